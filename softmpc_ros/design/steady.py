"""The admissible steady state closest to a tracking target."""

from __future__ import annotations

import itertools

import casadi
import numpy as np

from softmpc_ros.design.linalg import largest
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Vector

_STARTS = 6
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-11,
    "max_iter": 200,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
}


def steady_state(
    problem: Problem, states: Polytope, inputs: Polytope
) -> tuple[Vector, Vector] | None:
    """A steady state in the sets, or None. Ties go to the one nearest the operating point."""
    tracking, nx = problem.tracking, problem.model.nx
    assert tracking is not None
    scale = np.hstack([problem.state_scale, problem.input_scale])
    lower, upper = np.hstack([states.lower, inputs.lower]), np.hstack([states.upper, inputs.upper])
    if (lower > upper).any():
        return None
    origin = np.clip(np.hstack([problem.x_op, problem.u_op]), lower, upper)
    lower, upper = (lower - origin) / scale, (upper - origin) / scale

    point = casadi.SX.sym("point", len(scale))
    x, u = (origin + scale * point)[:nx], (origin + scale * point)[nx:]
    drift = (problem.model.function(x, u) - x) / scale[:nx]
    rows = []
    for polytope, value, size in ((states, x, scale[:nx]), (inputs, u, scale[nx:])):
        if len(polytope.h):
            norms = np.linalg.norm(polytope.H * size, axis=1)
            rows.append((casadi.mtimes(polytope.H, value) - polytope.h) / norms)
    outputs = tracking.C * scale[:nx]
    wanted = np.linalg.pinv(outputs) @ (tracking.target - tracking.C @ origin[:nx])
    weight = outputs.T @ tracking.weight @ outputs
    weight /= largest(weight) * max(1.0, float(np.abs(wanted).max()))
    cost = casadi.bilin(weight, point[:nx] - wanted, point[:nx] - wanted)
    constraints = casadi.vertcat(drift, *rows)
    solver = casadi.nlpsol(
        "steady",
        "ipopt",
        {"x": point, "f": 1e3 * cost + 1e-5 * casadi.sumsqr(point), "g": constraints},
        {"ipopt": _IPOPT, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False},
    )
    floor = np.where(np.arange(constraints.numel()) < nx, 0.0, -np.inf)

    # From the target first, then from the middle of the sets and from seeded points around it.
    low, high = np.where(np.isfinite(lower), lower, -1), np.where(np.isfinite(upper), upper, 1)
    shares = np.random.default_rng(0).random((_STARTS, len(scale)))
    shares[:2] = 0.5
    starts = low + shares * (high - low)
    starts[0, :nx] = np.where(outputs.any(axis=0), wanted, starts[0, :nx])
    evaluate = casadi.Function("residual", [point], [constraints])
    # A model may be singular on a bound, as an empty tank is. Then rest has to be further in.
    for margin, start in itertools.product((0.0, 0.05), starts):
        inset = margin * np.minimum(upper - lower, 2)
        result = solver(x0=start, lbx=lower + inset, ubx=upper - inset, lbg=floor, ubg=0)
        residual = evaluate(result["x"]).full().ravel()
        found = result["x"].full().ravel()
        found = origin + scale * np.where(np.abs(found) < 1e-13, 0, found)
        x_rest = np.clip(found[:nx], states.lower, states.upper)
        u_rest = np.clip(found[nx:], inputs.lower, inputs.upper)
        steady = (residual <= 1e-10).all() and (residual >= floor - 1e-10).all()
        if steady and _smooth(problem, states, x_rest, u_rest):
            return x_rest, u_rest
    return None


def _smooth(problem: Problem, states: Polytope, x: Vector, u: Vector) -> bool:
    """Whether the Jacobian is finite, and about the same a little further from the bounds."""
    scale = problem.state_scale
    inner = np.clip(x, states.lower + 1e-3 * scale, states.upper - 1e-3 * scale)
    (A, B), (beside, _) = problem.model.linearise(x, u), problem.model.linearise(inner, u)
    change = np.abs(A - beside) * scale / scale[:, None]
    return bool(np.isfinite(B).all() and (change < 0.1).all())
