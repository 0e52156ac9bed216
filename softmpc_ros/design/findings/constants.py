"""The constants of the paper's theorems, for Euclidean norms in the problem's units.

All follow from ``sqrt(V+) <= rho sqrt(V) + |w|_P``. By Young's inequality that gives
``V+ <= rho V + |w|_P^2 / (1 - rho)``, so the paper's ``rho_delta`` is ``rho`` in both its uses.
"""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.ends.traits import BASELINES
from softmpc_ros.design.linalg import largest, ratio, smallest
from softmpc_ros.design.result import Design
from softmpc_ros.design.sets.invariant import support
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Matrix, Vector

MEANINGS = {
    "rho": "sqrt(V_delta) shrinks by this factor a step",
    "c_delta_1": "V_delta >= c |x - z|^2",
    "c_delta_2": "V_delta <= c |x - z|^2",
    "c_delta_3": "V_delta falls by c |x - z|^2 a step",
    "c_delta_4": "V_delta rises by at most c |w|^2",
    "c_kappa": "|kappa - u_bar| <= c |x - x_bar|",
    "w_max": "the tube covers |w| up to this",
    "epsilon_lambda": "the cost exceeds nominal MPC's bound by at most this share",
    "V_bar": "V_nom <= V_bar on the feasible set",
    "rho_tilde": "V_slack shrinks by this factor a step",
    "c_X_1": "summed squared violation per squared initial distance",
    "c_X_2": "summed squared violation per 1 / lambda",
    "c_X_3": "summed squared violation per summed |w|^2",
}


def constants(problem: Problem, design: Design) -> dict[str, float]:
    """Those of ``MEANINGS`` that exist for this design. They are safe bounds, not tight ones."""
    if problem.formulation.type in BASELINES:
        return {}
    lower = design.W if design.P is None else design.P
    assert lower is not None
    # Through the inverse, the smallest eigenvalue survives units of very different size.
    rho, c1, c2 = design.rho, 1 / ratio(np.eye(len(lower)), lower), largest(design.P_w)
    values = {"rho": rho, "c_delta_1": c1, "c_delta_2": c2}
    c_kappa = 0.0
    if design.K is not None:
        values["c_kappa"] = c_kappa = float(np.linalg.norm(design.K, 2))
    marginal = design.plant_class == "marginal" and design.K is None
    if rho >= 1 or marginal or design.evidence.failure or design.objective.direct:
        return values
    c3, c4 = (1 - rho) * c1, c2 / (1 - rho)
    values |= {"c_delta_3": c3, "c_delta_4": c4}
    if problem.formulation.type == "robust":
        values["w_max"] = design.radius * (1 - rho) / float(np.sqrt(c2))
    elif problem.S is None or design.K is None:
        stage = problem.Q if design.K is None else problem.Q + design.K.T @ problem.R @ design.K
        values["epsilon_lambda"] = ratio(stage, lower) / (design.lam * (1 - rho))
    nominal = _nominal_decay(problem, design)
    if nominal is not None:
        V_bar, margin = nominal[0], min(1 - rho, nominal[1])
        factor = (1 + c_kappa**2) / (margin * c1)
        values |= {"V_bar": V_bar, "rho_tilde": 1 - margin}
        values |= {"c_X_1": factor * c2, "c_X_2": factor * V_bar, "c_X_3": factor * c4}
    return values


def bounding_box(polytope: Polytope) -> Matrix:
    """The lower and the upper corner, as two rows; infinite where the set is unbounded."""
    if not len(polytope.h):
        return np.array([polytope.lower, polytope.upper])
    eye = np.eye(len(polytope.names))
    return np.array([-support(-eye, *polytope.rows()), support(eye, *polytope.rows())])


def _nominal_decay(problem: Problem, design: Design) -> tuple[float, float] | None:
    """``V_bar`` and ``1 - rho_nom`` of Theorem 2's proof, for regulation on compact sets."""
    terminal = design.terminal
    if design.end.kind != "terminal_set" or design.end.stages != problem.horizon:
        return None
    if terminal is None or terminal.equality or len(terminal.cost) != problem.model.nx:
        return None
    x = np.abs(bounding_box(design.state_set) - problem.x_op).max(axis=0)
    u = np.abs(bounding_box(design.input_set) - problem.u_op).max(axis=0)
    if terminal.ellipsoid is not None:
        inside = 1 / largest(terminal.ellipsoid)
    else:
        inside = np.min(terminal.h / np.linalg.norm(terminal.H, axis=1), initial=np.inf) ** 2
    if not (np.isfinite(np.hstack([x, u])).all() and inside > 0 and smallest(problem.Q) > 0):
        return None

    def at_most(weight: Matrix, size: Vector) -> float:
        return float(size @ np.abs(weight) @ size)

    V_bar = problem.horizon * (at_most(problem.Q, x) + at_most(problem.R, u))
    V_bar += at_most(terminal.cost, x)
    return V_bar, smallest(problem.Q) / max(largest(terminal.cost), V_bar / inside)
