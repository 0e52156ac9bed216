"""Delay compensation: predict the state at the moment when the next input will begin to act."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.sensing.measurements import Measured
from softmpc_ros.runtime.sensing.observers import Observer
from softmpc_ros.runtime.times import SECOND

MAX_AGE_SAMPLES = 100  # an older state is predicted over this span only


class Predictor(Observer):
    """Runs the model from a measurement through the inputs that are already on their way.

    With ``state_age`` the clock and the stamps give the times. Without it, ticks count as exactly
    one sample apart, as they do for the controller, so that timing jitter adds no noise.
    """

    def __init__(self, problem: Problem, held: Vector) -> None:
        delay = problem.ros.delay
        self._model = problem.model
        self._sample_time = problem.sample_time
        self._sample = max(1, round(problem.sample_time * SECOND))
        self._delay = round(delay.actuator * SECOND)
        self._by_clock = delay.state_age
        self._count = 0
        self._signals = problem.model.signal_values
        self._held = held  # what the actuators apply before the first entry of _sent
        self._sent: deque[tuple[int, Vector]] = deque()  # when each input begins to act

    def forget(self) -> None:
        """Take it that the actuators have long held the last input."""
        if self._sent:
            self._held = self._sent[-1][1]
        self._sent.clear()

    def sent(self, u: Vector, now: int, safe: bool) -> None:
        time = self._time(now)
        self._count += 1
        if self._sent and self._sent[-1][0] == time + self._delay:  # the clock stands still
            self._sent.pop()
        self._sent.append((time + self._delay, u))
        oldest = time - (MAX_AGE_SAMPLES * self._sample if self._by_clock else 0)
        while self._sent and self._sent[0][0] <= oldest:
            self._held = self._sent.popleft()[1]
        if safe and not self._by_clock:  # the watchdog's ticks are not one sample apart
            self.forget()

    def amend(self, u: Vector) -> None:
        if self._sent:
            self._sent[-1] = (self._sent[-1][0], u)
        else:
            self._held = u

    def state(
        self, measured: Measured, renewed: Sequence[bool], now: int, controller: Controller
    ) -> Vector:
        """The predicted state, or the measured one if the model cannot be run from there."""
        time, offset = self._time(now), controller.offset
        self._signals = controller.signals
        values = np.array(measured.values)
        if self._by_clock:
            times = np.maximum(measured.times(), time - MAX_AGE_SAMPLES * self._sample)
        else:
            times = np.full(len(values), time)
        starts = sorted(set(times.tolist()))
        x = values
        with np.errstate(all="ignore"):
            for start, end in zip(starts, [*starts[1:], time + self._delay], strict=True):
                # Each measurement replaces its prediction at the time at which it was taken.
                x = self._run(np.where(times == start, values, x), start, end, offset)
        return x if np.isfinite(x).all() else values

    def _time(self, now: int) -> int:
        return now if self._by_clock else self._count * self._sample

    def _run(self, x: Vector, start: int, end: int, offset: Vector) -> Vector:
        u = self._held
        for begins, following in self._sent:
            if begins >= end:
                break
            if begins > start:
                x, start = self._hold(x, u, begins - start, offset), begins
            u = following
        return self._hold(x, u, end - start, offset)

    def _hold(self, x: Vector, u: Vector, duration: int, offset: Vector) -> Vector:
        samples, rest = divmod(max(duration, 0), self._sample)
        for _ in range(samples):
            x = self._model.step(x, u, self._signals) + offset
        if rest:
            part = rest / self._sample
            x = self._model.advance(x, u, part * self._sample_time, self._signals) + part * offset
        return x
