"""Finds the goals in a bag that a replay on its own ticks cannot take from their topics."""

from collections.abc import Collection, Iterator
from typing import Any

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.companions import REFERENCE, Companions
from softmpc_ros.analysis.replay.engines import GOALS, REPLACED
from softmpc_ros.analysis.replay.nearby import Readers
from softmpc_ros.analysis.replay.requests import Requests
from softmpc_ros.runtime import Route
from softmpc_ros.runtime.tick import DISABLED, STALE, STOPPED


class UnusedGoals:
    """Give ``add`` the messages of ``topics``: the controller's own record of what it was told.

    ``routes`` are those of the replayed problem, and ``heard`` the topics that the replay reads.
    With ``takes_requests`` it also repeats the goals of actions and the stop service.
    """

    def __init__(
        self,
        recording: Recording,
        routes: Collection[Route],
        heard: Readers,
        replaced: bool,
        takes_requests: bool = False,
    ) -> None:
        self._recording, self._heard, self._replaced = recording, heard, replaced
        self._routes = [route for route in routes if route.role in GOALS]
        roles = {reader.route.role for readers in heard.values() for reader in readers}
        self._unheard = set(GOALS) - roles
        self.topics = {t for t, kind in Companions(recording).topics.items() if kind == REFERENCE}
        # Every kind of goal moves the target in Status, so that tells only if none is heard.
        if recording.status_topic is not None and roles.isdisjoint(GOALS):
            self.topics.add(recording.status_topic)
        self._goal_states = Requests(recording).topics.keys() - self.topics
        self.topics |= self._goal_states
        self._takes_requests, self._target_moved = takes_requests, False
        self._unread: set[tuple[int, int]] = set()  # References, by session and number
        self._requested: set[tuple[int, int]] = set()
        self._last: Any = None  # Status

    def add(self, topic: str, message: Any) -> None:
        if topic == self._recording.status_topic:
            last, self._last = self._last, message
            if last is not None and _was_sent_a_goal(last, message):
                self._target_moved = True
        elif topic in self._goal_states:
            self._requested.update((message.session, int(number)) for number in message.requested)
        elif message.kind in self._unheard - {"target"}:  # a live change may cause that kind
            self._unread.add((message.session, message.number))

    def warnings(self) -> Iterator[str]:
        topics = sorted(set(self._goal_topics()) - self._heard.keys())
        requested = self._requested  # which move the target too
        lost = self._unread - requested or (self._target_moved and not requested)
        if self._replaced:
            yield from [REPLACED] if topics or lost else []
            return
        for topic in topics:
            yield (
                f"The goals on {topic} ({self._recording.bag.topics[topic]}) were left out: no "
                "entry of ros.target, ros.path or ros.trajectory reads that topic with that type."
            )
        if requested and not self._takes_requests:
            yield "Only `softmpc replay` repeats the goals of actions and of the stop service."
        if lost and not topics:
            yield (
                "The controller was given goals that the bag holds on no goal topic. Only a replay "
                "of the recorded ticks can use them, so they were left out."
            )

    def _goal_topics(self) -> Iterator[str]:
        """Of the replayed problem and of the recorded ones, whatever their type."""
        recording = self._recording
        names = {route.topic for route in self._routes}
        for spec in (each.spec() for each in recording.revisions if each.number == 0):
            if spec is not None:
                names |= {entry.topic for role in GOALS for entry in getattr(spec.ros, role)}
                names |= {"target"} if spec.tracking and not spec.ros.target else set()
        for name in names:
            yield from recording.named(name)[:1]


def _was_sent_a_goal(before: Any, after: Any) -> bool:
    """A live change moves the target too, and so does `hold` after a pause."""
    unbroken = before.status not in (STALE, DISABLED, STOPPED) and not after.restarted
    same_problem = (before.session, before.revision) == (after.session, after.revision)
    return unbroken and same_problem and before.target.tolist() != after.target.tolist()
