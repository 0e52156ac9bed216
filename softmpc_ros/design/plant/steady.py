"""The admissible steady state, or steady motion, closest to a tracking target."""

from __future__ import annotations

import itertools

import casadi
import numpy as np

from softmpc_ros.design.linalg import largest
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Mask, Vector
from softmpc_ros.problem.operating_point import admissible_point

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
    problem: Problem, states: Polytope, inputs: Polytope, drifting: Mask, ties: float = 1e-5
) -> tuple[Vector, Vector] | None:
    """A point in the sets at which all but the `drifting` states rest, or None.

    Ties go to the one nearest the operating point, which attracts with the weight `ties`.
    """
    model, nx = problem.model, problem.model.nx
    scale = np.hstack([problem.state_scale, problem.input_scale])
    lower, upper = np.hstack([states.lower, inputs.lower]), np.hstack([states.upper, inputs.upper])
    if (lower > upper).any():
        return None
    origin = np.hstack([problem.x_op, problem.u_op])
    if not problem.formulation.trades_as_in_paper:
        origin = admissible_point(model, origin, states, inputs)
        named = _named(problem)[: len(origin)]
        origin = np.where(np.isfinite(named) & np.isinf(upper - lower), named, origin)
    origin = np.clip(origin, lower, upper)
    lower, upper = (lower - origin) / scale, (upper - origin) / scale

    point = casadi.SX.sym("point", len(scale))
    x, u = (origin + scale * point)[:nx], (origin + scale * point)[nx:]
    y = model.output_function(x, u, model.signal_values)
    drift = (model.function(x, u) - x) / scale[:nx]
    equal = [drift[int(row)] for row in np.flatnonzero(~drifting)]
    equal += model.state_space.symbolic_excess(x)
    rows = []
    for (H, h), value, size in (
        ((states.H, states.h), x, scale[:nx]),
        ((inputs.H, inputs.h), u, scale[nx:]),
        (problem.output_set.rows(), y, problem.output_scale),
    ):
        if len(h):
            rows.append((casadi.mtimes(H, value) - h) / np.linalg.norm(H * size, axis=1))
    cost, wanted = _distance(problem, casadi.vertcat(x, u, y), origin)
    constraints = casadi.vertcat(casadi.SX(0, 1), *equal, *rows)
    solver = casadi.nlpsol(
        "steady",
        "ipopt",
        {"x": point, "f": 1e3 * cost + ties * casadi.sumsqr(point), "g": constraints},
        {"ipopt": _IPOPT, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False},
    )
    floor = np.where(np.arange(constraints.numel()) < len(equal), 0.0, -np.inf)

    # From the target first, then from the middle of the sets and from seeded points around it.
    low, high = np.where(np.isfinite(lower), lower, -1), np.where(np.isfinite(upper), upper, 1)
    shares = np.random.default_rng(0).random((_STARTS, len(scale)))
    shares[:2] = 0.5
    starts = low + shares * (high - low)
    starts[0] = np.where(np.isnan(wanted), starts[0], wanted)
    if all(model.stiffness(origin + scale * start) for start in starts):
        starts = starts[:1]  # Where the integrator diverges, each search runs to its limit.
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


def _named(problem: Problem) -> Vector:
    """The target among all quantities; NaN for those that it does not name."""
    assert problem.tracking is not None
    named = np.full(len(problem.model.quantities), np.nan)
    named[list(problem.tracking.indices)] = problem.tracking.target
    return named


def _distance(problem: Problem, quantities: casadi.SX, origin: Vector) -> tuple[casadi.SX, Vector]:
    """A cost of about 1 for missing the target, and the scaled `[x; u]` that it names, or NaN."""
    tracking = problem.tracking
    assert tracking is not None
    at, scale = list(tracking.indices), problem.quantity_scale
    wanted = (_named(problem)[: len(origin)] - origin) / scale[: len(origin)]
    weight = tracking.weight * np.outer(scale[at], scale[at])
    weight /= largest(weight) * float(np.nanmax(np.append(np.abs(wanted), 1.0)))
    error = quantities[at] - tracking.target
    # The search starts with the tracked states at their targets. Outputs may be on another turn.
    if outputs := [place for place, index in enumerate(at) if index >= len(origin)]:
        chosen = [at[place] for place in outputs]
        error[outputs] = problem.model.space.of(chosen).symbolic_difference(
            quantities[chosen], casadi.SX(tracking.target[outputs])
        )
    error /= scale[at]
    return casadi.bilin(weight, error, error), wanted


def _smooth(problem: Problem, states: Polytope, x: Vector, u: Vector) -> bool:
    """Whether the Jacobian is finite, and about the same a little further from the bounds."""
    scale = problem.state_scale
    inner = np.clip(x, states.lower + 1e-3 * scale, states.upper - 1e-3 * scale)
    (A, B), (beside, _) = problem.model.linearise(x, u), problem.model.linearise(inner, u)
    change = np.abs(A - beside) * scale / scale[:, None]
    return bool(np.isfinite(B).all() and (change < 0.1).all())
