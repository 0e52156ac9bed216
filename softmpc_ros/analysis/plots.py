"""Static plots of runs."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.run_log import Run
from softmpc_ros.errors import DataError
from softmpc_ros.problem import FORMULATIONS, Problem
from softmpc_ros.problem.arrays import Vector

MAX_PANELS = 24  # Of states, and of inputs.

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7", "#555555")
COLOURS = dict(zip(FORMULATIONS, _PALETTE, strict=True))
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
STOP_STYLE: dict[str, Any] = {"marker": "X", "markersize": 11, "markeredgecolor": "white"}


def literal(name: str) -> str:
    """A user's name in a form that matplotlib shows as it is, and not as mathematics."""
    return name.replace("$", r"\$")


def plot_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes() or suffix == "pgf":
        raise DataError(f"cannot plot to {path}: name a file that ends in .png, .svg or .pdf")
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int = 110) -> None:
    """Write a figure whole or not at all."""
    kind = plot_format(path)
    with atomic_write(path, binary=True) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=dpi)


def _drawable(values: Vector) -> Vector:
    """With gaps for values so large that an axis's arithmetic would overflow."""
    return np.where(np.abs(values) < 1e150, values, np.nan)


def _bounds(axis: Any, lower: float, upper: float, scale: float) -> None:
    """Leave out a bound such as 1e6 that stands for none, and would flatten the curves."""
    bottom, top = axis.get_ylim()
    for bound in (lower, upper):
        if abs(bound) <= max(abs(bottom), abs(top)) + 10 * scale:
            axis.axhline(bound, label="bound", **BOUND_STYLE)


def plot_runs(path: str | os.PathLike[str], problem: Problem, runs: Sequence[Run]) -> None:
    """States and inputs with their bounds, the slack and V_slack, of one run or several."""
    states, inputs = problem.model.states[:MAX_PANELS], problem.model.inputs[:MAX_PANELS]
    titles = [*states, *inputs, "slack", "V_slack"]
    columns = 1 if len(titles) <= 5 else 2 if len(titles) <= 14 else 4
    rows = math.ceil(len(titles) / columns)
    figure = Figure((max(8, 5.5 * columns), 0.9 + 1.8 * rows), constrained_layout=True)
    axes: list[Any] = []
    for index, title in enumerate(titles):
        axis = figure.add_subplot(rows, columns, index + 1, sharex=axes[0] if axes else None)
        axis.set_ylabel(literal(title))
        axis.grid(alpha=0.25)
        axes.append(axis)
    for axis in axes[-columns:]:
        axis.set_xlabel("time [s]")

    for number, run in enumerate(runs):
        colour = COLOURS.get(run.name, _PALETTE[number % len(_PALETTE)])
        _draw_run(axes, run, len(states), len(inputs), colour, alone=len(runs) == 1)
    sets = [(problem.state_set, problem.state_scale, i) for i in range(len(states))]
    sets += [(problem.input_set, problem.input_scale, i) for i in range(len(inputs))]
    for axis, (bounds, scale, index) in zip(axes, sets, strict=False):
        _bounds(axis, bounds.lower[index], bounds.upper[index], scale[index])
    costs = np.concatenate([_drawable(run.column("v_slack")) for run in runs])
    if (costs > 0).any():
        axes[-1].set_yscale("log", nonpositive="mask")
        top = costs[costs > 0].max()
        axes[-1].set_ylim(max(costs[costs > 0].min(), 1e-12 * top) / 2, 2 * top)

    entries = {
        label: handle
        for axis in axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    shown = len(states) + len(inputs)
    total = problem.model.nx + problem.model.nu
    figure.suptitle(literal(problem.name) + f" ({shown} of {total} variables)" * (shown < total))
    figure.supxlabel("\n" * (len(entries) > 6) + " ", fontsize=16)  # Room for the legend.
    figure.legend(entries.values(), entries.keys(), loc="lower center", ncol=6, frameon=False)
    save_figure(figure, path)


def _draw_run(axes: list[Any], run: Run, nx: int, nu: int, colour: str, alone: bool) -> None:
    t, x, x_bar = run.t, _drawable(run.x), _drawable(run.column("x_bar"))
    line: dict[str, Any] = {"color": colour, "linewidth": 1.1, "marker": "." * (len(run) == 1)}
    stopped = np.array([status == "infeasible" for status in run.status], dtype=bool)
    for index, axis in enumerate(axes[:nx]):
        axis.plot(t, x[:, index], label=literal(run.name or "x"), zorder=3, **line)
        if alone:
            axis.plot(t, x_bar[:, index], color="#999999", linewidth=1, label="x_bar")
        if (name := run.layout.states[index]) in run.layout.outputs:
            target = run.column("target")[:, run.layout.outputs.index(name)]
            axis.step(t, target, "--", where="post", color="#222222", linewidth=0.8, label="target")
        if stopped.any():
            mark = {"color": colour, "linestyle": "", "zorder": 4, **STOP_STYLE}
            axis.plot(t[stopped], x[stopped, index], label="infeasible", **mark)
    for axis, u in zip(axes[nx : nx + nu], run.u.T, strict=False):
        axis.step(t, np.where(stopped, np.nan, _drawable(u)), where="post", **line)
    axes[-2].plot(t, _drawable(run.column("slack")), **line)
    axes[-1].plot(t, _drawable(run.column("v_slack")), **line)
