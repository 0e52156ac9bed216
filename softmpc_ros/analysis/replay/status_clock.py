"""The node's clock at any time of recording, for a bag that holds Status but no /clock."""

from collections import deque
from typing import Any


class StatusClock:
    """An index for ``looking_ahead``. It interpolates between the ticks' own clock readings."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._ahead: deque[tuple[int, int]] = deque()  # time of recording, and the node's clock
        self._last: tuple[int, int] | None = None
        self._now: int | None = None

    def add(self, topic: str, time: int, message: Any) -> None:
        if topic == self._topic:
            self._ahead.append((time, message.clock))

    def forget_before(self, time: int) -> None:
        """``at`` drops what it has passed."""

    def at(self, time: int) -> int | None:
        """None until a tick is in sight. It goes back only where the node's clock did."""
        while self._ahead and self._ahead[0][0] <= time:
            tick = self._ahead.popleft()
            if self._last is not None and tick[1] < self._last[1]:
                self._now = None
            self._last = tick
        if self._last is None:
            now = self._ahead[0][1] if self._ahead else None
        elif self._ahead and self._ahead[0][1] > self._last[1]:
            (start, begin), (end, finish) = self._last, self._ahead[0]
            now = begin + (finish - begin) * max(time - start, 0) // max(end - start, 1)
        else:
            now = self._last[1]
        if now is not None:
            self._now = now if self._now is None else max(now, self._now)
        return self._now
