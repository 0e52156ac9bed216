"""By how much a run breaks the bounds on states and outputs."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

TOLERATED = 1e-3
"""In scales: how well bounds hold when nothing is wrong. Less than this is no violation."""


def labels(problem: Problem) -> list[str]:
    """The bounds on states and outputs, such as `h1 <= 1.36`."""
    return [*problem.state_set.labels, *problem.output_set.labels]


def bound_scales(problem: Problem) -> Vector:
    """The scale of what each of these bounds."""
    pairs = (problem.state_set, problem.state_scale), (problem.output_set, problem.output_scale)
    return np.concatenate([np.linalg.norm(each.rows()[0] * scale, axis=1) for each, scale in pairs])


def excess(problem: Problem, quantities: Matrix) -> Matrix:
    """In scales, from rows of `Model.quantities`. There is a column for each of `labels`."""
    x, _, y = np.hsplit(quantities, [problem.model.nx, problem.model.nx + problem.model.nu])
    over = np.hstack([problem.state_set.excess(x), problem.output_set.excess(y)])
    return np.asarray(over / bound_scales(problem))


def since_inside(excesses: Matrix) -> Matrix:
    """Without the steps before each bound is first met. One that is never met keeps its last."""
    counted = np.logical_or.accumulate(excesses <= TOLERATED, axis=0)
    counted[-1] = True
    return np.where(counted, excesses, 0.0)
