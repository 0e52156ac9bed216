"""The runs of a check, a row each."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from softmpc_ros.analysis.check.findings import Finding
from softmpc_ros.analysis.plots import literal, save_figure
from softmpc_ros.problem import Problem
from softmpc_ros.problem.violations import labels
from softmpc_ros.step import TOLERATED

_COLOURS = {"ok": "#009E73", "weak": "#E69F00", "fails": "#D55E00"}
_MOST_NAMED = 10
"""A legend of more lines would cover its panel, and repeat its colours."""


def plot_checks(path: str | os.PathLike[str], problem: Problem, found: Sequence[Finding]) -> None:
    """Errors, inputs and violations in scales. A line marks the scenario's end, grey an outage."""
    over = np.vstack([np.nan_to_num(finding.trial.excess) for finding in found])
    broken = np.flatnonzero((over > TOLERATED).any(axis=0))
    columns = {
        "from the target, in scales": found[0].trial.names,
        "inputs from the operating point, in scales": problem.model.inputs,
    }
    if len(broken):
        columns["violations, in scales"] = tuple(labels(problem)[row] for row in broken)
    figure = Figure((5 * len(columns), 1 + 1.5 * len(found)))
    axes = figure.subplots(len(found), len(columns), squeeze=False)
    figure.subplots_adjust(0.24 / len(columns), 0.04, 0.98, 0.94, hspace=0.3)
    for row, finding in zip(axes, found, strict=True):
        trial, sample = finding.trial, problem.sample_time
        times, outage = sample * np.arange(len(trial.errors)), trial.conditions.outage
        curves = trial.errors, trial.inputs, trial.excess[:, broken]
        for axis, names, values in zip(row, columns.values(), curves, strict=False):
            for name, column in zip(names, np.clip(values, -1e9, 1e9).T, strict=True):
                axis.plot(times, column, linewidth=1, label=literal(name))
            axis.axvline(trial.steps * sample, color="black", linestyle=":", linewidth=1)
            if outage:
                axis.axvspan(outage.start * sample, outage.stop * sample, color="0.9")
            axis.grid(alpha=0.25)
        delay = finding.figures.get("delay")
        title = finding.title + (f" of {delay:.3g} s" if delay else "")
        row[0].set_ylabel(f"{title}\n{finding.verdict}", color=_COLOURS[finding.verdict])
    for top, bottom, (title, names) in zip(axes[0], axes[-1], columns.items(), strict=True):
        top.set_title(title)
        bottom.set_xlabel("time [s]")
        if 0 < len(names) <= _MOST_NAMED:
            top.legend(loc="upper right", ncol=2, fontsize="small")
    figure.suptitle(literal(problem.name))
    save_figure(figure, path)
