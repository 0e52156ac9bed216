"""How far a path's rows may run ahead of the plan.

Rows that run ahead pull the plant along. If the plant cannot go faster, they pull it across the
bends instead. So the lookahead is long until the plan meets a limit on its motion, such as a speed
or a torque. It is short from then on, and it brakes if the plan also leaves the path. Getting round
an obstacle takes a strong pull, so a plan that meets one keeps it, and one that stands gets more.

Lengths are shares of the reach: how far the plant has shown that it gets within a horizon.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_LEADS = np.array([(0.02, 0.15), (1.0, 1.0), (2.0, 2.0)])
"""On the horizon's first and last row: the short lookahead, and what `free` and `held_up` add."""

_LEAST_REACH = 0.05
"""Of the distance that the path's speed covers within a horizon."""

_ASTRAY = 0.03
"""A limited plan that leaves the path by this much is pulled no more."""

_STANDING, _MOVING = 0.1, 0.4
"""Shares of a plant's best speed. Between the two it is partly held up."""

_QUICKLY = 0.3
"""Of the way to a new value, in a tick."""

_MARGIN = 0.9
"""A plant is asked to brake at this share of the rate at which it was seen to speed up."""

_NEAR = 0.01
"""Of a variable's scale: a plan that comes this close to a limit has met it."""


@dataclass(slots=True)
class Lookahead:
    """What the plans have shown lately. Each share moves gradually, so that the rows never jump."""

    free: float = 1.0
    """They meet no limit on the motion."""
    held_up: float = 0.0
    """They stand."""
    astray: float = 0.0
    """They meet a limit and leave the path. Past 1, the short lookahead brakes."""
    covered: float = 0.0
    """The length of the longest."""
    braking: float = 0.0
    """Per tick squared, for a plant that cannot reach its speed within a horizon; else 0."""

    @property
    def gives_up(self) -> bool:
        """Whether they have mostly stood, so that the path should wait no longer."""
        return self.held_up > 0.5

    def reach(self, asked: float) -> float:
        """Plans that have stood at no limit show only that a turn lies ahead, or an obstacle."""
        least = max(_LEAST_REACH, self.free if self.held_up else 0.0)
        return min(max(self.covered, least * asked), asked)

    def update(self, limited: bool, off_path: float, pace: float, horizon: int) -> None:
        """Take in a plan. `pace` is its first speed, as a share of the best."""
        slowly = 1 / (horizon + 1)
        standing = min(max((_MOVING - pace) / (_MOVING - _STANDING), 0.0), 1.0)
        self.free += -0.5 * self.free if limited else slowly * (1 - self.free)
        self.held_up += slowly * (standing - self.held_up)
        self.astray += _QUICKLY * (limited * min(off_path / _ASTRAY, 1.5) - self.astray)

    def note_acceleration(self, steps: Vector, asked: float) -> None:
        """Learn from a limited plan that spends its whole horizon gaining speed."""
        changes, gains = np.diff(steps), steps[-1] - steps[0] > max(steps[0], _LEAST_REACH * asked)
        if gains and changes.min() > changes.mean() / 2:
            self.braking = max(self.braking, _MARGIN * float(changes.mean()))

    def leads(self, along: Vector) -> Vector:
        """How far each row may be ahead, by its place in the horizon from 0 to 1."""
        short = 1 - self.astray * (1 - self.held_up)
        first, last = (short, self.free, self.held_up**2) @ _LEADS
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

    def met_by(self, planned: Matrix) -> bool:
        """Whether rows of all quantities meet a bound that going slower would ease, and no wall."""
        met = (planned @ self._H >= self._h).any(axis=0)
        motion = met[self._of_motion].any()
        if not motion and self._input_step is not None:
            changes = np.abs(np.diff(planned[:, self._inputs], axis=0))
            motion = (changes >= (1 - _NEAR) * self._input_step).any()
        return bool(motion and not met[self.of_place].any())
