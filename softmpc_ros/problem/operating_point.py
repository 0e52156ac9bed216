"""Completes the operating point and checks that it is a steady state."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem.arrays import Mask, Vector, frozen
from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope

ROUNDING = 5e-3  # Of a variable's scale: how far a point typed with few digits may be moved.
_GUESSES = 8


def settle(
    model: Model,
    point: Vector,
    scale: Vector,
    free: Mask,
    signals: Vector | None = None,
    drifting: Mask | None = None,
) -> Vector | None:
    """A steady state near `point` = [x; u] that differs in the free entries only, by Newton.

    The `drifting` states need not rest.
    """
    nx = model.nx
    rests = np.ones(nx) if drifting is None else ~drifting

    def drift(z: Vector) -> Vector:
        return rests * (model.step(z[:nx], z[nx:], signals) - z[:nx]) / scale[:nx]

    for _ in range(50):
        residual = drift(point)
        if np.all(np.abs(residual) <= 1e-13 * (1 + np.abs(point / scale).max())):
            return point
        A, B = model.linearise(point[:nx], point[nx:], signals)
        jacobian = np.hstack([A - np.eye(nx), B]) * np.outer(rests / scale[:nx], scale * free)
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


def _guesses(written: Vector, lower: Vector, upper: Vector) -> list[Vector]:
    """`written` with its NaNs at the middle of their bounds, then at seeded points within them."""
    shares = np.random.default_rng(0).uniform(0.05, 0.95, (_GUESSES, len(written)))
    shares[0] = 0.5
    boxed = np.isfinite(upper - lower)
    inside = np.where(boxed, lower + shares * (upper - lower), np.clip(0.0, lower, upper))
    return list(np.where(np.isnan(written), inside, written)[: _GUESSES if boxed.any() else 1])


def admissible_point(model: Model, point: Vector, states: Polytope, inputs: Polytope) -> Vector:
    """`point` = [x; u] if it keeps the bounds. Else a steady state that does, or their middle."""
    lower = np.concatenate([states.lower, inputs.lower])
    upper = np.concatenate([states.upper, inputs.upper])
    outside = (point < lower) | (point > upper)
    if not outside.any():
        return point
    guesses = _guesses(np.where(outside, np.nan, point), lower, upper)
    boxed = np.isfinite(upper - lower) & (upper > lower)
    # What has no bounds is the first to give way.
    scale = np.where(boxed, upper - lower, 1e3 * np.abs(guesses[0]).max() + 1)
    for guess in guesses:
        found = settle(model, guess, scale, np.ones(len(point), dtype=bool))
        if found is not None and ((lower <= found) & (found <= upper)).all():
            return found
    return guesses[0]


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

    nearest = outside = None
    with np.errstate(all="ignore"):
        guesses = [start, inward, *(_guesses(written, lower, upper) if absent.any() else ())]
        for free in (absent, absent | (is_input & ~on_bound), ~on_bound):
            for guess in guesses:
                point = settle(model, guess, scale, free)
                if point is None:
                    continue
                nearest = point if nearest is None else nearest
                if np.all(absent | (np.abs(point - start) <= ROUNDING * scale)):
                    try:
                        return _inside(point, lower, upper, states, inputs)
                    except Invalid as error:  # Another guess may find one inside.
                        outside = outside or error
            if outside is not None:
                raise outside
        suspects = guesses if nearest is None else guesses[:1]
        if stiff := next(filter(None, map(model.stiffness, suspects)), ""):
            raise Invalid(f"no steady state was found here. {stiff}")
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
