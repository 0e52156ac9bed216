"""How far a path's rows may run ahead of the plan.

Rows that run ahead pull the plant along. If the plant cannot go faster, they pull it across the
bends instead. So the pull is strong until the plan meets a limit on its motion, such as a speed or
a torque. It is weak from then on, and it brakes if the plan also leaves the path. Getting round an
obstacle takes a strong pull, so a plan that meets one keeps it, and a plant that is held up is
pulled harder and harder.

Lengths are shares of the reach: how far the plant has shown that it gets within a horizon.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_PULLS = np.array([(0.02, 0.15), (1.0, 1.0), (0.6, 0.0), (2.0, 2.0), (0.3, 0.3)])
"""On the horizon's first and last row: the weak pull, and what each share of `Pull` adds."""

_ASTRAY = 0.03
"""A limited plan that leaves the path by this much is pulled no more."""

_STANDING, _MOVING, _UNDER_WAY = 0.1, 0.4, 0.9
"""Shares of a plant's best speed. Between the first two it is partly held up."""

_QUICKLY = 0.3
"""Of the way to a new value, in a tick."""

_NEAR = 0.01
"""Of a variable's scale: a plan that comes this close to a limit has met it."""


class Met(NamedTuple):
    """The kinds of bound that a plan meets."""

    motion: bool
    """One that going slower would ease."""
    place: bool
    """One that depends on where the plant is: a wall or an obstacle."""


@dataclass
class Pull:
    """What the plans have shown lately. Each share moves gradually, so that the rows never jump."""

    free: float = 1.0
    """They meet no limit on the motion."""
    blocked: float = 0.0
    """They meet a wall or an obstacle."""
    held_up: float = 0.0
    """They stand."""
    stuck: float = 0.0
    """The plant stands whatever they say, as it does against a force that the model lacks."""
    astray: float = 0.0
    """They meet a limit and leave the path. Past 1, the weak pull brakes."""

    def update(self, met: Met, off_path: float, paces: tuple[float, float], horizon: int) -> None:
        """Take in a plan: the bounds it met, its distance from the path, and its first speed.

        `paces` are that speed and the plant's along the path, as shares of the best.
        """
        limited, slowly = met.motion and not met.place, 1 / (horizon + 1)
        planned, real = (min(max((_MOVING - p) / (_MOVING - _STANDING), 0.0), 1.0) for p in paces)
        self.free += -0.5 * self.free if limited else slowly * (1 - self.free)
        self.blocked += _QUICKLY * (met.place - self.blocked)
        self.held_up += slowly * (planned - self.held_up)
        self.stuck = 0.0 if paces[1] > _UNDER_WAY else self.stuck + slowly * real * (1 - self.stuck)
        self.astray += _QUICKLY * (limited * min(off_path / _ASTRAY, 1.5) - self.astray)

    def leads(self, along: Vector) -> Vector:
        """How far each row may be ahead, by its place in the horizon from 0 to 1."""
        weak = 1 - self.astray * (1 - self.held_up)
        first, last = (weak, self.free, self.blocked, self.held_up**2, self.stuck**2) @ _PULLS
        return np.asarray(first + (last - first) * along)


class Limits:
    """A problem's bounds. `places` are the tracked positions, among all quantities."""

    def __init__(self, problem: Problem, places: list[int]) -> None:
        model = problem.model
        sets = problem.state_set, problem.input_set, problem.output_set
        H = block_diag(*(region.rows()[0] for region in sets))
        h = np.concatenate([region.rows()[1] for region in sets])
        x, u, s = model.symbols()
        outputs = model.output_function(x, u, s)
        sees = np.eye(len(model.quantities), model.nx, dtype=bool)
        if model.ny:
            sees[-model.ny :] = np.array(ca.DM(ca.jacobian_sparsity(outputs, x), 1.0)) > 0
        of_place = sees[:, sees[places].any(axis=0)].any(axis=1)
        self.of_place = H[:, of_place].any(axis=1)
        self._H, self._h = H.T, h - _NEAR * np.abs(H) @ problem.quantity_scale
        resting = np.nan_to_num(model.quantity_values(problem.x_op, problem.u_op))
        self._of_motion = ~self.of_place & (resting @ self._H < self._h)  # Not v >= 0.
        self._inputs = slice(model.nx, model.nx + model.nu)
        self._input_step = problem.input_step

    def met_by(self, planned: Matrix) -> Met:
        """By a plan, given as rows of all quantities."""
        met = (planned @ self._H >= self._h).any(axis=0)
        motion = met[self._of_motion].any()
        if not motion and self._input_step is not None:
            changes = np.abs(np.diff(planned[:, self._inputs], axis=0))
            motion = (changes >= (1 - _NEAR) * self._input_step).any()
        return Met(bool(motion), bool(met[self.of_place].any()))
