"""Finds the Detail and the References that go with a Status."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.runtime.guidance import Reference
from softmpc_ros.runtime.tick import Context

DETAIL, REFERENCE = "softmpc_ros/msg/Detail", "softmpc_ros/msg/Reference"


class Companions:
    """An index for ``looking_ahead``. A bag of format 1 has neither topic."""

    def __init__(self, recording: Recording) -> None:
        kinds = {f"{recording.node}/detail": DETAIL, f"{recording.node}/reference": REFERENCE}
        self.topics = {t: kind for t, kind in kinds.items() if recording.bag.topics.get(t) == kind}
        self._details: dict[tuple[int, int], tuple[int, Any]] = {}
        self._references: dict[tuple[int, int], Any] = {}
        self._given: dict[int, int] = {}  # by session: the number of the last reference

    def add(self, topic: str, time: int, message: Any) -> None:
        kind = self.topics.get(topic)
        if kind == DETAIL:
            self._details[message.session, message.sequence] = time, message
        elif kind == REFERENCE and message.number > self._given.get(message.session, 0):
            self._references[message.session, message.number] = message

    def forget_before(self, time: int) -> None:
        while self._details and self._details[key := next(iter(self._details))][0] < time:
            del self._details[key]

    def context(self, status: Any) -> Context | None:
        _, detail = self._details.get((status.session, status.sequence), (0, None))
        if detail is None:
            return None
        return Context(*(np.asarray(getattr(detail, name)).tolist() for name in Context._fields))

    def references(self, session: int, count: int) -> Iterator[Reference | None]:
        """Those up to that number which were not given before. None if the bag lacks some."""
        given, self._given[session] = self._given.get(session, 0), count
        if count <= given:
            return
        due = sorted(key for key in self._references if key[0] == session and key[1] <= count)
        if len(due) < count - given:
            yield None
        yield from filter(None, (reference_in(self._references.pop(key)) for key in due))


def reference_in(message: Any) -> Reference | None:
    """None if the message is not sound."""
    if not message.names or len(message.values) % len(message.names):
        return None
    values = np.reshape(message.values, (-1, len(message.names)))
    return Reference(message.kind, message.names, values, message.times, message.speed)
