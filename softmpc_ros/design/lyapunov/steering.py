"""The weights with which the true state is brought onto the plan, beyond a constant gain."""

from __future__ import annotations

import numpy as np
from scipy.linalg import schur

from softmpc_ros.design.linalg import largest
from softmpc_ros.design.lyapunov.metric import Metric, steers
from softmpc_ros.design.plant.regulator import Regulator
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.plant.structure import has_bounds
from softmpc_ros.design.result import Following, Steering
from softmpc_ros.problem.arrays import Matrix

_VIOLATION = 1e2
"""A violation of one scale costs this many times the steering problem's largest other weight.

By Bryson's rule, a violation of a tenth of a scale is then worth a whole input, so steering adds
a gain of about ten. The plan keeps the bounds exactly. A dearer violation makes steering deadbeat:
it comes back no sooner, turns noise into saturation, and swings with a delay or a rate limit.
"""
_FLOOR = 1e-2
"""Of the largest stage weight: the least that any state or input gets in following the plan."""


def design_following(plant: Scaled, metric: Metric, regulator: Regulator) -> Following | None:
    """The user's weights, with a floor. None where the constant gain is certified, or chosen."""
    problem, formulation = plant.problem, plant.problem.formulation
    chosen = formulation.K is not None or formulation.feedback is False
    if chosen or problem.model.linear or not metric.evidence.failure:
        return None
    states = (regulator.embedding @ regulator.Q @ regulator.embedding.T)[: plant.nx, : plant.nx]
    states = states + _FLOOR * (largest(states) or regulator.size) * np.eye(plant.nx)
    # A brisker gain would turn noise into saturation, and lose ground on a plan at full input.
    inputs = regulator.R + _FLOOR * largest(states) * np.eye(plant.nu)
    if plant.step is not None:  # A gain that ignores a rate limit would be cut by it.
        inputs = inputs + np.diag(np.diag(inputs) * np.clip(0.1 / plant.step, 0, 10) ** 2)
    return Following(plant.weight_out(states), inputs / np.outer(plant.du, plant.du))


def design_steering(
    plant: Scaled, metric: Metric, regulator: Regulator, stages: int
) -> Steering | None:
    """None where no bound can be broken, or where the file has chosen the paper's kappa."""
    problem = plant.problem
    if not steers(problem) or not has_bounds(problem):
        return None
    certified = problem.model.linear or not metric.evidence.failure
    if certified and len(problem.input_set.rows()[1]) and not len(problem.actuator_set.rows()[1]):
        return None  # Nothing would limit what it asks of the actuators, and the gain is exact.
    effort, heaviest = regulator.R, regulator.size
    if certified:  # It follows the gain, and weighs no state.
        effort = effort + regulator.B.T @ regulator.P @ regulator.B
        heaviest = largest(effort)
    violation = _VIOLATION * heaviest
    last = plant.weight_out(violation * _unstable_part(plant.A, stages))
    return Steering(effort / np.outer(plant.du, plant.du), violation, last)


def _unstable_part(A: Matrix, stages: int) -> Matrix:
    """The projector on what drives the modes that more than double within a plan."""
    _, vectors, count = schur(A.T, sort=lambda re, im: np.hypot(re, im) > 2 ** (1 / stages))
    return np.asarray(vectors[:, :count] @ vectors[:, :count].T)
