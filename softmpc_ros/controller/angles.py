"""Chooses the turn on which a measured angle, and a target for one, are taken to lie."""

from __future__ import annotations

from math import pi, tau

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector


class Angles:
    """A state goes to the turn nearest the plan, so crossing +-pi changes nothing."""

    def __init__(self, problem: Problem) -> None:
        bounds, tracking = problem.state_set, problem.tracking
        self._wraps = np.isin(np.arange(problem.model.nx), problem.model.angles)
        self._bounded = np.isfinite(bounds.lower) & np.isfinite(bounds.upper)
        self._middle = np.where(self._bounded, bounds.lower, 0.0) / 2
        self._middle += np.where(self._bounded, bounds.upper, 0.0) / 2
        self._outputs = np.arange(0) if tracking is None else tracking.C.argmax(axis=1)

    def state(self, x: Vector, planned: Vector, first: bool) -> Vector:
        """Before the first plan, an angle with two bounds goes to the turn between them."""
        near = np.where(self._bounded & first, self._middle, planned)
        return _nearest(x, near, self._wraps)

    def target(self, y: Vector, x: Vector, new: bool) -> Vector:
        """A new target is taken the short way. An old one moves only if that saves half a turn."""
        at = self._outputs
        near = np.where(self._bounded, self._middle, x)[at]
        return _nearest(y, near, self._wraps[at] & (new | (np.abs(y - near) > 1.5 * pi)))


def _nearest(angles: Vector, near: Vector, chosen: np.ndarray) -> Vector:
    return np.where(chosen, angles + tau * np.round((near - angles) / tau), angles)
