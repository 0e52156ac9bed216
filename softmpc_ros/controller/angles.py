"""Chooses among the representatives of a measured state and of a target."""

from __future__ import annotations

from math import pi

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector


class Angles:
    """A state is unwrapped as near the plan as it can be, so crossing +-pi changes nothing."""

    def __init__(self, problem: Problem, targeted: tuple[int, ...]) -> None:
        """`targeted` are the places of a target's entries among the model's quantities."""
        model, (lower, upper) = problem.model, problem.quantity_bounds
        self._states, self._targets = model.state_space, model.space.of(targeted)
        self.moves_targets = not self._targets.flat
        boxed = np.isfinite(lower) & np.isfinite(upper) & (model.space.extent == pi)
        middle = np.where(boxed, lower, 0.0) / 2 + np.where(boxed, upper, 0.0) / 2
        self._state_box = boxed[: model.nx], middle[: model.nx]
        self._target_box = boxed[list(targeted)], middle[list(targeted)]
        """Which angles have two bounds, and so belong to the turn around this middle."""

    def state(self, x: Vector, planned: Vector, first: bool) -> Vector:
        """Before the first plan, an angle with two bounds goes to the turn between them."""
        return self._states.placed(x, np.where(*self._state_box, planned) if first else planned)

    def check(self, x: Vector) -> None:
        if fault := self._states.fault(x):
            raise StateError(f"The state's {fault}.")

    def check_target(self, y: Vector) -> None:
        if fault := self._targets.fault(y):
            raise StateError(f"The target's {fault}.")

    def target(self, y: Vector, present: Vector, new: bool) -> Vector:
        """A new target is taken the short way. An old one moves only if that saves half a turn.

        `present` are the values that the targeted quantities have.
        """
        near = np.where(*self._target_box, present)
        near = np.where(np.isfinite(near), near, y)
        placed = self._targets.placed(y, near)
        if not new:
            for i in self._targets.angles:
                placed[i] = placed[i] if abs(y[i] - near[i]) > 1.5 * pi else y[i]
            for at in map(list, self._targets.quaternions):
                placed[at] = placed[at] if y[at] @ near[at] < -0.7 else y[at]
        return placed

    def beside(self, y: Vector, other: Vector) -> Vector:
        """One row of targets, unwrapped as near another as it can be."""
        return self._targets.placed(y, other)
