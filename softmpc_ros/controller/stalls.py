"""Notices that the plant rests away from its target."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.cautions import MISSED
from softmpc_ros.problem.arrays import Vector

_STILL = 0.03
"""A plant rests if a whole window moves it by less than this share of its error, or of a scale."""


class Stalls:
    """Looks at the measured quantities once a window, so it judges the plant and not the plan."""

    def __init__(self, scale: Vector, stages: int) -> None:
        self._scale, self._window = scale, min(max(stages, 20), 100)
        self.reset()

    def reset(self) -> None:
        self.stalled, self._left = False, 0
        self._before: Vector | None = None

    def due(self) -> bool:
        """Counts a step, and says whether `look` should follow."""
        self._left -= 1
        return self._left <= 0 or self.stalled

    def look(self, present: Vector, wanted: Vector) -> None:
        error = float(np.abs((present - wanted) / self._scale).max(initial=0.0))
        if self._before is not None:
            moved = np.abs((present - self._before) / self._scale).max(initial=0.0)
            # Noise should not end a stall, so it takes a larger move than the one that began it.
            share = 5 * _STILL if self.stalled else _STILL
            self.stalled = bool(error > MISSED and moved < share * min(error, 1.0))
        if self._left <= 0:
            self._before, self._left = present, self._window
