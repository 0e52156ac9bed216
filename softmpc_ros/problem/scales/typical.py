"""Typical magnitudes of states and inputs, which follow the units that the user chose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from softmpc_ros.problem.arrays import Mask, Matrix, Vector, frozen
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.operating_point import admissible_point
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.scales.probes import periodic, steady_gain, steepest, travel

Sets = tuple[Polytope, Polytope, Polytope]
Point = tuple[Vector, Vector]
Weights = tuple[Matrix, Matrix]

_ROOM = 100.0
_NEVER_REACHED = 10.5
"""Bounds further away than this many spans of travel say nothing about a state's size."""
_SOON = 5.0
"""Seconds. A bound that is reached so soon counts at any sample rate.

A slow joint makes half a turn in less. Dynamics alone cannot tell its limit from a distant fence.
"""


def _fill(scale: Vector, guess: Vector) -> Vector:
    """Take the guess where the scale is still unknown (NaN) and the guess is usable."""
    return np.where(np.isnan(scale) & np.isfinite(guess) & (guess > 0), guess, scale)


def _reach(H: Matrix, h: Vector, centre: Vector) -> Vector:
    """How far each variable can move alone from the centre before it meets a row."""
    distance = np.abs(h - H @ centre)[:, None] / np.abs(H)
    return np.where(distance > 0, distance, np.inf).min(axis=0, initial=np.inf)


def _from_sets(own: Polytope, wider: Polytope | None, centre: Vector) -> Vector:
    scale = _fill(np.full(len(centre), np.nan), (own.upper - own.lower) / 2)
    scale = _fill(scale, _reach(own.H, own.h, centre))
    if wider is not None:
        width = np.minimum(own.upper, wider.upper) - np.maximum(own.lower, wider.lower)
        scale = _fill(scale, width / 2)
    return _fill(scale, _reach(*own.rows(), centre))


def _from_dynamics(scale: Vector, gain: Matrix) -> Vector:
    """An unknown state is as large as the known variables can make it; else the reverse."""
    nx = len(gain)
    for _ in range(len(scale)):
        known = np.nan_to_num(scale)
        pushed = np.concatenate([(gain * known).max(axis=1), np.zeros(len(scale) - nx)])
        guess = _fill(scale, pushed)
        if np.array_equal(guess, scale, equal_nan=True):
            needed = known[:nx, None] / gain
            guess = _fill(scale, np.where(needed > 0, needed, np.inf).min(axis=0))
        if np.array_equal(guess, scale, equal_nan=True):
            break
        scale = guess
    return scale


def _capped(scale: Vector, diagonal: Vector, gain: Matrix) -> Vector:
    """People write 1e6 for no bound. Cap a scale far beyond both the weights and the dynamics."""
    costs = diagonal * scale**2
    level = costs[costs > 0].min(initial=np.inf)
    by_weight = np.where(diagonal > 0, np.sqrt(level / diagonal), 0.0)
    trusted = np.where(scale <= _ROOM * by_weight, scale, np.nan)
    reach = _from_dynamics(trusted, gain)
    cap = _ROOM * np.maximum(by_weight, reach)
    # One sample shows little of what acts through other states, so bounds are passed one by one.
    others, wide = gain * (1 - np.eye(*gain.shape)), cap < scale
    for _ in np.flatnonzero(wide):
        size = np.nan_to_num(np.where(wide | np.isnan(scale), reach, scale))
        wide[: len(gain)] &= _ROOM * (others * size).max(axis=1) < scale[: len(gain)]
    return np.where(wide, cap, scale)


def typical_scales(
    model: Model, sets: Sets, centre: Point, weights: Weights, horizon: float
) -> tuple[Vector, Vector]:
    """Scales of the states and inputs, given the sets of states, inputs and actuators.

    A scale is half the width of the variable's bounds. Failing that it comes from the polytope's
    rows, the domain, a one-sided bound, the weights or the dynamics, in this order.
    """
    states, inputs, actuators = sets
    with np.errstate(all="ignore"):
        scale = np.concatenate(
            [_from_sets(states, model.domain, centre[0]), _from_sets(inputs, actuators, centre[1])]
        )
        diagonal = np.concatenate([np.diag(weight) for weight in weights])
        gain = np.abs(np.hstack(model.linearise(*centre)))
        gain = np.where(np.isfinite(gain), gain, 0.0)
        sums_up = np.diag(gain)[:, None] > 0  # A state without memory only passes a value on.
        scale = _capped(scale, diagonal, np.where(sums_up, max(horizon, 100), 1) * gain)
        costs = diagonal * scale**2
        level = np.median(costs[costs > 0]) if (costs > 0).any() else 1.0
        scale = _fill(scale, np.sqrt(level / diagonal))
        scale = _from_dynamics(scale, np.where(sums_up, horizon, 1) * gain)
        scale = _fill(_fill(scale, np.abs(np.concatenate(centre))), np.ones_like(scale))
    return frozen(scale[: model.nx]), frozen(scale[model.nx :])


def conditioned_scales(
    model: Model, sets: Sets, centre: Point, weights: Weights, horizon: int
) -> tuple[Vector, Vector]:
    """`typical_scales` at a point inside the bounds, held to what the model can do.

    A small weight makes no angle 70 rad wide, bounds that are never reached make no position 50 m
    wide, and a slow state is not a small one. What the model can do is measured over a span: the
    horizon, or longer where that is too short to show anything, as it is at a high sample rate.
    """
    states, inputs, _ = sets
    nx = model.nx
    with np.errstate(all="ignore"):
        point = admissible_point(model, np.concatenate(centre), states, inputs)
        slopes, decay = steepest(model, [point])
        decay = np.abs(decay)
        centre = point[:nx], point[nx:]
        written = _from_sets(states, model.domain, point[:nx])
        bounded, weighted = ~np.isnan(written), np.diag(weights[0]) > 0
        settles = steady_gain(model, point, ~bounded & ~weighted & (decay > 1e-12))

        def typical(sets: Sets, span: float) -> Vector:
            scale = np.concatenate(typical_scales(model, sets, centre, weights, span))
            return np.fmax(scale, settles @ scale)

        span, scale = _span(model, point, partial(typical, sets), written, weighted, horizon)
        speeds = np.where(decay[:, None] < 0.2, slopes[:, :nx], 0.0)
        if (idle := _idle_bounds(speeds, scale[:nx], bounded)).any():
            lower, upper = (
                np.where(idle, -np.inf, states.lower),
                np.where(idle, np.inf, states.upper),
            )
            sets = replace(states, lower=lower, upper=upper), *sets[1:]
            scale = np.fmin(scale, typical(sets, span))
            for _ in range(nx):
                scale[:nx] = np.where(
                    idle, np.fmin(scale[:nx], _brisk(speeds, scale[:nx])), scale[:nx]
                )
        settled = np.where(decay > 1e-12, (slopes * scale).max(axis=1) / decay, 0.0)
        floor = np.where(bounded, 0.0, np.minimum(settled, 0.1 * np.abs(point[:nx])))

        moved = travel(model, point, scale, ~bounded | (decay <= 1e-12), 2 * span)
        spans = max(_NEVER_REACHED, _SOON / model.sample_time / span)
        limit = np.where(bounded, spans / 2 * moved, moved)
        scale[:nx] = np.maximum(np.where(scale[:nx] > limit, moved, scale[:nx]), floor)
        turns = periodic(model, point, scale)
        wide = turns & (scale[:nx] > 3 * np.pi)
        scale[:nx] = np.where(wide, np.pi, scale[:nx])
        turning = np.fmin(scale[:nx], 3 * _brisk(speeds[wide], scale[:nx][wide]))
        scale[:nx] = np.where(bounded, scale[:nx], turning)
    return frozen(model.state_space.levelled(scale[:nx])), frozen(scale[nx:])


def _span(
    model: Model,
    point: Vector,
    typical: Callable[[float], Vector],
    written: Vector,
    weighted: Mask,
    horizon: int,
) -> tuple[float, Vector]:
    """The samples over which to measure travel, and the `typical` scales for that many.

    It is the horizon, lengthened until some state can go as far as the file says that it does, by
    a bound of the `written` size or by a weight; or until all such states have settled.
    """
    span, before, nx = float(horizon), np.zeros(model.nx), model.nx
    while True:
        scale = typical(span)
        stated = np.where(np.isnan(written), weighted, scale[:nx] == written)
        moved = travel(model, point, scale, np.ones(nx, dtype=bool), span)
        shares = np.where(stated & np.isfinite(moved), moved / scale[:nx], 0.0)
        if shares.max() > 0.95 or not (shares > 1.01 * before).any() or span > 1e9:
            return span, scale
        span, before = span * min(shares.max() ** -0.5, 10.0), shares


def _brisk(speeds: Matrix, scale: Vector) -> Vector:
    """The size at which each state moves another by a third of its scale in one sample."""
    return np.asarray((scale[:, None] / speeds).min(axis=0, initial=np.inf) / 3)


def _idle_bounds(speeds: Matrix, scale: Vector, bounded: Mask) -> Mask:
    """States whose bounds stand for none: there, one sample would carry another past its own."""
    idle, size = np.zeros_like(bounded), np.where(bounded, scale, np.inf)
    for _ in bounded:
        behind_idle = _brisk(speeds, np.where(idle, size, np.inf))
        idle = idle | (bounded & ((size > 10 * _brisk(speeds, size)) | (size > 2 * behind_idle)))
        size = np.where(idle, np.fmin(size, _brisk(speeds, size)), size)
    return idle
