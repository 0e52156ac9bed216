"""Finds the equations and outputs that have no derivative where the plant is to rest."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

_NEAR = 1e-4
"""In scales: where slopes are compared. It is well above the error of the steady state."""
_VISIBLE = 1e-3
"""A smaller jump of a scaled slope does not trouble a solver."""


def kinks(plant: Scaled) -> list[str]:
    """Such as `the output cone`. Of the equations, only the one with the largest jump is named.

    Across rest, a smooth function's slope changes ten times less at a tenth of the distance. At a
    kink the change stays, and at the edge of a model's domain the slope is not finite.
    """
    model = plant.problem.model
    if model.linear and all(model.affine_outputs):
        return []
    jumps = np.zeros(plant.nx + model.ny)
    for direction in np.eye(plant.nx + plant.nu):
        wide, narrow = (_jump(plant, size * direction) for size in (_NEAR, _NEAR / 10))
        jumps = np.maximum(jumps, np.where(narrow >= wide / 2, narrow, 0.0))
    states, outputs = np.split(jumps, [plant.nx])
    found = [f"the equation of {model.states[states.argmax()]}"] * bool(states.max() > _VISIBLE)
    kinked = (outputs > _VISIBLE) & _matter(plant)
    return found + [f"the output {model.outputs[row]}" for row in np.flatnonzero(kinked)]


def _jump(plant: Scaled, move: Vector) -> Vector:
    """Of each row's scaled slopes, between rest plus and minus `move`."""
    change = np.abs(_slopes(plant, move) - _slopes(plant, -move)).max(axis=1)
    return np.where(np.isnan(change), np.inf, change)


def _slopes(plant: Scaled, move: Vector) -> Matrix:
    """Of the next state and the outputs. This stays inside the bounds, as every plan does."""
    problem, scale = plant.problem, np.append(plant.dx, plant.du)
    x, u = np.split(np.append(plant.x_rest, plant.u_rest) + move * scale, [plant.nx])
    x, u = (
        np.clip(value, bounds.lower + 1e-12 * size, bounds.upper - 1e-12 * size)
        for value, bounds, size in (
            (x, problem.state_set, plant.dx),
            (u, problem.input_set, plant.du),
        )
    )
    outputs = problem.model.output_jacobian(x, u)[:, : len(scale)]
    slopes = np.vstack([np.hstack(problem.model.linearise(x, u)), outputs])
    return np.asarray(slopes * scale / np.append(plant.dx, problem.output_scale)[:, None])


def _matter(plant: Scaled) -> Mask:
    """The outputs that are weighted or tracked, or that rest on a bound."""
    problem = plant.problem
    used = np.diag(problem.output_weight) > 0
    used[list(problem.tracking.indices) if problem.tracking else []] = True
    H, h = problem.output_set.rows()
    values = np.nan_to_num(problem.model.output(plant.x_rest, plant.u_rest))
    active = h - H @ values <= _VISIBLE * np.abs(H) @ problem.output_scale
    return np.asarray(used[plant.nx + plant.nu :] | H[active].any(axis=0))
