"""How a goal ends: the plant brakes or arrives, and then stands.

Both work by letting go. A target that lies where the plant is measured leaves a plan nothing to do
but come to rest, and noise in that measurement cancels. Only the targets change, so every plan
stays feasible.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from softmpc_ros.problem.arrays import Mask, Matrix, Vector

_SMOOTHING = 0.3
"""The gain of a first-order filter. It leaves 0.42 of white noise, and lags by 2.3 samples."""

_FADED = 0.02
"""Of its peak: a motion has ended, by the usual measure of a settling time."""

_WELL_INSIDE, _DRIFTED, _MOVED = 0.25, 0.5, 2.0
"""In tolerances: see `Arrival`."""

_LAG = 0.2
"""Of the horizon: the most lag and delay that a model is taken to have left out."""

_GENTLY = 0.5
"""The share of its error to the side that a plant steers for. It doubles the gain margin."""


class Brake:
    """Aims at the place where the plant will come to rest. All lengths are in scales."""

    def __init__(self, window: int) -> None:
        self._window, self._waited = window, -1
        self._most = self._least = 0.0
        self._direction: Vector | None = None
        self._stages = 0
        self.rests = False
        """Whether it has `ended`, and the tracked rates are at rest too."""

    @property
    def ended(self) -> bool:
        """Whether the plans have got no shorter for as long as actuators may lag.

        Noise or a steady push keeps them from ever having no length at all.
        """
        return self._waited >= self._window * (1 if self._direction is None else _LAG)

    def lead(self, planned: Matrix | None, places: Matrix | None) -> Vector | float:
        """The stopping distance. Along the last plan, `planned` are the tracked positions, and
        `places` all the states that are no rates.

        A plan that aims at the plant itself shows when that can stop, but it also prepares to come
        back, and so turns a wheeled plant. Later plans therefore aim straight ahead, at where the
        last one is at that time.
        """
        self._waited += 1
        if planned is None or places is None or not (self._waited or self._most):
            return 0.0  # That plan was for another goal.
        self._watch(float(np.linalg.norm(places - places[0], axis=1).max()))
        ahead = planned[1:] - planned[1]
        if self._direction is None:
            direction = planned[1] - planned[0]
            direction /= np.linalg.norm(direction) or 1.0
            along = ahead @ direction
            self._stages = int(np.argmax(along >= (1 - _FADED) * along.max())) + 1
            if 1 < self._stages == len(ahead):  # It needs longer than a plan shows.
                return 0.0
            self._direction = direction
        self._stages = min(max(self._stages - 1, 0), len(ahead) - 1)
        return self._direction * max(float(ahead[self._stages] @ self._direction), 0.0)

    def _watch(self, length: float) -> None:
        grows = length > (1 + _FADED) * self._most
        if grows or _FADED * self._most < length < (1 - _FADED) * self._least:
            self._most, self._least, self._waited = max(self._most, length), length, 0


@dataclass(slots=True, eq=False)
class Arrival:
    """The last stretch to a goal. All lengths are in tolerances.

    A plant has arrived once it rests within 1, and until it is moved past `_MOVED`. It is let go
    `_WELL_INSIDE`. If it then has `_DRIFTED`, it does not stand by itself, so it is held again.

    A nonholonomic plant cannot mend a small error by a small motion (Brockett, 1983). So it is let
    go as soon as its positions are within 1, and is never held.
    """

    nonholonomic: bool
    arrived: bool = False
    loose: bool = False
    """Whether it has been let go."""
    turned: bool = False
    """Whether a heading that has no tolerance has been reached since it arrived."""
    _held: bool = False
    _mean: Vector = field(default_factory=lambda: np.zeros(0))

    def update(self, error: Vector, positions: Mask, travel: Matrix) -> None:
        """`travel` leads from the last plan's present stage to each of its stages."""
        error = np.clip(error, -2 * _MOVED, 2 * _MOVED)  # One wild reading is no move.
        mean = self._mean + _SMOOTHING * (error - self._mean) if len(self._mean) else error
        still = len(self._mean) > 0 and _size(error - mean) <= _WELL_INSIDE
        still &= _size(travel[0]) <= _SMOOTHING * _WELL_INSIDE
        self._mean, size = mean, _size(mean)
        if still and max(size, _size(error - travel)) <= 1:
            self.arrived = True
        elif min(size, _size(error)) > _MOVED:
            self.arrived = self.turned = self._held = False
        if not self.nonholonomic:
            self._held |= self.loose and size > _DRIFTED
            self.loose = self.arrived and not self._held and (self.loose or size <= _WELL_INSIDE)
        elif self.arrived or _size(error[positions]) <= 1:
            self.loose = True
        elif _size(error[positions]) > _MOVED or (still and _size(mean[positions]) > 1):
            self.loose = False


@dataclass(slots=True, eq=False)
class Approach:
    """Where a nonholonomic plant aims, so as to meet its goal at the first try.

    Plans brake and steer at their limits, so a lag makes the plant overshoot and weave, and it then
    needs a whole turn to come back. All arrays have a column for each tracked output.
    """

    coasting: Vector
    """What actuators with a lag of `_LAG` would yet add to the moves so far: a Smith predictor."""

    def note(self, move: Vector, horizon: int) -> None:
        self.coasting = (self.coasting + move) * (1 - 1 / (1 + _LAG * horizon))

    def offset(
        self, error: Vector, travel: Matrix, positions: Mask, tolerance: Vector, how: str
    ) -> Vector:
        """From the plant to its aim. `travel` leads from the last plan's first stage to each.

        `how` is "inside" once its positions are, and else "pivots" if it can turn on the spot.
        """
        lengths = np.linalg.norm(travel * positions, axis=1)
        first, middle = (np.argmax(lengths >= share * lengths.max()) for share in (_FADED, 0.5))
        ahead = travel[first] * positions / (lengths[first] or 1.0)
        along, turns = float(error @ ahead), (error - self.coasting) * ~positions
        if how == "inside":  # It rolls straight on until it is well inside.
            return ahead * max(along - _WELL_INSIDE / (_size(ahead / tolerance) or 1.0), 0) + turns
        aside = error * positions - along * ahead
        heads_for_it = along > 2 * np.linalg.norm(aside)
        if how == "pivots" and lengths.max() > 1e-4 * np.linalg.norm(error * positions):
            # It steers gently for any point well inside, and keeps the goal's heading for last.
            aside *= max(1 - _DRIFTED / (_size(aside / tolerance) or 1.0), 0.0)
            aside *= _GENTLY if heads_for_it else 1.0
            turns = travel[middle] * ~positions
        if heads_for_it:  # An aim that fell behind it would keep it circling.
            along -= min(max(float(self.coasting @ ahead), 0.0), along)
        return along * ahead + aside + turns


def _size(lengths: Vector) -> float:
    return float(np.abs(lengths).max(initial=0.0))
