"""Notices that the plant rests away from its target, or gets no nearer to it."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Move

_STILL = 0.03
"""A plant rests if a whole window moves it by less than this share of the way that it should go."""

_MOVED = 5 * _STILL
"""Noise should not end a stall, so that takes a larger move than the one that began it."""

_PARTS = 4
"""A window is judged by the means of its parts. Its two ends would also agree after a cycle."""

_PATIENCE = 5
"""Windows with no progress. A plan that sees less than a fifth of a detour does not begin it."""


class Stalls:
    """Looks at the measured quantities once a window, so it judges the plant and not the plan.

    All lengths are in scales. A `way` is how far the plant should go within a window.
    """

    def __init__(self, stages: int) -> None:
        self.window = min(max(stages, 20), 100)
        self.moves: list[Move] = []
        """Those of the window so far."""
        self.stalled = False
        self._rest: Vector | float = 0.0
        self._noise: Vector | float = 0.0
        self._busy = False
        self.forget_progress()

    @property
    def blocked(self) -> bool:
        """A stalled plant may yet be turning on the spot, and one that moves may get nowhere."""
        return (self.stalled and not self._busy) or self._fruitless >= _PATIENCE

    def forget_progress(self) -> None:
        self._least, self._fruitless = inf, 0
        self.watchful = self.stalled
        """Whether it is stalled or blocked, which any step may end."""

    def clear(self) -> None:
        """The plant has no way to go. A new window begins."""
        self.moves, self.stalled = self.moves[-1:], False
        self.forget_progress()

    def watch(self, way: float, to_go: float, place: Vector) -> None:
        """At each step while it is `watchful`."""
        self.stalled &= _below(place - self._rest, _MOVED * way + 4 * self._noise)
        if self._fruitless and to_go < self._least - _MOVED * way:
            self.forget_progress()
        self.watchful = self.stalled or self._fruitless >= _PATIENCE

    def judge(
        self, way: float, to_go: float | None, others: Vector, place: Callable[[Move], Vector]
    ) -> None:
        """When the window is full. `others` is how far it has moved the untracked states.

        `to_go` is the length of all the way that is left, or None if that need not shrink.
        """
        moves, self.moves = self.moves, self.moves[-1:]
        self._busy = not _below(others, 2 * _STILL)
        if to_go is None:
            self.forget_progress()
        elif to_go < self._least - _STILL * way:
            self._least, self._fruitless = to_go, 0
        else:
            self._fruitless += 1
        if _below(place(moves[-1]) - place(moves[0]), 2 * _MOVED * way):
            self._look_for_rest(np.array([place(move) for move in moves]), way)
        self.watchful = self.stalled or self._fruitless >= _PATIENCE

    def _look_for_rest(self, places: Matrix, way: float) -> None:
        means = np.array([part.mean(axis=0) for part in np.array_split(places, _PARTS)])
        noise = np.diff(places, axis=0).std(axis=0) / np.sqrt(2)
        allowed = _STILL * way * (1 - 1 / _PARTS) + 3 * noise / np.sqrt(len(places) / _PARTS)
        if _below(np.ptp(means, axis=0), np.minimum(allowed, _MOVED * way)):
            self.stalled, self._rest, self._noise = True, means[-1], noise


def _below(change: Vector, limit: Vector | float) -> bool:
    return bool((np.abs(change) < limit).all())
