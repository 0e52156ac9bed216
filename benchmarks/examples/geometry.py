"""Distances from a path, computed apart from the product."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector


def distances(points: Matrix, line: Matrix) -> Vector:
    """From each point to the nearest point of a polyline."""
    changes = np.diff(line, axis=0)
    squares = np.maximum(np.sum(changes**2, axis=1), 1e-300)
    offsets = np.asarray(points)[:, None] - line[:-1]
    shares = np.clip(np.sum(offsets * changes, axis=2) / squares, 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * changes, axis=2).min(axis=1)


def rms(values: Vector) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
