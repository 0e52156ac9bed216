"""The state from which the filter starts."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.findings.sensors import Sensors
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector

_READINGS, _REST = 1e7, 1e3
"""The weights of the readings and of being at rest, where the operating point's is 1."""
_ITERATIONS = 20
_LONGEST_MOVE = 1.0
"""In scales, for an iteration on nonlinear equations."""


def first_guess(problem: Problem, sensors: Sensors, y: Vector, u: Vector, s: Vector) -> Vector:
    """The state that gives the readings and is nearest to rest, by projected Gauss-Newton.

    A controller that starts from it sees no motion that the sensors have not shown.
    """
    model, present = problem.model, np.isfinite(y)
    nx, scale = model.nx, np.append(problem.state_scale, problem.input_scale)
    centre = sensors.centre
    point, free = centre.copy(), np.ones(len(centre), dtype=bool)
    for index, value in zip(np.array(sensors.indices)[present], y[present], strict=True):
        if index < nx:
            point[index], free[index] = value, False
    # A state that shows in a reading may be outside its bounds. Others are guessed inside.
    shown = np.any([at.C[: len(y)][present].any(axis=0) for at in sensors.linearisations], axis=0)
    guessed = free & np.append(~shown, np.ones(model.nu, dtype=bool))
    lower, upper = np.where(guessed, sensors.region, [[-np.inf], [np.inf]])
    weights = np.append(_REST / problem.state_scale, _READINGS / sensors.scale[present])
    rows = np.append(np.ones(nx, dtype=bool), present)

    # Readings may depend on the applied input, whereas rest may take any.
    best, reach = point, _LONGEST_MOVE
    for _ in range(_ITERATIONS):
        values, jacobian = sensors.expand(point[:nx], point[nx:], s)
        values[nx:], jacobian[nx:] = (part[nx:] for part in sensors.expand(point[:nx], u, s))
        jacobian[nx:, nx:] = 0
        jacobian[:nx, :nx] -= np.eye(nx)
        residual = weights * (values - np.append(point[:nx], y))[rows]
        jacobian = weights[:, None] * jacobian[rows] * scale
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
            break
        best = point
        matrix = np.vstack([jacobian, np.eye(len(point))])[:, free]
        move = np.linalg.lstsq(matrix, -np.append(residual, (point - centre) / scale), None)[0]
        length = np.abs(move).max(initial=0.0)
        if not length > 1e-9:
            break
        point = point.copy()
        point[free] += move * min(1.0, reach / length) * scale[free]
        point = np.clip(point, lower, upper)
        reach *= 2
    x, space = best[:nx], model.state_space
    if space.fault(x):
        x = np.where(space.normals(np.ones(nx)).any(axis=0), centre[:nx], x)
    return space.normalised(x)
