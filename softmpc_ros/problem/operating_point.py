"""Completes the operating point and checks that it is a steady state."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from softmpc_ros.problem.arrays import Vector, frozen
from softmpc_ros.problem.base_spec import Invalid
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope

ROUNDING = 5e-3  # Of a variable's scale: how far a point typed with few digits may be moved.


def _settle(model: Model, point: Vector, scale: Vector, free: NDArray[np.bool_]) -> Vector | None:
    """A steady state near `point` = [x; u] that differs in the free entries only, by Newton."""
    nx = model.nx

    def drift(z: Vector) -> Vector:
        return (model.step(z[:nx], z[nx:]) - z[:nx]) / scale[:nx]

    for _ in range(50):
        residual = drift(point)
        if np.all(np.abs(residual) <= 1e-13 * (1 + np.abs(point / scale).max())):
            return point
        A, B = model.linearise(point[:nx], point[nx:])
        jacobian = np.hstack([A - np.eye(nx), B]) * (scale * free) / scale[:nx, None]
        if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
            return None
        move = np.linalg.lstsq(jacobian, residual, rcond=1e-12)[0] * scale * free
        trials = (point - move / 2**halvings for halvings in range(20))
        norm = np.linalg.norm(residual)
        better = next((z for z in trials if np.linalg.norm(drift(z)) < norm), None)
        if better is None:
            break
        point = better
    return point if np.abs(drift(point)).max() <= 1e-10 else None


def _listed(values: Vector) -> str:
    return "[" + ", ".join(f"{value:.8g}" for value in values) + "]"


def steady_state(
    model: Model, written: Vector, scale: Vector, states: Polytope, inputs: Polytope
) -> tuple[Vector, Vector]:
    """The steady state meant by `written` = [x; u], in which NaN marks what the file leaves out."""
    nx, absent = model.nx, np.isnan(written)
    lower = np.concatenate([states.lower, inputs.lower])
    upper = np.concatenate([states.upper, inputs.upper])
    on_bound = (written == lower) | (written == upper)
    is_input = np.arange(len(written)) >= nx
    start = np.where(absent, np.clip(0.0, lower, upper), written)
    inward = np.where(absent, np.clip(0.0, lower + scale, upper - scale), written)
    inward = np.clip(inward, lower, upper)

    nearest = None
    with np.errstate(all="ignore"):
        for free in (absent, absent | (is_input & ~on_bound), ~on_bound):
            for guess in (start, inward):
                point = _settle(model, guess, scale, free)
                if point is None:
                    continue
                nearest = point if nearest is None else nearest
                if np.all(absent | (np.abs(point - start) <= ROUNDING * scale)):
                    return _inside(point, lower, upper, states, inputs)
    remedy = "give a steady state here, or add a tracking section"
    if nearest is not None:
        remedy += f". One is states: {_listed(nearest[:nx])}, inputs: {_listed(nearest[nx:])}"
    if model.linear:
        remedy += ". If A and B act on deviations from it, set model.deviations: true"
    raise Invalid(
        f"states {_listed(start[:nx])} with inputs {_listed(start[nx:])} are not a steady state "
        f"of the model; {remedy}"
    )


def _inside(
    point: Vector, lower: Vector, upper: Vector, states: Polytope, inputs: Polytope
) -> tuple[Vector, Vector]:
    x, u = np.split(point, [len(states.names)])
    if broken := states.violations(x, 1e-9) + inputs.violations(u, 1e-9):
        raise Invalid(
            f"states {_listed(x)} with inputs {_listed(u)} break the constraint "
            f"{' and '.join(broken[:3])}; give an operating point inside the constraints"
        )
    x, u = np.split(np.clip(point, lower, upper), [len(x)])
    return frozen(x), frozen(u)
