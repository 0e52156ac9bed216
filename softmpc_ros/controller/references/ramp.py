"""Slows a path down towards its end, for a plant that cannot stop within a horizon."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from softmpc_ros.problem.arrays import Vector

_MARGIN = 0.9
"""It is asked to brake at this share of the rate at which it was seen to speed up."""

_LEAST_GAIN = 0.05


def acceleration_limit(steps: Vector, step: float) -> float:
    """Per tick squared, if a plan with these steps spends its whole horizon gaining speed.

    Otherwise 0. A gain that is next to nothing beside the `step` asked for shows no limit.
    """
    changes = np.diff(steps)
    if (
        steps[-1] - steps[0] > max(steps[0], _LEAST_GAIN * step)
        and changes.min() > changes.mean() / 2
    ):
        return _MARGIN * float(changes.mean())
    return 0.0


def travelled(ticks: Vector, left: float, step: float, braking: float) -> Vector:
    """The distance after each number of ticks at `step` a tick, with `left` to go.

    It brakes so as to stop there. With a `braking` of 0 it stops at once.
    """
    stopping = step**2 / (2 * braking) if braking else -inf
    if left - step * ticks[-1] > stopping:
        return step * ticks
    lasts = step / braking
    to_go = sqrt(2 * left / braking) if left < stopping else lasts + (left - stopping) / step
    times = np.maximum(to_go - ticks, 0.0)
    return left - braking / 2 * np.minimum(times, lasts) ** 2 - step * np.maximum(times - lasts, 0)
