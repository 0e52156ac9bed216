"""Whether a plant has steady states that no chain of steady states joins to its rest."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.scaled import Scaled
from softmpc_ros.problem.arrays import Mask, Vector
from softmpc_ros.problem.operating_point import settle

_STARTS = 8
_STRIDE = 0.15


def stranded(plant: Scaled, periodic: Mask) -> Vector | None:
    """An admissible steady state from which rest cannot be approached through others, if any.

    A hanging pole is one, for a cart that should balance it. A plan that must end at rest would
    stay there, since every steady state nearby is as far from the target.
    """
    problem, nx = plant.problem, plant.nx
    if problem.model.linear:
        return None
    rest, scale = np.append(plant.x_rest, plant.u_rest), np.append(plant.dx, plant.du)
    turns = np.append(periodic, np.zeros(plant.nu, dtype=bool))
    lower = np.append(problem.state_set.lower, problem.input_set.lower)
    upper = np.append(problem.state_set.upper, problem.input_set.upper)
    span = np.where(turns, np.pi, scale)
    low, high = np.fmax(lower, rest - span), np.fmin(upper, rest + span)

    def settled(point: Vector) -> Vector | None:
        found = settle(problem.model, point, span, np.ones(len(point), dtype=bool))
        if found is None or (found < lower - 1e-6 * scale).any():
            return None
        return None if (found > upper + 1e-6 * scale).any() else found

    def towards(point: Vector) -> Vector:
        way = rest - point
        way = np.where(turns & np.isinf(upper - lower), (way + np.pi) % (2 * np.pi) - np.pi, way)
        return np.append(way[:nx] / span[:nx], np.zeros(plant.nu))

    rng = np.random.default_rng(0)
    starts = [np.where(turns, rng.uniform(low, high), rest) for _ in range(_STARTS * turns.any())]
    for start in starts:
        point = first = settled(start)
        while point is not None and (distance := np.linalg.norm(towards(point))) > _STRIDE:
            point = settled(point + _STRIDE * span * towards(point) / distance)
            if point is None or np.linalg.norm(towards(point)) > distance - 0.02 * _STRIDE:
                assert first is not None
                return first[:nx]
    return None
