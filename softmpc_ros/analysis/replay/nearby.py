"""Finds messages by their stamp. A recorder does not keep the order between topics."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from softmpc_ros.errors import StateError
from softmpc_ros.runtime import Reader
from softmpc_ros.runtime.times import SECOND

WINDOW = 2 * SECOND  # of recording time, to either side; it bounds the memory of a replay

Message = tuple[str, int, Any]
Readers = Mapping[str, Sequence[Reader]]


class Index(Protocol):
    def add(self, topic: str, time: int, message: Any) -> None: ...

    def forget_before(self, time: int) -> None: ...


class Nearby:
    """The entries of one vector, the state or the input, in the messages around the present.

    With ``verbatim``, it leaves out those that a message holds only to rounding.
    """

    def __init__(self, readers: Readers, verbatim: bool = False) -> None:
        self._readers, self._verbatim = readers, verbatim
        self._values: dict[tuple[int, int], deque[float]] = {}
        self._order: deque[tuple[int, tuple[int, int]]] = deque()

    def add(self, topic: str, time: int, message: Any) -> None:
        for reader in self._readers.get(topic, ()):
            if stamp := reader.stamp(message):
                with suppress(StateError):  # the node refused it too
                    for index, value in reader.read(message).items():
                        if self._verbatim and index not in reader.verbatim:
                            continue
                        self._values.setdefault((index, stamp), deque()).append(value)
                        self._order.append((time, (index, stamp)))

    def forget_before(self, time: int) -> None:
        while self._order and self._order[0][0] < time:
            key = self._order.popleft()[1]
            self._values[key].popleft()
            if not self._values[key]:
                del self._values[key]

    def find(self, index: int, stamp: int, default: float) -> float:
        """The entry in the message of that stamp; ``default`` if there is none, or they differ."""
        values = self._values.get((index, stamp))
        return values[0] if values and all(value == values[0] for value in values) else default


def looking_ahead(messages: Iterable[Message], *indexes: Index) -> Iterator[Message]:
    """Pass each message on only when the indexes have seen a window's worth beyond it."""
    waiting: deque[Message] = deque()

    def release() -> Message:
        for index in indexes:
            index.forget_before(waiting[0][1] - WINDOW)
        return waiting.popleft()

    for message in messages:
        while waiting and abs(message[1] - waiting[0][1]) > WINDOW:
            yield release()
        for index in indexes:
            index.add(*message)
        waiting.append(message)
    while waiting:
        yield release()
