"""Finds the goals and stops that came from an action or a service, and so are on no topic."""

from collections import deque
from typing import Any

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.companions import REFERENCE, reference_in
from softmpc_ros.runtime.guidance import Reference

GOAL_STATE = "softmpc_ros/msg/GoalState"


class Requests:
    """An index for ``looking_ahead``: the next GoalState says which References those were."""

    def __init__(self, recording: Recording) -> None:
        kinds = {f"{recording.node}/goal": GOAL_STATE, f"{recording.node}/reference": REFERENCE}
        present = all(recording.bag.topics.get(topic) == kind for topic, kind in kinds.items())
        self.topics = kinds if present else {}
        self._requested: deque[tuple[int, tuple[int, int]]] = deque()  # time, session and number

    def add(self, topic: str, time: int, message: Any) -> None:
        if self.topics.get(topic) == GOAL_STATE:
            self._requested += ((time, (message.session, int(n))) for n in message.requested)

    def forget_before(self, time: int) -> None:
        while self._requested and self._requested[0][0] < time:
            self._requested.popleft()

    def find(self, topic: str, message: Any) -> Reference | None:
        """What was requested, if the message is the record of a request."""
        if self.topics.get(topic) != REFERENCE:
            return None
        requested = (message.session, message.number) in (key for _, key in self._requested)
        return reference_in(message) if requested else None
