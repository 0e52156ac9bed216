"""Chooses the turn on which a measured angle lies, the sign of a quaternion, and a target's."""

from __future__ import annotations

from math import hypot, inf, pi, tau

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Vector


class Angles:
    """A state is unwrapped as near the plan as it can be, so crossing +-pi changes nothing."""

    def __init__(self, problem: Problem, targeted: tuple[int, ...]) -> None:
        """`targeted` are the places of a target's entries among the model's quantities."""
        bounds, model = problem.state_set, problem.model
        self._names = model.states
        self._wrapping = list(model.angles)
        self._bounded = np.isfinite(bounds.lower) & np.isfinite(bounds.upper)
        self._middle = np.where(self._bounded, bounds.lower, 0.0) / 2
        self._middle += np.where(self._bounded, bounds.upper, 0.0) / 2
        self._quaternions = [list(group) for group in model.quaternions]
        self._at = np.minimum(np.array(targeted, dtype=np.intp), model.nx - 1)
        self._target_wraps = np.isin(targeted, model.angles)
        self.moves_targets = bool(self._target_wraps.any())
        self._target_quaternions = []
        for group in self._quaternions:
            if set(group) <= set(targeted):
                self._target_quaternions.append(([targeted.index(i) for i in group], group))
                self.moves_targets = True

    def state(self, x: Vector, planned: Vector, first: bool) -> Vector:
        """Before the first plan, an angle with two bounds goes to the turn between them."""
        near = np.where(self._bounded, self._middle, planned) if first else planned
        x = x.copy()
        for i in self._wrapping:
            if not -pi <= near.item(i) - x.item(i) <= pi:
                x[i] += tau * np.rint((near[i] - x[i]) / tau)
        for group in self._quaternions:
            x[group] = _unit(x[group], planned[group])
        return x

    def check(self, x: Vector) -> None:
        for group in self._quaternions:
            if not 1e-6 < hypot(*x[group].tolist()) < inf:
                names = ", ".join(self._names[i] for i in group)
                raise StateError(
                    f"The state's quaternion ({names}) is no rotation: its length is 0."
                )

    def check_target(self, y: Vector) -> None:
        for columns, _ in self._target_quaternions:
            if not 1e-6 < hypot(*y[columns].tolist()) < inf:
                raise StateError("The target's quaternion is no rotation: its length is 0.")

    def target(self, y: Vector, x: Vector, new: bool) -> Vector:
        """A new target is taken the short way. An old one moves only if that saves half a turn."""
        near = np.where(self._bounded, self._middle, x)[self._at]
        y = _nearest(y, near, self._target_wraps & (new | (np.abs(y - near) > 1.5 * pi)))
        for columns, group in self._target_quaternions:
            if new or y[columns] @ x[group] < -0.7:
                y[columns] = _unit(y[columns], x[group])
        return y

    def beside(self, y: Vector, other: Vector) -> Vector:
        """One row of targets, unwrapped as near another as it can be."""
        y = _nearest(y, other, self._target_wraps)
        for columns, _ in self._target_quaternions:
            y[columns] = _unit(y[columns], other[columns])
        return y


def _nearest(angles: Vector, near: Vector, chosen: Mask) -> Vector:
    return angles + tau * np.where(chosen, np.rint((near - angles) / tau), 0.0)


def _unit(quaternion: Vector, near: Vector) -> Vector:
    length = hypot(*quaternion.tolist()) or 1.0
    return quaternion / (-length if quaternion @ near < 0 else length)
