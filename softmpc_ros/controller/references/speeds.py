"""How fast a path is followed at each place."""

from __future__ import annotations

from bisect import bisect_right
from math import inf, sqrt

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.mistakes import shown

_BLUR = 0.25
"""Of a horizon: a plan rounds a change of speed, so a lower one holds this much longer each way."""


class SpeedProfile:
    """Each knot's speed holds until the next knot. Speeds are lengths per tick.

    It slows ahead of a lower speed, by v^2 = v_next^2 + 2 a distance, so that the plant has that
    speed when it gets there. `braking` is the plant's a, or 0 if it can stop within a horizon.
    """

    def __init__(self, knots: Vector, speeds: Vector, horizon: int) -> None:
        """`speeds` has one entry, or one for each stretch between two knots."""
        self._knots, self._speeds, self._horizon = knots, speeds, horizon
        self.top = float(speeds.max())
        self.scale, self.limit = 1.0, inf
        self._rate, self._room = 0.0, speeds

    def at(self, place: float, braking: float) -> float:
        speed = self.top
        if len(self._speeds) > 1:
            if (rate := min(braking or inf, 2 * self.top / self._horizon)) != self._rate:
                room = self._speeds**2 + 2 * rate * self._knots[:-1]
                self._rate, self._room = rate, np.minimum.accumulate(room[::-1])[::-1]
            speed = self._allowed(place)
            blur = _BLUR * self._horizon * speed
            speed = min(speed, self._allowed(max(place - blur, 0.0)), self._allowed(place + blur))
        return self.scale * min(speed, self.limit)

    def ahead(self, place: float, count: int, braking: float) -> Vector:
        """The places at so many ticks from now on. They stop at the last knot."""
        end, step = self._knots.item(-1), self.at(place, braking)
        far = not braking or end - place - step * count > step**2 / (2 * braking)
        if len(self._speeds) == 1 and far:
            return np.minimum(place + step * np.arange(count), end)
        places = [place]
        for _ in range(count - 1):
            step = self.at(place, braking)
            if braking:
                step = min(step, max(sqrt(2 * braking * (end - place)) - braking / 2, braking / 2))
            places.append(place := min(place + step, end))
        return np.array(places)

    def _allowed(self, place: float) -> float:
        following = bisect_right(self._knots.data, place, hi=len(self._speeds))
        speed: float = self._speeds.item(following - 1)
        if following == len(self._speeds):
            return speed
        return min(speed, sqrt(max(self._room.item(following) - 2 * self._rate * place, 0.0)))


def checked_speeds(speed: ArrayLike, count: int) -> Vector:
    """One speed, or one for each of `count` rows. A path may begin and end with a speed of 0."""
    try:
        speeds = np.array(speed, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        speeds = np.full(1, np.nan)
    if speeds.ndim != 1 or len(speeds) not in (1, count):
        raise StateError(f"The path has {count} rows, and speeds of the shape {speeds.shape}.")
    if len(speeds) > 1:
        speeds[0], speeds[-1] = speeds[0] or speeds[1], speeds[-1] or speeds[-2]
    for row in np.flatnonzero(~((speeds > 1e-100) & (speeds < 1e100)))[:1]:
        found = f"{speeds[row]:g} in row {row}" if len(speeds) > 1 else shown(speed)
        raise StateError(f"The path's speed must be a positive, finite number, not {found}.")
    return speeds
