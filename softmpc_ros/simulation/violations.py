"""By how much a run breaks the bounds on states and outputs."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.step import TOLERATED


def labels(problem: Problem) -> list[str]:
    """The bounds on states and outputs, such as `h1 <= 1.36`."""
    return [*problem.state_set.labels, *problem.output_set.labels]


def excess(problem: Problem, quantities: Matrix) -> Matrix:
    """In scales, from rows of `Model.quantities`. There is a column for each of `labels`."""
    nx, first, parts = problem.model.nx, problem.model.nx + problem.model.nu, []
    for region, scale, values in (
        (problem.state_set, problem.state_scale, quantities[:, :nx]),
        (problem.output_set, problem.output_scale, quantities[:, first:]),
    ):
        parts.append(region.excess(values) / np.linalg.norm(region.rows()[0] * scale, axis=1))
    return np.hstack(parts)


def since_inside(excesses: Matrix) -> Matrix:
    """Without the steps before each bound is first met. One that is never met keeps its last."""
    counted = np.logical_or.accumulate(excesses <= TOLERATED, axis=0)
    counted[-1] = True
    return np.where(counted, excesses, 0.0)
