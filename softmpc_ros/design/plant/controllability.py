"""Where the inputs can move a plant, and where they can hold it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.problem.arrays import Mask, Matrix

_RANK = 1e-7
"""A scaled singular value below this is zero."""


def steady_directions(plant: Scaled, drifting: Mask) -> Matrix:
    """An orthonormal basis of the linearisation's steady states `[x; u]`."""
    return _motions(plant, np.eye(plant.nx)[~drifting])


def _motions(plant: Scaled, resting: Matrix) -> Matrix:
    """The same for the points at which the combinations `resting @ x` do not change."""
    rows = resting @ np.hstack([plant.A - np.eye(plant.nx), plant.B])
    lengths = np.linalg.norm(rows, axis=1)
    rows = rows[lengths > 1e-12] / lengths[lengths > 1e-12, None]
    return np.asarray(null_space(rows, _RANK)) if len(rows) else np.eye(plant.nx + plant.nu)


def targets_are_rates(plant: Scaled, drifts: Matrix) -> bool:
    """Whether more targets can be held if the state may drift along these columns than at rest."""
    assert plant.problem.tracking is not None
    if not drifts.size:
        return False
    tracked = plant.G[list(plant.problem.tracking.indices)]
    moving, resting = (
        np.linalg.matrix_rank(tracked @ _motions(plant, rows), 1e-5)
        for rows in (null_space(drifts[: plant.nx].T, _RANK).T, np.eye(plant.nx))
    )
    return bool(moving > resting)


def controllable(A: Matrix, B: Matrix) -> Matrix:
    """An orthonormal basis of the states that the inputs can reach."""
    change = A - np.eye(len(A))
    change = change / (np.abs(change).max(initial=0.0) or 1.0)
    basis, new = B[:, :0], B / (np.abs(B).max(initial=0.0) or 1.0)
    while new.shape[1] and basis.shape[1] < len(A):
        for _ in range(2):
            new = new - basis @ (basis.T @ new)
        left, singular, _ = np.linalg.svd(new, full_matrices=False)
        basis = np.hstack([basis, left[:, singular > _RANK]])
        new = change @ left[:, singular > _RANK]
    return basis


def is_nonholonomic(plant: Scaled, kept: Mask) -> bool:
    """Whether the inputs reach more directions in motion than at rest, as on wheels.

    A quaternion's length is out of reach at rest too, but it stays so along any motion.
    """
    model = plant.problem.model
    at_rest = controllable(plant.A[np.ix_(kept, kept)], plant.B[kept]).shape[1]
    if model.linear or at_rest == kept.sum():
        return False
    x, moved = plant.x_rest, plant.B[:, :0]
    inputs = np.random.default_rng(0).uniform(-0.3, 0.7, (min(6 * plant.nx, 60), plant.nu))
    for u in plant.u_rest + plant.du * inputs:
        A, B = model.linearise(x, u)
        x, moved = model.step(x, u), np.hstack([A @ moved, B * plant.du])
    moved = (moved / plant.dx[:, None])[kept]
    if not np.isfinite(moved).all():
        return False
    moved /= np.maximum(np.linalg.norm(moved, axis=1, keepdims=True), 1e-300)
    return bool(np.linalg.matrix_rank(moved, 1e-5) > at_rest)
