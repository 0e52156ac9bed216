"""Static plots of runs."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.overhead import keep_outs, plane, wanted_track
from softmpc_ros.analysis.run_log import Run
from softmpc_ros.errors import DataError
from softmpc_ros.problem import FORMULATIONS, Problem
from softmpc_ros.problem.arrays import Vector

MAX_PANELS = 24  # Of each kind of variable.

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7", "#555555")
COLOURS = dict(zip(FORMULATIONS, _PALETTE, strict=True))
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
_TARGET_STYLE: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 0.8}
_KEEP_OUT_COLOUR, _ESTIMATE_COLOUR = "#D55E00", "#E69F00"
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
    """Each variable with its bounds and target, the slack and V_slack, of one run or several.

    A position in a plane is also shown from above.
    """
    model, position = problem.model, plane(runs[0].layout) if runs else None
    groups = (model.states, model.inputs, model.outputs, model.signals)
    names = [name for group in groups for name in group[:MAX_PANELS]]
    titles = [*names, "slack", "V_slack"]
    columns = 1 if len(titles) <= 5 else 2 if len(titles) <= 14 else 4
    heights = [3.0] * bool(position) + [1.0] * math.ceil(len(titles) / columns)
    figure = Figure((max(8, 5.5 * columns), 0.9 + 1.8 * sum(heights)), constrained_layout=True)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    if position:
        _draw_from_above(figure.add_subplot(grid[0, :]), problem, runs, position)
    axes: list[Any] = []
    for index, title in enumerate(titles, columns * bool(position)):
        axis = figure.add_subplot(grid[index], sharex=axes[0] if axes else None)
        axis.set_ylabel(literal(title))
        axis.grid(alpha=0.25)
        axes.append(axis)
    for axis in axes[-columns:]:
        axis.set_xlabel("time [s]")

    panels = dict(zip(names, axes, strict=False))
    for number, run in enumerate(runs):
        line = _line_style(run, number)
        _draw_run(panels, run, line, alone=len(runs) == 1)
        axes[-2].plot(run.t, _drawable(run.column("slack")), **line)
        axes[-1].plot(run.t, _drawable(run.column("v_slack")), **line)
    sets = (problem.state_set, problem.input_set, problem.output_set)
    limits = [pair for each in sets for pair in zip(each.lower, each.upper, strict=True)]
    for name, pair, scale in zip(model.quantities, limits, problem.quantity_scale, strict=True):
        if name in panels:
            _bounds(panels[name], pair[0], pair[1], scale)
    costs = np.concatenate([_drawable(run.column("v_slack")) for run in runs])
    if (costs > 0).any():
        axes[-1].set_yscale("log", nonpositive="mask")
        top = costs[costs > 0].max()
        axes[-1].set_ylim(max(costs[costs > 0].min(), 1e-12 * top) / 2, 2 * top)

    shown, total = len(names), sum(map(len, groups))
    figure.suptitle(literal(problem.name) + f" ({shown} of {total} variables)" * (shown < total))
    _add_legend(figure)
    save_figure(figure, path)


def plot_from_above(
    path: str | os.PathLike[str],
    problem: Problem,
    runs: Sequence[Run],
    position: tuple[str, str] | None = None,
    size: tuple[float, float] = (7.5, 4.5),
) -> None:
    """The view from above alone. `position` names two quantities; `size` is in inches."""
    position = position or plane(runs[0].layout)
    if position is None or not set(position) <= set(runs[0].layout.quantities):
        raise DataError(f"{problem.name} has no position such as x and y; name two quantities")
    figure = Figure(size, constrained_layout=True)
    _draw_from_above(figure.add_subplot(), problem, runs, position)
    _add_legend(figure)
    save_figure(figure, path)


def _add_legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    figure.supxlabel("\n" * (len(entries) > 6) + " ", fontsize=16)  # Room for the legend.
    figure.legend(entries.values(), entries.keys(), loc="lower center", ncol=6, frameon=False)


def _line_style(run: Run, number: int) -> dict[str, Any]:
    colour = COLOURS.get(run.name, _PALETTE[number % len(_PALETTE)])
    return {"color": colour, "linewidth": 1.1, "marker": "." * (len(run) == 1)}


def _draw_run(panels: dict[str, Any], run: Run, line: dict[str, Any], alone: bool) -> None:
    t, layout = run.t, run.layout
    stopped = np.array([status == "infeasible" for status in run.status], dtype=bool)

    def series(field: str, names: tuple[str, ...]) -> Iterator[tuple[Any, Vector]]:
        for name, values in zip(names, _drawable(run.column(field)).T, strict=True):
            if name in panels:
                yield panels[name], values

    for axis, x in series("x", layout.states):
        axis.plot(t, x, label=literal(run.name or "x"), zorder=3, **line)
        if stopped.any():
            mark = {"color": line["color"], "linestyle": "", "zorder": 4, **STOP_STYLE}
            axis.plot(t[stopped], x[stopped], label="infeasible", **mark)
    for axis, u in series("u", layout.inputs):
        axis.step(t, np.where(stopped, np.nan, u), where="post", **line)
    for axis, values in (*series("y", layout.model_outputs), *series("signals", layout.signals)):
        axis.plot(t, values, **line)
    for axis, target in series("target", layout.outputs):
        axis.step(t, target, where="post", label="target", zorder=3.5, **_TARGET_STYLE)
    if not alone:
        return
    for axis, x_bar in series("x_bar", layout.states):
        axis.plot(t, x_bar, color="#999999", linewidth=1, label="x_bar")
    if layout.sensors:
        for axis, estimate in series("estimate", layout.states):
            axis.plot(t, estimate, color=_ESTIMATE_COLOUR, linewidth=1, label="estimate")
        for axis, y in series("measured", layout.sensors):
            axis.plot(t, y, ".", color="#777777", markersize=1.5, zorder=1, label="reading")


def _draw_from_above(
    axis: Any, problem: Problem, runs: Sequence[Run], position: tuple[str, str]
) -> None:
    axis.set(xlabel=literal(position[0]), ylabel=literal(position[1]))
    axis.set_aspect("equal", adjustable="datalim")
    axis.grid(alpha=0.25)
    for number, run in enumerate(runs):
        line, track = _line_style(run, number) | {"linewidth": 1.6}, _drawable(run.values(position))
        axis.plot(*track.T, label=literal(run.name or "x"), zorder=3, **line)
        axis.plot(*track[0], "o", color=line["color"], markerfacecolor="w", zorder=4, label="start")
    wanted = wanted_track(problem, runs[0], position)
    if wanted is not None:
        axis.plot(*_drawable(wanted).T, label="target", zorder=3.5, **_TARGET_STYLE)
        axis.plot(
            *_drawable(wanted[-1]), "*", color="#222222", markersize=9, zorder=4, label="goal"
        )
    seen = axis.dataLim.frozen()
    _draw_keep_outs(axis, problem, runs[0], position)
    # The bounds and the regions' grids would otherwise decide what is in view.
    axis.dataLim.set(seen)
    axis.use_sticky_edges = False
    axis.margins(0.1)
    for name, (low, high), across in zip(
        position, (seen.intervalx, seen.intervaly), (axis.axvline, axis.axhline), strict=True
    ):
        bounds = problem.state_set if name in problem.model.states else problem.output_set
        if name in bounds.names:
            index, near = bounds.names.index(name), 0.25 * max(seen.width, seen.height)
            for bound in (bounds.lower[index], bounds.upper[index]):
                if low - near <= bound <= high + near:
                    across(bound, label="bound", **BOUND_STYLE)


def _draw_keep_outs(axis: Any, problem: Problem, run: Run, position: tuple[str, str]) -> None:
    """A region that moves is filled where the run comes closest, and outlined at other times."""
    track, colour = run.values(position), _KEEP_OUT_COLOUR
    for region in keep_outs(problem, run, position):
        field = (region.horizontal, region.vertical, np.ma.masked_invalid(region.excess))
        edge = axis.contour(
            *field, [0], colors=colour, linewidths=1, alpha=0.3 + 0.6 * region.closest
        )
        if region.closest:
            axis.contourf(*field, [0, field[2].max()], colors=colour, alpha=0.25)
            axis.fill([], [], color=colour, alpha=0.25, label="keep out")
        if region.moves:
            time, style = f"{run.t[region.step]:.3g} s", {"fontsize": 7, "clip_on": True}
            outline = np.vstack(edge.allsegs[0])
            middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
            axis.text(*middle, time, color=colour, ha="center", va="center", **style)
            axis.plot(*track[region.step], ".", color=colour, zorder=4)
            axis.annotate(time, track[region.step], (3, 4), textcoords="offset points", **style)
