"""The radius of the robust tube and the sets that are left for the plan (Appendix B)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from softmpc_ros.design.linalg import (
    growth,
    inverse,
    largest,
    lyapunov,
    reach,
    smallest,
    spectral_radius,
)
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.lyapunov.metric import Metric, Pair, normalised
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.plant.steady import steady_state
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

_DEFAULT_SHARE = 0.1
"""Without a radius or a disturbance bound, the tube takes this share of the tightest margin."""


@dataclass(frozen=True, eq=False)
class Tube:
    radius: float
    states: Polytope
    inputs: Polytope
    x_rest: Vector
    u_rest: Vector


def disturbance_size(plant: Scaled, P: Matrix, bound: float | Vector) -> float:
    """The largest ``|w|_P`` for a scaled ``P``, over a Euclidean ball or over a box."""
    P = plant.weight_out(P)
    if np.ndim(bound) == 0:
        return float(bound) * float(np.sqrt(largest(P)))
    form = P * np.outer(bound, bound)
    if len(form) > 14:  # Too many corners to list; both of these bound them.
        return float(np.sqrt(min(np.abs(form).sum(), len(form) * largest(form))))
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=len(form))))
    return float(np.sqrt(((corners @ form) * corners).sum(axis=1).max()))


def largest_radius(plant: Scaled, P: Matrix, K: Matrix | None) -> float:
    """The radius at which the tube uses up a bound's margin, or one scale if there is no bound."""
    problem = plant.problem
    limits = [(np.eye(plant.nx), np.ones(plant.nx)), plant.state_rows(problem.state_set)]
    if K is not None:
        limits.append(plant.input_rows(problem.input_set))
    radii = []
    for index, (H, h) in enumerate(limits):
        if problem.tracking is not None:  # The plan may rest anywhere, so only the width counts.
            h = np.linalg.norm(H, axis=1)
        used = reach(H @ K if index == 2 and K is not None else H, P)
        radii.append(np.min(np.maximum(h[used > 0], 0) / used[used > 0], initial=np.inf))
    return float(min(radii[1:]) if np.isfinite(min(radii[1:])) else radii[0])


def narrowest(plant: Scaled, feedback: Feedback, default: Pair) -> Pair:
    """The metric whose tube for the disturbance bound leaves the plan the most room.

    The gain stays as it is while its tube takes under half of that room. Else others are tried,
    also on a stable plant whose own decay is too slow for the disturbances.
    """
    formulation, eye = plant.problem.formulation, np.eye(plant.nx)
    bound = formulation.disturbance_bound
    if bound is None or formulation.P is not None or not np.any(bound):
        return default
    spread = (bound / plant.dx) ** 2
    spread = np.diag(spread + 1e-4 * spread.max())

    def share(pair: Pair) -> float:
        rho = growth(plant.closed(pair[1])[None], pair[0])[0]
        room = largest_radius(plant, *pair) * (1 - rho)
        return disturbance_size(plant, pair[0], bound) / room if room > 0 else np.inf

    def shapes(K: Matrix | None) -> Iterator[Pair]:
        """Ellipsoids that hold every sum of disturbances, for each rate that the map can meet."""
        A = plant.closed(K)
        radius = spectral_radius(A)
        for slack in (0.1, 0.3, 0.5, 0.7) if radius < 1 - 1e-9 else ():
            slower = A / (radius + slack * (1 - radius))
            for P in (inverse(lyapunov(slower.T, spread)), lyapunov(slower, eye)):
                if smallest(P) > 1e-10 * largest(P):
                    yield normalised(plant, P, K), K

    best = min([default, *shapes(default[1])], key=share)
    if share(best) > 0.5 and formulation.K is None and formulation.feedback is not False:
        others = [pair for _, K in feedback.candidates(brisker=True) for pair in shapes(K)]
        best = min([best, *others], key=share)
    return best


def design_tube(plant: Scaled, metric: Metric, drifting: Mask) -> Tube:
    formulation = plant.problem.formulation
    limit = largest_radius(plant, metric.P, metric.K)
    if formulation.disturbance_bound is not None:
        if metric.evidence.failure or metric.rho >= 1:
            raise DesignError(
                f"No tube exists for formulation.disturbance_bound, because V_delta does not "
                f"contract: {metric.evidence.failure}. Give formulation.radius instead."
            )
        size = disturbance_size(plant, metric.P, formulation.disturbance_bound)
        key, radii = "formulation.disturbance_bound", [size / (1 - metric.rho)]
    elif formulation.radius is not None:
        key, radii = "formulation.radius", [formulation.radius]
    else:
        key, radii = "formulation.radius", [_DEFAULT_SHARE * limit * share for share in (1, 0.1, 0)]
    for radius in radii:
        if tube := _tightened(plant, metric, radius, drifting):
            return tube
    room = f"the constraints have room for {limit:.3g} at most"
    raise DesignError(
        f"The tube of radius {radii[0]:.3g} leaves no steady state for the plan"
        f"{': ' + room if radii[0] >= limit else ''}. Lower {key}, or widen the constraints."
    )


def _tightened(plant: Scaled, metric: Metric, radius: float, drifting: Mask) -> Tube | None:
    problem = plant.problem

    def less(polytope: Polytope, error: Matrix) -> Polytope:
        """Exact for the ellipsoid: each row loses the most that the error can add to it."""
        box, rows = (radius * reach(H, metric.P) for H in (error, polytope.H @ error))
        return replace(
            polytope, lower=polytope.lower + box, upper=polytope.upper - box, h=polytope.h - rows
        )

    states, inputs = less(problem.state_set, np.diag(plant.dx)), problem.input_set
    if metric.K is not None:
        inputs = less(inputs, plant.du[:, None] * metric.K)
    if problem.tracking is not None:
        rest = steady_state(problem, states, inputs, drifting)
        return None if rest is None else Tube(radius, states, inputs, *rest)
    rows = plant.state_rows(states), plant.input_rows(inputs)
    if any((h < -1e-9 * np.linalg.norm(H, axis=1)).any() for H, h in rows):
        return None
    return Tube(radius, states, inputs, plant.x_rest, plant.u_rest)
