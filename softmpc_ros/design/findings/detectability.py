"""Whether the sensors reveal every motion that does not die away by itself."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space, schur

from softmpc_ros.design.findings.sensors import Linearisation, Sensors
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix

_RANK_TOLERANCE = 1e-8
_LASTING = 1 - 1e-5
"""A mode that shrinks by less in a sample counts as one that stays."""


def check_sensors(problem: Problem) -> list[str]:
    """Warnings about `estimator.measured`. Raises `DesignError` if the state cannot be detected."""
    return [] if problem.estimator is None else sensor_warnings(problem, Sensors(problem))


def sensor_warnings(problem: Problem, sensors: Sensors) -> list[str]:
    """What is hidden at rest may show in motion, as a wheeled robot's heading does."""
    if not sensors.linearisations:
        raise DesignError(
            "estimator.measured: the model or a measured output has no finite derivative at or "
            "near the operating point; check its equations and operating_point."
        )
    at_rest = sensors.linearisations[0]
    lost = undetectable(at_rest)
    if not lost.size:
        return []
    always = min(map(_unobservable, sensors.linearisations), key=lambda basis: basis.shape[1])
    measured = ", ".join(sensors.names)
    if always.shape[1] <= _unobservable(at_rest).shape[1] - lost.shape[1]:
        return [
            f"{_names(problem, _moves(lost))} cannot be detected from {measured} at the operating "
            "point, only away from it or in motion. Until then the estimate may be wrong; to "
            "avoid that, add a sensor to estimator.measured."
        ]
    hidden = _moves(lost) & _moves(always)
    raise DesignError(
        f"estimator.measured: {_names(problem, hidden if hidden.any() else _moves(lost))} cannot "
        f"be detected from {measured}. An error there would neither show in a reading nor die "
        "away. Measure one of these states, or an output that depends on them."
    )


def undetectable(at: Linearisation) -> Matrix:
    """An orthonormal basis of the errors that no reading shows, and that do not die away."""
    hidden = _unobservable(at)
    if not hidden.size:
        return hidden
    _, vectors, count = schur(
        hidden.T @ at.A @ hidden, sort=lambda real, imag: np.hypot(real, imag) >= _LASTING
    )
    return hidden @ vectors[:, :count]


def _unobservable(at: Linearisation) -> Matrix:
    """By the orthogonal staircase on `A - I`, which stays accurate at short sample times."""
    change = at.A - np.eye(len(at.A))
    change /= max(float(np.linalg.norm(change, 2)), 1e-6)
    lengths = np.linalg.norm(at.C, axis=1, keepdims=True)
    seen, rows = np.zeros((0, len(change))), at.C / np.maximum(lengths, _RANK_TOLERANCE**0.5)
    while len(rows) and len(seen) < len(change):
        for _ in range(2):  # Once leaves too much rounding.
            rows = rows - rows @ seen.T @ seen
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        new = directions[sizes > _RANK_TOLERANCE]
        seen, rows = np.vstack([seen, new]), new @ change
    return null_space(seen) if len(seen) else np.eye(len(change))


def _moves(basis: Matrix) -> np.ndarray:
    return np.linalg.norm(basis, axis=1) > 1e-4


def _names(problem: Problem, chosen: np.ndarray) -> str:
    return ", ".join(np.array(problem.model.states)[chosen])
