"""The newest measurement of each state, put together from any number of messages."""

import math
from collections.abc import Mapping
from typing import NamedTuple

# One or two late messages were reordered. This many in a row mean that the sender's time began
# again, as in a looped bag or a simulator that was reset.
LATE_MESSAGES_IN_A_RESTART = 3


class Measured(NamedTuple):
    """For each state: its value (NaN if none yet), its message's stamp and its arrival time."""

    values: list[float]
    stamps: list[int]
    arrivals: list[int]

    def times(self) -> list[int]:
        """When each value was true: its stamp, unless that is zero or lies in the future."""
        return [min(s, a) if s else a for s, a in zip(self.stamps, self.arrivals, strict=True)]


class Measurements:
    """Keeps order for each state apart, since the parts of a state may have different senders."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.clear()

    def clear(self) -> None:
        self.restore(Measured([math.nan] * self._size, [0] * self._size, [0] * self._size))

    def restore(self, measured: Measured) -> None:
        self._values = measured.values[:]
        self._stamps = measured.stamps[:]
        self._arrivals = measured.arrivals[:]
        self._late = [0] * self._size
        self._renewed: set[int] = set()
        self.missing = {i for i, value in enumerate(measured.values) if not math.isfinite(value)}

    def lateness(self, values: Mapping[int, float], stamp: int) -> int:
        """0 for a message in order; else counts it, and says how many in a row were late."""
        run = 0
        for index in values:
            if 0 != stamp < self._stamps[index]:
                self._late[index] += 1
                run = max(run, self._late[index])
        return run

    def store(self, values: Mapping[int, float], stamp: int, now: int) -> bool:
        """Take a message's values. True if every state is now newer than the last ``take``."""
        for index, value in values.items():
            self._values[index] = value
            self._stamps[index] = stamp
            self._arrivals[index] = now
            self._late[index] = 0
        if self.missing:
            self.missing.difference_update(values)
        self._renewed.update(values)
        return len(self._renewed) == self._size

    def peek(self) -> Measured:
        return Measured(self._values[:], self._stamps[:], self._arrivals[:])

    def take(self) -> Measured:
        self._renewed.clear()
        return self.peek()
