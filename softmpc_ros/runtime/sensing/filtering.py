"""The estimator between the measurements and the controller. It compensates delays as well."""

import math
from collections.abc import Sequence

from softmpc_ros.controller import Controller
from softmpc_ros.estimation import Timeline
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.sensing.measurements import Measured
from softmpc_ros.runtime.sensing.observers import Observer
from softmpc_ros.runtime.times import SECOND

_LONG_AGO = -(2**70)


class Filtering(Observer):
    """Gives the filter each reading once, and each input from when it acts.

    With ``state_age`` the clock and the stamps give the times. Without it, ticks count as exactly
    one sample apart, and a reading as taken at the first tick after it came.
    """

    def __init__(self, problem: Problem, held: Vector) -> None:
        self._timeline = Timeline(problem)
        self._delay = round(problem.ros.delay.actuator * SECOND)
        self._by_clock = problem.ros.delay.state_age
        self._count = 0
        self._signals: Vector | None = None
        self._starting, self._acts_from = True, _LONG_AGO
        self.amend(held)

    def state(
        self, measured: Measured, renewed: Sequence[bool], now: int, controller: Controller
    ) -> Vector:
        timeline, time, size = self._timeline, self._time(now), len(renewed)
        taken = measured.times() if self._by_clock else [time] * size
        readings: dict[int, list[float]] = {}
        for index, value in enumerate(measured.values):
            if renewed[index] or self._starting:
                readings.setdefault(taken[index], [math.nan] * size)[index] = value
        if self._starting and len(readings) > 1:  # the first estimate needs every sensor at once
            readings = {max(readings): measured.values}
        self._starting, self._signals = False, controller.signals
        for when, y in readings.items():
            timeline.measured(min(when, time), y, self._signals)
        self.estimate, self.rejected = timeline.state(time), timeline.rejected
        self.offset = timeline.offset
        return timeline.state(time + self._delay) if self._delay else self.estimate

    def sent(self, u: Vector, now: int, safe: bool) -> None:
        self._acts_from = self._time(now) + self._delay
        self._count += 1
        self.amend(u)
        if safe:
            self.forget()

    def amend(self, u: Vector) -> None:
        self._timeline.applied(self._acts_from, u, self._signals)

    def forget(self) -> None:
        self._timeline.reset()
        self._starting, self._acts_from = True, _LONG_AGO

    def _time(self, now: int) -> int:
        return now if self._by_clock else self._count * self._timeline.sample
