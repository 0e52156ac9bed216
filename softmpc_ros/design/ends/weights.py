"""Default penalties. They follow the cost and the units, so that neither changes the controller."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.linalg import largest, optimal_gain, power_sum, ratio, symmetric
from softmpc_ros.design.plant.regulator import Regulator
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Objective
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector

STIFFNESS = 1e4
"""How many times steeper than the nominal cost a penalty is.

On the feasible set the relaxation then moves the state by about the inverse of this, which is the
paper's guideline: virtually indistinguishable from nominal MPC.
"""


_STIFFEST = 1e9
"""The largest designed penalty, in stage weights. Beside more, solvers lose the stage cost."""


def curvature(plant: Scaled, terminal_cost: Matrix | None = None) -> Matrix:
    """Roughly the Hessian of the nominal value function near rest, in scaled coordinates."""
    problem, eye = plant.problem, np.eye(plant.nx)
    size = plant.size
    R = plant.R + (0 if plant.S is None else plant.S) + 1e-9 * size * np.eye(plant.nu)
    # Where the plan must end at a steady state, a stiff terminal cost stands in for that.
    V = problem.horizon * size * eye if terminal_cost is None else terminal_cost
    for _ in range(problem.horizon):
        K = optimal_gain(plant.A, plant.B, R, V)
        V = symmetric(plant.Q + K.T @ R @ K + plant.closed(K).T @ V @ plant.closed(K))
    if terminal_cost is not None:
        # Near the edge of the feasible set the inputs are on their bounds, and the cost is steeper.
        power = np.linalg.matrix_power(plant.A, problem.horizon)
        steep = power_sum(plant.A, plant.Q, problem.horizon) + power.T @ terminal_cost @ power
        if np.isfinite(steep).all() and steep.any():
            V = (V + steep * min(1.0, 10 * largest(V) / largest(steep))) / 2
    if problem.tracking is not None:
        at = list(problem.tracking.indices)
        outputs = problem.quantity_scale[at, None] * plant.G[at, : plant.nx]
        V = V + outputs.T @ problem.tracking.weight @ outputs / 10
    return V if largest(V) > 1e-9 * size else size * eye


def default_lambda(hessian: Matrix, P: Matrix) -> float:
    return STIFFNESS * ratio(hessian, P)


def outbidding_lambda(regulator: Regulator, objective: Objective, stages: int, P: Matrix) -> float:
    """A lambda that the target's pull cannot outbid, from any distance."""
    plant, at = regulator.plant, list(objective.indices)
    scale, states = plant.problem.quantity_scale, plant.G[:, : plant.nx]
    slopes = scale[:, None] * states
    weight = objective.weighted * objective.stage
    if objective.last is not None:
        weight = weight + objective.last
    if objective.steady is not None and not objective.direct:
        weight[np.ix_(at, at)] += objective.steady
    # A speed moves what a plan can reach, much as it moves the LQR's cost.
    lqr = (regulator.embedding @ regulator.P @ regulator.embedding.T)[: plant.nx, : plant.nx]
    hessian = slopes.T @ weight @ slopes
    hessian += lqr * max(largest(hessian) / (largest(lqr) or 1.0), 1.0)
    if (plant.G[at, plant.nx :] != 0).any():
        # One stage of an input moves a state so little that a small gap would buy a lot of it.
        hessian += stages**2 * regulator.size * np.eye(plant.nx)
    distance = 1.0 if objective.pull is None else float(np.max(objective.pull / scale[at]))
    lam = default_lambda(max(distance / 4, 1.0) * hessian + plant.size * np.eye(plant.nx), P)
    return min(lam, _STIFFEST * plant.size / largest(P))


def soft_weights(plant: Scaled, region: Polytope, scale: Vector) -> Vector:
    """One weight for each row of the constraints on states, or on outputs."""
    H = region.rows()[0] * scale
    given = plant.problem.formulation.soft_weight
    if given is not None or not len(H):
        return np.full(len(H), given, dtype=float)
    return np.asarray(STIFFNESS * largest(curvature(plant)) / (H**2).sum(axis=1))
