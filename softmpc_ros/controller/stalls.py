"""Notices that the plant rests away from its target."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.step import Move

_STILL = 0.03
"""A plant rests if a whole window moves it by less than this share of the way that it should go."""

_MOVED = 5 * _STILL
"""Noise should not end a stall, so that takes a larger move than the one that began it."""

_PARTS = 4
"""A window is judged by the means of its parts. Its two ends would also agree after a cycle."""


class Stalls:
    """Looks at the measured quantities once a window, so it judges the plant and not the plan."""

    def __init__(self, stages: int) -> None:
        self.window = min(max(stages, 20), 100)
        self.moves: list[Move] = []
        """Those of the window so far."""
        self.stalled = False
        self._rest: Vector | float = 0.0
        self._noise: Vector | float = 0.0

    def look(self, way: float, scaled: Callable[[Move], Vector]) -> None:
        """Call it when the window is full, and at each step of a stall.

        `way` is how far the plant should go, in scales, and `scaled` gives its place at a step.
        """
        moves = self.moves
        present, full = scaled(moves[-1]), len(moves) > self.window
        if self.stalled:
            self.stalled = way > 0 and _below(present - self._rest, _MOVED * way + 4 * self._noise)
        if not full:
            return
        self.moves = moves[-1:]
        if not (way > 0 and _below(present - scaled(moves[0]), 2 * _MOVED * way)):
            return
        places = np.array([scaled(move) for move in moves])
        means = np.array([part.mean(axis=0) for part in np.array_split(places, _PARTS)])
        noise = np.diff(places, axis=0).std(axis=0) / np.sqrt(2)
        allowed = _STILL * way * (1 - 1 / _PARTS) + 3 * noise / np.sqrt(len(moves) / _PARTS)
        if _below(np.ptp(means, axis=0), np.minimum(allowed, _MOVED * way)):
            self.stalled, self._rest, self._noise = True, means[-1], noise


def _below(change: Vector, limit: Vector | float) -> bool:
    return bool((np.abs(change) < limit).all())
