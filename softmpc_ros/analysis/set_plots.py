"""The sets of a design, projected on pairs of states."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linprog

from softmpc_ros.analysis.plots import literal, save_figure
from softmpc_ros.controller import Controller
from softmpc_ros.design import Design
from softmpc_ros.design.ends.traits import as_in_paper
from softmpc_ros.design.linalg import inverse, reach
from softmpc_ros.design.sets.invariant import HIGHS
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Matrix, Vector

_PANELS = 6
_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False) + 0.01
_VIEW = 4
"""Unbounded sets are cut this many scales from rest."""
_STYLES: dict[str, dict[str, Any]] = {
    "constraints": {"facecolor": "#EEEEEE", "edgecolor": "black"},
    "nominal MPC is feasible": {"facecolor": "#BFE0F5", "edgecolor": "#0072B2"},
    "terminal set": {"facecolor": "#009E7366", "edgecolor": "#009E73"},
    "tightened constraints": {"fill": False, "edgecolor": "black", "linestyle": "--"},
    "tube": {"facecolor": "#D55E0066", "edgecolor": "#D55E00"},
    "a level set of V_delta": {"fill": False, "edgecolor": "#D55E00"},
}


def plot_sets(path: str | os.PathLike[str], problem: Problem, design: Design) -> None:
    """One panel for each pair of successive states, up to six. A lone state gets bars."""
    names, nx = problem.model.states, problem.model.nx
    pairs = [(min(i, max(nx - 2, 0)), min(i + 1, nx - 1)) for i in range(0, nx, 2)][:_PANELS]
    columns = min(len(pairs), 3)
    rows = math.ceil(len(pairs) / columns)
    figure = Figure((max(7, 4.8 * columns), 1.4 + 4.2 * rows), constrained_layout=True)
    with closing(projector_of(problem)) as projector:
        for index, (i, j) in enumerate(pairs):
            axis = figure.add_subplot(rows, columns, index + 1)
            plane = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
            directions = plane @ np.eye(nx)[[i, j]] / problem.state_scale
            for order, (label, points) in enumerate(
                outlines(problem, design, directions, projector)
            ):
                if nx > 1:
                    axis.fill(points[:, i], points[:, j], label=label, **_STYLES[label])
                else:
                    axis.barh(
                        -order, np.ptp(points), left=points.min(), label=label, **_STYLES[label]
                    )
            axis.set_xlabel(literal(names[i]))
            axis.locator_params(nbins=6)
            if nx > 1:
                axis.plot(*design.x_rest[[i, j]], "k+", markersize=9, label="steady state")
                axis.set_ylabel(literal(names[j]))
            else:
                axis.axvline(design.x_rest[0], color="black", linewidth=1, label="steady state")
                axis.set_yticks([])
    figure.suptitle(literal(f"{problem.name} ({problem.formulation.type})"))
    figure.supxlabel(" \n ", fontsize=14)  # Room for the legend.
    figure.legend(*axis.get_legend_handles_labels(), loc="lower center", ncol=3, frameon=False)
    save_figure(figure, path)


def outlines(
    problem: Problem, design: Design, directions: Matrix, projector: Controller
) -> Iterator[tuple[str, Matrix]]:
    """Each set's name, and its farthest state in each direction."""
    rest, scale, nx = design.x_rest, problem.state_scale, problem.model.nx

    def polytope(H: Matrix, h: Vector) -> Matrix:
        units = np.hstack([scale, problem.input_scale])[: H.shape[1]]
        return rest + scale * _farthest(H * units, h, directions * scale)

    def ellipsoid(E: Matrix) -> Matrix:
        padded = directions @ np.eye(nx, len(E))
        return np.asarray(rest + (padded @ inverse(E) / reach(padded, E)[:, None])[:, :nx])

    H, h = problem.state_set.rows()
    yield "constraints", polytope(H, h - H @ rest)
    far = rest + 100 * directions * scale**2
    nearest = np.array([projector.step(x).x_bar for x in far])
    if np.abs((nearest - rest) / scale).max() < 2 * _VIEW:
        yield "nominal MPC is feasible", nearest
    terminal = design.terminal if design.end.kind == "terminal_set" else None
    if terminal is not None and terminal.ellipsoid is not None:
        yield "terminal set", ellipsoid(terminal.ellipsoid)
    elif terminal is not None and len(terminal.h):
        yield "terminal set", polytope(terminal.H, terminal.h)
    if design.P is not None and design.radius > 0:
        H, h = design.state_set.rows()
        yield "tightened constraints", polytope(H, h - H @ rest)
        yield "tube", ellipsoid(design.P / design.radius**2)
    elif design.P is not None:
        size = 0.25 / reach(np.diag(1 / scale), design.P).max()
        yield "a level set of V_delta", ellipsoid(design.P / size**2)


def projector_of(problem: Problem) -> Controller:
    """A controller whose ``x_bar`` is the nearest state at which nominal MPC is feasible."""
    formulation: dict[str, Any]
    formulation = {"type": "relaxed", "P": (problem.state_scale**-2).tolist(), "feedback": False}
    formulation["end"] = "paper" if as_in_paper(problem) else problem.formulation.end
    formulation["tail"] = problem.formulation.tail
    changes: dict[str, Any] = {
        "formulation": formulation,
        "solver": {"compile": False},
        "model.angles": [],
        "model.quaternions": [],
    }
    if problem.tracking is not None:
        changes["tracking.offset_free"] = False
    return Controller(load_problem(problem, changes))


def _farthest(H: Matrix, h: Vector, directions: Matrix) -> Matrix:
    """The states of ``H t <= h`` that lie farthest in each direction."""
    nx = directions.shape[1]
    rows = {"A_ub": H, "b_ub": h} if len(h) else {}
    results = (
        linprog(-direction, bounds=(-_VIEW, _VIEW), **rows, **HIGHS)
        for direction in directions @ np.eye(nx, H.shape[1])
    )
    return np.array([result.x[:nx] for result in results if result.success]).reshape(-1, nx)
