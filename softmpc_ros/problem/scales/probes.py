"""What a model can do near a point [x; u], found by evaluating it. Times are in samples."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem.arrays import Mask, Matrix, Vector
from softmpc_ros.problem.model import Model


def periodic(model: Model, point: Vector, scale: Vector) -> Mask:
    """The states that a full turn does not change, declared or not.

    Only nonlinear equations are probed, and only in the states that have no declared role.
    """
    nx, space = model.nx, model.state_space
    points = point + scale * np.random.default_rng(0).uniform(-0.5, 0.5, (4, len(scale)))

    def change(state: int, angle: float) -> float:
        turn = angle * np.eye(nx)[state]
        moved = [model.step(p[:nx] + turn, p[nx:]) - model.step(p[:nx], p[nx:]) for p in points]
        return float(np.fmax.reduce(np.abs((moved - turn) / scale[:nx]), axis=None))

    found = space.extent == np.pi
    for i in () if model.linear else np.flatnonzero(space.radians == 0).tolist():
        found[i] = change(i, 2 * np.pi) < 1e-9 < change(i, 1.0)
    return found


def _around(model: Model, point: Vector, size: Vector) -> list[Vector]:
    """`point` and others within `size` of it, since a wheeled robot at rest cannot go sideways."""
    corners = np.random.default_rng(0).uniform(-1, 1, (0 if model.linear else 6, len(size)))
    return [point, *(point + corners * size)]


def steepest(model: Model, points: list[Vector]) -> tuple[Matrix, Vector]:
    """The largest `|[A B]|` at the points, less its diagonal; and 1 minus that diagonal."""
    slopes = np.abs([np.hstack(model.linearise(*np.split(z, [model.nx]))) for z in points])
    slopes = np.where(np.isfinite(slopes), slopes, 0.0).max(axis=0)
    decay = 1 - np.diag(slopes)
    np.fill_diagonal(slopes, 0.0)
    return slopes, decay


def steady_gain(model: Model, point: Vector, lags: Mask) -> Matrix:
    """The square matrix `|(I - A)^-1 [A B]|` from the rest of [x; u] to where the `lags` settle.

    It crosses a chain of lags or delays of any length at once. It is zero if they do not settle.
    """
    at, gain = np.flatnonzero(lags), np.zeros((len(point), len(point)))
    drive = np.hstack(model.linearise(*np.split(point, [model.nx])))[at]
    own, drive[:, at] = drive[:, at], 0.0
    if len(at) and np.isfinite(own).all() and np.abs(np.linalg.eigvals(own)).max() < 1 - 1e-9:
        gain[at] = np.abs(np.linalg.solve(np.eye(len(at)) - own, drive))
    return np.where(np.isfinite(gain), gain, 0.0)


def travel(
    model: Model, point: Vector, scale: Vector, asked: Mask, stages: float, chained: bool = True
) -> Vector:
    """How far the others move each `asked` state in so many stages; infinite for the rest.

    With `chained`, an asked state moves others only as far as it is moved itself.
    """
    nx = model.nx
    size = np.concatenate([np.where(asked & chained, 0.0, scale[:nx]), scale[nx:]])
    settles = steady_gain(model, point, asked & (stages * steepest(model, [point])[1] >= 1))
    for _ in range(min(nx, 6) * chained + 1):
        size = np.clip(settles @ size, size, scale)
        slopes, decay = steepest(model, _around(model, point, size))
        # A state that forgets goes no further than where it settles.
        moved = np.minimum(
            stages * (slopes * size).max(axis=1), slopes @ size / np.maximum(decay, 1e-12)
        )
        size[:nx] = np.where(asked, np.minimum(scale[:nx], moved), scale[:nx])
    return np.where(asked & (moved > 0), moved, np.inf)
