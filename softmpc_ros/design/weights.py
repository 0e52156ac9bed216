"""Default penalties. They follow the cost and the units, so that neither changes the controller."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.linalg import largest, optimal_gain, power_sum, ratio, symmetric
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.problem.arrays import Matrix, Vector

STIFFNESS = 1e4
"""How many times steeper than the nominal cost a penalty is.

On the feasible set the relaxation then moves the state by about the inverse of this, which is the
paper's guideline: virtually indistinguishable from nominal MPC.
"""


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
        outputs = problem.tracking.C * plant.dx
        V = V + outputs.T @ problem.tracking.weight @ outputs / 10
    return V if largest(V) > 1e-9 * size else size * eye


def default_lambda(hessian: Matrix, P: Matrix) -> float:
    return STIFFNESS * ratio(hessian, P)


def soft_weights(plant: Scaled) -> Vector:
    """One weight for each row of the state constraints."""
    H, _ = plant.state_rows(plant.problem.state_set)
    given = plant.problem.formulation.soft_weight
    if given is not None:
        return np.full(len(H), float(given))
    return np.asarray(STIFFNESS * largest(curvature(plant)) / (H**2).sum(axis=1))
