"""A run as seen from above: which quantities span the plane, and where it must not go."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from softmpc_ros.analysis.run_log import Layout, Run
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix

_COARSE, _FINE = 120, 40
"""Grid lines over the whole run, and more near the robot, where a small obstacle matters."""
_GRID = _COARSE + _FINE
_MOMENTS = 5
_MARGIN = 0.4
_NO_POSITION = re.compile(
    r"(?i)[vwqadfutmbk]|.*(vel|speed|dot|rate|omega|acc|quat|force|torque|tau|err).*|.*_[vwqad]"
)
_PAIRS = (("east", "north"), ("e", "n"), ("x", "y"), ("X", "Y"), ("x", "z"))


def plane(layout: Layout) -> tuple[str, str] | None:
    """A position such as `x, y` or `tip_x, tip_y`, told by its names. A tracked one comes first."""
    for names in (layout.outputs, layout.states + layout.model_outputs):
        for first, second in _PAIRS:
            for name in names:
                before, after = name.removesuffix(first), name.removeprefix(first)
                for stem, other in ((before, before + second), (after, second + after)):
                    bare = stem.strip("_")
                    if stem != name and other in names and not _NO_POSITION.fullmatch(bare):
                        return name, other
    return None


@dataclass(frozen=True)
class KeepOut:
    """Where a bound on an output is broken at one step: wherever `excess` is positive."""

    label: str
    step: int
    closest: bool
    """Whether the run comes nearest to the bound at this step."""
    moves: bool
    horizontal: Matrix
    vertical: Matrix
    excess: Matrix


def keep_outs(problem: Problem, run: Run, axes: tuple[str, str]) -> Iterator[KeepOut]:
    """The bounds on outputs that depend on the position, with all else as at some of the steps.

    A position that is an output, such as an arm's tip, must depend on just two states.
    """
    model, (H, h) = problem.model, problem.output_set.rows()
    if not len(h) or run.layout.quantities != model.quantities:
        return
    x, u, s = model.symbols()
    y = model.output_function(x, u, s)
    position = ca.vertcat(x, u, y)[[model.quantities.index(name) for name in axes]]
    moving = np.flatnonzero(ca.which_depends(position, x, 1, False))
    known = np.abs(run.x).max(axis=1) < 1e100
    if len(moving) != 2 or not known.any():
        return
    seen, names = run.x[known][:, moving], tuple(model.states[state] for state in moving)
    if (wanted := wanted_track(problem, run, (names[0], names[1]))) is not None:
        seen = np.vstack([seen, wanted[np.abs(wanted).max(axis=1) < 1e100]])
    lowest, highest = seen.min(axis=0), seen.max(axis=0)
    room = _MARGIN * ((highest - lowest).max() or problem.state_scale[moving].min())
    coarse = np.linspace(lowest - room, highest + room, _COARSE)
    fine = np.linspace(-0.05 * room, 0.05 * room, _FINE)[:, None]
    inputs = np.where(np.isfinite(run.u), run.u, problem.u_op)
    signals = run.column("signals") if run.layout.signals == model.signals else np.nan
    signals = np.where(np.isfinite(signals), signals, np.tile(model.signal_values, (len(run), 1)))
    margins = np.where(known[:, None], run.column("y") @ H.T - h, np.nan)

    for row, label in enumerate(problem.output_set.labels):
        excess = ca.mtimes(ca.sparsify(ca.DM(H[row]).T), y) - h[row]
        if not ca.depends_on(excess, x[moving.tolist()]) or np.isnan(margins[:, row]).all():
            continue
        field = ca.Function("field", [x, u, s], [ca.vertcat(position, excess)]).map(_GRID**2)
        felt = signals[:, np.flatnonzero(ca.which_depends(excess, s, 1, False))]
        moves, closest = bool((felt != felt[0]).any()), int(np.nanargmax(margins[:, row]))
        others = np.linspace(0, len(run) - 1, _MOMENTS * moves).round().astype(int)
        others = others[np.abs(others - closest) > len(run) / (3 * _MOMENTS)]
        for step in filter(known.__getitem__, {*others.tolist(), closest}):
            states = np.tile(run.x[step, :, None], _GRID**2)
            lines = np.sort(np.vstack([coarse, run.x[step, moving] + fine]), axis=0)
            states[moving] = np.reshape(np.meshgrid(*lines.T), (2, -1))
            values = field(states, inputs[step], signals[step]).full().reshape(3, _GRID, _GRID)
            if np.isfinite(values[:2]).all() and (values[2] > 0).any() and (values[2] < 0).any():
                yield KeepOut(label, step, step == closest, moves, *values)


def wanted_track(problem: Problem | None, run: Run, axes: tuple[str, str]) -> Matrix | None:
    """The problem's path, or else the targets of the steps, if the position is tracked."""
    if not set(axes) <= set(run.layout.outputs):
        return None
    places = [run.layout.outputs.index(name) for name in axes]
    tracking = None if problem is None else problem.tracking
    if (
        tracking is not None
        and tracking.path is not None
        and tracking.outputs == run.layout.outputs
    ):
        return tracking.path[:, places]
    targets = run.column("target")[:, places]
    targets = targets[np.isfinite(targets).all(axis=1)]
    return targets if len(targets) else None
