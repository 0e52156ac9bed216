"""The filter for readings and inputs that have times of their own, and may come late."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.estimation.estimator import checked_readings
from softmpc_ros.estimation.filter import Belief, Evidence, Filter
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector

MAX_AGE_SAMPLES = 100
"""A reading may be this much older than the newest, and still be put in its place."""

_MOST_EVENTS = 4096
_MOST_SAMPLES = 1000
"""Between two events. A longer gap is predicted over this span only."""


@dataclass(slots=True)
class _Event:
    """The readings at one time, the belief after them, and what acts from then on."""

    u: Vector
    signals: Vector
    y: Vector | None = None
    read_under: Vector | None = None  # the signals at the readings, if they were given
    belief: Belief | None = None


class Timeline:
    """Keeps events in order of time, and runs the filter again from the earliest that changed.

    Times are integer nanoseconds on any one axis. The same calls always give the same estimates.
    """

    def __init__(self, problem: Problem) -> None:
        self._filter = Filter(problem)
        self.sample = max(1, round(problem.sample_time * 1e9))
        self._last: Belief | None = None
        self._events = [_Event(problem.u_op, problem.model.signal_values)]
        self.reset()

    def reset(self) -> None:
        """Start again from the next readings, with the last input as one long held."""
        last = self._events[-1]
        self._times, self._events = [-(2**80)], [_Event(last.u, last.signals)]
        self._known = 1  # the beliefs of this many events are up to date
        self._newest = self._times[0]
        self._tidy_at = 2 * MAX_AGE_SAMPLES

    def take_over(self, previous: Timeline) -> None:
        """Go on from the timeline of the same plant and sensors, under other settings."""
        self._times, self._known = previous._times[:], previous._known
        self._newest, self._tidy_at = previous._newest, previous._tidy_at
        self._events = [
            replace(
                event, belief=event.belief and self._filter.adopted(event.belief, previous._filter)
            )
            for event in previous._events
        ]

    def applied(self, time: int, u: ArrayLike, signals: ArrayLike | None = None) -> None:
        """`u` and `signals` act from `time` on, in place of all that was said about later times."""
        index = self._place(time)
        u = np.array(u, dtype=float)
        s = self._events[index].signals if signals is None else np.array(signals, dtype=float)
        for event in self._events[index:]:
            event.u, event.signals = u, s
        self._known = min(self._known, index + 1)

    def measured(self, time: int, y: ArrayLike, signals: ArrayLike | None = None) -> None:
        """Readings that were true at `time`, with NaN for each sensor that has nothing new.

        `signals` are their values then, for a measured output that depends on them.
        """
        y = checked_readings(y, self._filter.sensors.names)
        index = self._place(time)
        event = self._events[index]
        event.y = y if event.y is None else np.where(np.isfinite(y), y, event.y)
        if signals is not None:
            event.read_under = np.array(signals, dtype=float)
        self._known, self._newest = min(self._known, index), max(self._newest, time)

    def state(self, time: int) -> Vector:
        """The estimate at `time`, from all readings and inputs up to it."""
        index = max(bisect_right(self._times, time) - 1, 0)
        self._catch_up(index)
        belief = self._events[index].belief
        if time > self._times[index]:
            belief = self._advance(index, time)
        if belief is None:
            raise StateError(f"No estimate yet: no reading of {self._filter.sensors.names[0]}.")
        self._last = belief
        return self._filter.state(belief)

    @property
    def offset(self) -> Vector | None:
        """The last estimate's constant disturbance per sample, for `Controller.step`."""
        return None if self._last is None else self._filter.offset(self._last)

    @property
    def rejected(self) -> int:
        """How many readings the last estimate left out as wild, since the `reset` before it."""
        return 0 if self._last is None else self._last.rejected

    def _place(self, time: int) -> int:
        """The index of the event at `time`, which is made if there is none."""
        if len(self._times) > self._tidy_at:
            self._tidy()
        times = self._times
        if time <= times[0]:
            time = times[0] + 1
        index = bisect_left(times, time)
        if index == len(times) or times[index] != time:
            before = self._events[index - 1]
            times.insert(index, time)
            self._events.insert(index, _Event(before.u, before.signals))
            self._known = min(self._known, index)
        return index

    def _tidy(self) -> None:
        oldest = bisect_left(self._times, self._newest - MAX_AGE_SAMPLES * self.sample) - 1
        first = max(oldest, len(self._times) - _MOST_EVENTS, 0)
        self._catch_up(first)
        del self._times[:first], self._events[:first]
        self._known -= first
        self._tidy_at = len(self._times) + MAX_AGE_SAMPLES

    def _catch_up(self, last: int) -> None:
        while self._known <= last:
            index, event = self._known, self._events[self._known]
            event.belief = self._advance(index - 1, self._times[index], event.y, event.read_under)
            self._known += 1

    def _advance(
        self, index: int, time: int, y: Vector | None = None, signals: Vector | None = None
    ) -> Belief | None:
        """From an event to a later time, with the readings there."""
        event, advance = self._events[index], self._filter.advance
        belief, u, s = event.belief, event.u, event.signals
        samples, rest = divmod(time - self._times[index] - 1, self.sample)
        if samples and belief is not None:
            for _ in range(min(samples, _MOST_SAMPLES)):
                belief = advance(belief, Evidence(u, s, 1.0, None, s))
        share = (rest + 1) / self.sample
        return advance(belief, Evidence(u, s, share, y, s if signals is None else signals))
