"""The filter's covariances, and the defaults that follow from the scales."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from softmpc_ros.design.findings.detectability import undetectable
from softmpc_ros.design.findings.sensors import Sensors
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_INPUT_ERROR = 0.02
"""The share of an input's effect by which the model is taken to be wrong in each sample."""
_MOTION_ERROR = 0.005
"""The same for the states' effect on each other."""
_LEAST_ERROR = 1e-4
"""In scales, for a state on which nothing acts."""
_FIRST_ERROR = 0.05
"""In scales: how far the first guess of a state may be off."""
_FINEST_READING = 1e-7
"""In scales. A finer noise would be lost in the rounding of the covariance."""


@dataclass(frozen=True)
class Tuning:
    """For `x+ = f(x, u) + directions d + w` and `d+ = d + w_d`. Variances are of `[x; d]`."""

    directions: Matrix
    """Where a constant disturbance d acts. It has no columns unless tracking is offset-free."""
    process: Vector
    first: Vector
    readings: Vector


def tune(problem: Problem, sensors: Sensors) -> Tuning:
    assert problem.estimator is not None
    scale, tracking = problem.state_scale, problem.tracking
    process, given = _model_error(sensors) * scale, problem.estimator.process_noise
    if given is not None:
        process = np.where(np.isnan(given), process, given)
    directions, drift = np.zeros((len(scale), 0)), 0.0
    if tracking is not None and tracking.offset_free:
        spread = np.maximum(process / scale, _LEAST_ERROR)
        directions = scale[:, None] * _offset_directions(problem, sensors, spread)
        drift = tracking.offset_gain * _clarity(sensors, spread)
    each = np.ones(directions.shape[1])
    return Tuning(
        directions,
        np.append(process, drift * each) ** 2,
        np.append(_FIRST_ERROR * scale, each) ** 2,
        np.maximum(sensors.noise, _FINEST_READING * sensors.scale) ** 2,
    )


def _model_error(sensors: Sensors) -> Vector:
    """In scales: a share of what moves each state in a sample, wherever that is most."""
    errors = [
        _INPUT_ERROR * np.linalg.norm(B, axis=1)
        + _MOTION_ERROR * np.linalg.norm(A - np.eye(len(A)), axis=1)
        for A, B, _ in sensors.linearisations
    ]
    return np.clip(np.max(errors, axis=0), _LEAST_ERROR, _FIRST_ERROR)


def _clarity(sensors: Sensors, spread: Vector) -> float:
    """Down to 0.1, as noise hides the model's error. A steady state magnifies an offset's noise."""
    errors = np.linalg.norm(sensors.linearisations[0].C[: len(sensors.noise)] * spread, axis=1)
    noise = np.maximum(sensors.noise / sensors.scale, _FINEST_READING)
    return float(np.clip(np.min(errors / noise), 0.1, 1.0))


def _offset_directions(problem: Problem, sensors: Sensors, spread: Vector) -> Matrix:
    """The likeliest disturbances that explain any constant error of the readings.

    No reading tells a disturbance `(A - I) x` with `C x = 0` from a shift of the state by x.
    Leaving those out keeps the filter detectable. A quaternion's kinematics have no offset.
    """
    at = sensors.linearisations[0]
    identity = np.eye(len(at.A))
    turning = problem.model.state_space.normals(np.ones(len(identity))).any(axis=0)
    shifts = (at.A - identity) @ null_space(at.C)
    unseen = np.hstack([shifts, undetectable(at), identity[:, turning]]) / spread[:, None]
    return spread[:, None] * (null_space(unseen.T, 1e-10) if unseen.size else identity)
