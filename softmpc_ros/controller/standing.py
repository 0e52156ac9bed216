"""How a goal ends: the plant brakes or arrives, and then stands.

Both work by letting go. A target that lies where the plant is measured leaves a plan nothing to do
but come to rest, and noise in that measurement cancels. Only the targets change, so every plan
stays feasible.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf

import numpy as np

from softmpc_ros.problem.arrays import Mask, Matrix, Vector

_SMOOTHING = 0.3
"""The gain of a first-order filter. It leaves 0.42 of white noise, and lags by 2.3 samples."""

_FADED = 0.02
"""Of its peak: a motion has ended, by the usual measure of a settling time."""

_WELL_INSIDE, _DRIFTED, _MOVED = 0.25, 0.5, 2.0
"""In tolerances: see `Arrival`."""


@dataclass(slots=True, eq=False)
class _Fading:
    """Says when a motion has died down, or has not slowed for `patience` steps."""

    patience: int
    ended: bool = False
    _peak: Vector | None = None
    _least: float = inf
    _waited: int = 0

    def update(self, velocity: Vector) -> None:
        if self._peak is None or velocity @ velocity > self._peak @ self._peak:
            self._peak, self._least = velocity, float(velocity @ velocity)
        speed = float(velocity @ self._peak)
        self._waited = 0 if speed < self._least else self._waited + 1
        self._least = min(self._least, speed)
        faded = speed <= _FADED * (self._peak @ self._peak)
        self.ended |= bool(faded) or self._waited > self.patience


class Brake:
    """Aims at the place where the plant will come to rest. All lengths are in scales."""

    def __init__(self, patience: int) -> None:
        self._measured, self._planned = _Fading(patience), _Fading(patience)
        self._place: Vector | None = None
        self._direction: Vector | None = None
        self._stages = 0

    @property
    def ended(self) -> bool:
        """Whether both the plant and its plan have come to rest. Actuators may lag behind plans."""
        return self._measured.ended and self._planned.ended

    def watch(self, place: Vector, planned: Matrix | None) -> None:
        """Take in the states that are no rates: as measured, and along the last plan."""
        if self._place is None:
            self._place = place
        elif planned is not None:
            self._measured.update(place - self._place)
            self._planned.update(planned[1] - planned[0])
            self._place = self._place + _SMOOTHING * (place - self._place)

    def lead(self, planned: Matrix | None) -> Vector | float:
        """The stopping distance, from the tracked positions along the last plan. Call it first.

        A plan that aims at the plant itself shows when that can stop, but it also prepares to come
        back, and so turns a wheeled plant. Later plans therefore aim straight ahead, at where the
        last one is at that time.
        """
        if planned is None or self._place is None:
            return 0.0
        ahead = planned[1:] - planned[1]
        if self._direction is None:
            direction = planned[1] - planned[0]
            direction /= np.linalg.norm(direction) or 1.0
            along = ahead @ direction
            self._stages = int(np.argmax(along >= (1 - _FADED) * along.max())) + 1
            if self._stages == len(ahead):  # It needs longer than a plan shows.
                return 0.0
            self._direction = direction
        self._stages = min(max(self._stages - 1, 0), len(ahead) - 1)
        return self._direction * max(float(ahead[self._stages] @ self._direction), 0.0)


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
    _held: bool = False
    _mean: Vector = field(default_factory=lambda: np.zeros(0))

    def update(self, error: Vector, positions: Mask, travel: Matrix | float) -> None:
        """`travel` is how far each stage of the last plan lies from its first."""
        error = np.clip(error, -2 * _MOVED, 2 * _MOVED)  # One wild reading is no move.
        mean = self._mean + _SMOOTHING * (error - self._mean) if len(self._mean) else error
        still = len(self._mean) > 0 and _size(error - mean) <= _WELL_INSIDE
        self._mean, size = mean, _size(mean)
        if still and max(size, _size(error - travel)) <= 1:
            self.arrived = True
        elif min(size, _size(error)) > _MOVED:
            self.arrived = self._held = False
        if not self.nonholonomic:
            self._held |= self.loose and size > _DRIFTED
            self.loose = self.arrived and not self._held and (self.loose or size <= _WELL_INSIDE)
        elif self.arrived or _size(error[positions]) <= 1:
            self.loose = True
        elif _size(mean[positions]) > (1 if still else _MOVED) and _size(error[positions]) > 1:
            self.loose &= not still and _size(error[positions]) <= _MOVED


def _size(lengths: Vector) -> float:
    return float(np.abs(lengths).max(initial=0.0))
