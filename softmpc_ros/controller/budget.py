"""What one step may spend on solving: time, or units of work."""

from __future__ import annotations

from math import inf
from time import perf_counter

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers import Answer, Backend, Outcome
from softmpc_ros.solvers.base import ONE_UNIT


class Budget:
    """All solves of a step share it. A call of a back end does one unit of work even when spent."""

    __slots__ = ("stop", "work")

    def __init__(self, stop: float = inf, work: int | None = None) -> None:
        self.stop = stop
        """A time on `time.perf_counter`."""
        self.work = work
        """The units that are left. If given, they count in place of time."""

    @property
    def spent(self) -> bool:
        return perf_counter() > self.stop if self.work is None else self.work <= 0

    def solve(self, backend: Backend, start: Vector) -> Answer:
        if self.work is None:
            return backend.solve(start, self.stop)
        return self._counted(backend, backend.solve(start, ONE_UNIT))

    def resume(self, backend: Backend) -> Answer:
        if self.work is None:
            return backend.resume(self.stop)
        return self._counted(backend, backend.resume(ONE_UNIT))

    def _counted(self, backend: Backend, answer: Answer) -> Answer:
        assert self.work is not None
        self.work -= 1
        while answer.outcome is Outcome.LATE and self.work > 0:
            answer = backend.resume(ONE_UNIT)
            self.work -= 1
        return answer


class Imitation(Budget):
    """Its `work` is the iterations that a recorded step reported, which time had cut.

    A unit of work may end within an iteration, so the two counts differ.
    """

    __slots__ = ()

    def _counted(self, backend: Backend, answer: Answer) -> Answer:
        assert self.work is not None
        while answer.outcome is Outcome.LATE and answer.iterations < self.work:
            answer = backend.resume(ONE_UNIT)
        self.work -= answer.iterations
        return answer
