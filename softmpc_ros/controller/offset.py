"""Estimates the constant disturbance of offset-free tracking."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector

_LARGEST_SURPRISE = 0.1
"""The most, in state scales, that one prediction error counts towards the offset's estimate."""

_OUTLIER = 1e3
"""A prediction error of this many state scales, or NaN, says nothing about the offset."""


def filtered(problem: Problem, offset: Vector, error: Vector) -> Vector:
    """The estimate after one more prediction error. It sees no target, so it cannot wind up."""
    assert problem.tracking is not None
    surprise = (error - offset) / problem.state_scale
    size = np.abs(surprise).max()
    if not size < _OUTLIER:
        return offset
    share = problem.tracking.offset_gain / max(size / _LARGEST_SURPRISE, 1.0)
    return offset + share * surprise * problem.state_scale
