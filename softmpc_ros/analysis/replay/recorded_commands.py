"""What the actuators were sent in a recording, where no Status says so."""

from collections.abc import Mapping

import numpy as np

from softmpc_ros.problem.arrays import Vector


class RecordedCommands:
    """Each input holds until its next command. NaN stands for one that has had none yet."""

    def __init__(self, size: int) -> None:
        self.held = np.full(size, np.nan)
        self.restart(0)

    def restart(self, now: int) -> None:
        """Begin the interval of ``mean``."""
        self._time = now
        self._integral, self._duration = np.zeros((2, len(self.held)))

    def add(self, values: Mapping[int, float], now: int) -> None:
        self._advance(now)
        self.held[list(values)] = list(values.values())

    def mean(self, now: int) -> Vector:
        """Over the interval, since a foreign controller has a rate and a phase of its own."""
        self._advance(now)
        timed = self._duration > 0
        return np.divide(self._integral, self._duration, out=self.held.copy(), where=timed)

    def _advance(self, now: int) -> None:
        known, elapsed = ~np.isnan(self.held), max(now - self._time, 0)
        self._integral[known] += self.held[known] * elapsed
        self._duration[known] += elapsed
        self._time = now
