"""Tells the quantities that say where a plant is from those that say how it moves."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import null_space, orth

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix

_FOUND: WeakKeyDictionary[Problem, tuple[Mask, Matrix]] = WeakKeyDictionary()


def rates(problem: Problem) -> Mask:
    """Of all quantities, those that have the same value wherever the plant rests, as speeds do."""
    return _probed(problem)[0]


def positions(problem: Problem, indices: tuple[int, ...]) -> list[int]:
    """Which of these quantities are positions: no input, rotation, rate, or speed of another."""
    model, (rate, A) = problem.model, _probed(problem)
    states = [index for index in indices if index < model.nx]
    sums = [index for index in states if abs(A[index, index] - 1) < 1e-12]
    speeds = {j for j in states for i in sums if abs(A[i, j]) > 0 and A[j, i] == 0}
    others = speeds.union(range(model.nx, model.nx + model.nu), np.flatnonzero(model.space.radians))
    found = [column for column, index in enumerate(indices) if index not in others]
    return [column for column in found if not rate[indices[column]]] or found


def velocities(problem: Problem, indices: tuple[int, ...]) -> dict[int, int]:
    """Among these quantities: for each that is the velocity of another, which one that is."""
    (rate, A), nx = _probed(problem), problem.model.nx
    states = {column: index for column, index in enumerate(indices) if index < nx}
    return {
        velocity: position
        for velocity, j in states.items()
        for position, i in states.items()
        if rate[j] and not rate[i] and abs(A[i, j] / problem.sample_time - 1) < 0.2
    }


def pivots(problem: Problem) -> bool:
    """Whether the plant can turn on the spot: from rest, its inputs reach an angle of its own."""
    model, scale = problem.model, problem.state_scale
    A, B = map(np.nan_to_num, model.linearise(problem.x_op, problem.u_op))
    step, reached = A * scale / scale[:, None] - np.eye(model.nx), orth(B / scale[:, None])
    for _ in scale:
        reached = orth(np.hstack([reached, step @ reached]), 1e-9)
    return any(reached[i] @ reached[i] > 1 - 1e-6 for i in model.state_space.angles)


def _probed(problem: Problem) -> tuple[Mask, Matrix]:
    """The rates, from a step along the steady states; and df/dx at a point with no symmetry."""
    if problem not in _FOUND:
        model, nx = problem.model, problem.model.nx
        point = np.append(problem.x_op, problem.u_op)
        scale = np.append(problem.state_scale, problem.input_scale)
        shares = np.sqrt(np.linspace(0.01, 0.05, len(point)))
        A, B = model.linearise(problem.x_op, problem.u_op)
        slopes = np.hstack([A - np.eye(nx), B]) * scale / scale[:nx, None]
        steady = null_space(np.where(np.isfinite(slopes).all(), slopes, 0.0), 1e-12)
        moved = point + scale * (steady @ (steady.T @ shares))
        change = model.quantity_values(moved[:nx], moved[nx:])
        change -= model.quantity_values(problem.x_op, problem.u_op)
        aside = point + scale * shares
        A = model.linearise(aside[:nx], aside[nx:])[0]
        _FOUND[problem] = np.abs(change) < 1e-9 * problem.quantity_scale, A
    return _FOUND[problem]
