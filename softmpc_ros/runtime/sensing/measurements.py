"""The newest measurement of each variable, put together from any number of messages."""

import math
from collections.abc import Iterable, Mapping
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
    """Keeps order for each variable apart, since the parts of a state may have different senders.

    A message is no sign of life if it repeats the stamp of a sender whose stamps have advanced.
    What is known of the senders outlasts ``clear``, so that no restart grants a dead one time.
    """

    def __init__(self, size: int, watched: bool = True) -> None:
        self._size, self._watched = size, watched
        self.heard = [0] * size  # the watchdog's time at the last sign of life
        self.frozen = [False] * size  # the last message repeated its stamp
        self._last = [(0, math.nan)] * size  # stamp and value
        self._dropped = [0] * size  # the stamp of a late message since then
        self._advancing = [False] * size
        self.clear()

    def clear(self) -> None:
        self.restore(Measured([math.nan] * self._size, [0] * self._size, [0] * self._size))

    def restore(self, measured: Measured) -> None:
        self._values = measured.values[:]
        self._stamps = measured.stamps[:]
        self._arrivals = measured.arrivals[:]
        self._late = [0] * self._size
        self.renewed: set[int] = set()  # since the last `take`
        self.missing = {i for i, value in enumerate(measured.values) if not math.isfinite(value)}

    def lateness(self, indices: Iterable[int], stamp: int) -> int:
        """0 for a message in order; else counts it, and says how many in a row were late."""
        run = 0
        for index in indices:
            if 0 != stamp < self._stamps[index]:
                self._late[index] += 1
                run = max(run, self._late[index])
                if self._late[index] < LATE_MESSAGES_IN_A_RESTART:
                    self._dropped[index] = stamp
        return run

    def store(self, values: Mapping[int, float], stamp: int, arrived: int, heard: int) -> bool:
        """Take a message that came at these times of the node and the watchdog.

        True if a value or a stamp differs from the one before.
        """
        changed = any(self._last[index] != (stamp, value) for index, value in values.items())
        for index, value in values.items():
            before, self._last[index] = self._last[index], (stamp, value)
            if 0 != before[0] < stamp:
                self._advancing[index] = self._watched
            repeats = stamp != 0 and stamp in (before[0], self._dropped[index])
            frozen = self.frozen[index] = self._advancing[index] and repeats
            self._late[index] = self._dropped[index] = 0
            if not frozen:
                self._arrivals[index], self.heard[index] = arrived, heard
                self.missing.discard(index)
            elif not changed or index in self.missing:
                continue
            self._values[index], self._stamps[index] = value, stamp
            self.renewed.add(index)
        return changed

    def peek(self) -> Measured:
        return Measured(self._values[:], self._stamps[:], self._arrivals[:])

    def take(self) -> list[bool]:
        """Which of the values came since the last call."""
        renewed, self.renewed = self.renewed, set()
        return [index in renewed for index in range(self._size)]
