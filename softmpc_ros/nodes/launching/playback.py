"""What `ros2 bag play` must play of a bag for a controller, and on which clock."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

from rclpy.expand_topic_name import expand_topic_name

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.analysis.bags.recording import STATUS, Recording
from softmpc_ros.analysis.replay.engines import Engines
from softmpc_ros.analysis.replay.unused_goals import UnusedGoals
from softmpc_ros.errors import DataError
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import Reader, Route, reader_for, routes
from softmpc_ros.runtime.times import SECOND

CLOCK = "/clock"
_DAY = 86_400 * SECOND  # stamps that are further from the time of recording are simulated


class Playback:
    """``problem`` is ``source`` or else the bag's own, for a controller in ``namespace``."""

    def __init__(
        self,
        bag: BagReader,
        source: str = "",
        overrides: Mapping[str, Any] | None = None,
        *,
        namespace: str = "/",
        remappings: Mapping[str, str] | None = None,
        node: str = "",
        allow_code: bool = False,
    ) -> None:
        self._bag, self._namespace, self._renamed = bag, namespace, remappings or {}
        self._own_problem = not source
        self._recording = Recording(bag, node or self._recorded_node())
        engines = Engines(self._recording, source or None, overrides or {}, allow_code, [])
        self.problem: Problem = engines.first
        self._routes = routes(self.problem)
        self._heard: dict[str, list[Reader]] = {}
        self.remappings: dict[str, str] = {}  # from the problem's names to those in the bag
        self.awaited: set[str] = set()  # the topics in the bag without which it sends no command
        # Recorded commands are never played, since they would reach the robot.
        commands = {self._topic(route) for route in self._routes.commands}
        for route in self._routes.heard:
            topic = self._topic(route)
            if topic is None and _is_awaited(route):
                self._recording.reader(route)  # raises, and lists the bag's topics
            if topic is not None and topic not in commands:
                self._heard.setdefault(topic, []).append(reader_for(route, bag.definition(topic)))
                self.remappings[route.topic] = topic
                if _is_awaited(route):
                    self.awaited.add(topic)
        self.clock_topic = self._clock_topic()
        """`/clock`; or a state topic whose stamps give the time; or empty for the player's."""

    def options(self) -> list[str]:
        """For `ros2 bag play`. It skips the time before the first message that it plays."""
        topics = {*self._heard, *filter(None, [self.clock_topic])}
        start, first = (next(self._bag.raw(each))[1] for each in (self._bag.topics, topics))
        offset = max(first - start - SECOND // 1000, 0) / SECOND
        clock = [] if self.clock_topic else ["--clock", "200"]
        return [*clock, "--start-offset", f"{offset:.3f}", "--topics", *sorted(topics)]

    def warnings(self) -> Iterator[str]:
        """What the bag holds, and the node will not get."""
        yield from self._bag.warnings
        unused = UnusedGoals(self._recording, self._routes.heard, self._heard, replaced=False)
        for topic, _, message in self._bag.messages(unused.topics):
            unused.add(topic, message)
        yield from unused.warnings()
        if changes := [text for each in self._recording.revisions[1:] for text in each.changes]:
            yield f"Only `softmpc replay` repeats the recorded live changes: {', '.join(changes)}."

    def _recorded_node(self) -> str | None:
        """The controller's namesake. With a problem of the user's, any in its namespace will do."""
        statuses = sorted(topic for topic, kind in self._bag.topics.items() if kind == STATUS)
        nodes = [PurePosixPath(topic).parent for topic in statuses]
        own = PurePosixPath(self._namespace, "controller")
        others = [] if self._own_problem else [each for each in nodes if each.parent == own.parent]
        return str(own) if own in nodes else next(map(str, others), None)

    def _topic(self, route: Route) -> str | None:
        """A bag may hold several robots. For a problem of the user's, the namespace chooses."""
        found = self._recording.find(route)
        name = self._renamed.get(route.topic, route.topic)
        own = expand_topic_name(name, "controller", self._namespace)
        if self._bag.topics.get(own) == route.type and not (found and self._own_problem):
            return str(own)
        return found

    def _clock_topic(self) -> str:
        if CLOCK in self._bag.topics:
            return CLOCK
        for topic in sorted(self._heard, key=self._bag.count, reverse=True):
            for reader in (each for each in self._heard[topic] if each.route.role == "state"):
                for _, time, message in islice(self._bag.messages([topic]), 2):
                    if (stamp := reader.stamp(message)) and abs(stamp - time) > _DAY:
                        return topic
        return ""


def check_playable(bag: BagReader) -> None:
    if bag.path.is_dir() and not (bag.path / "metadata.yaml").exists():
        raise DataError(f"{bag.path} has no metadata.yaml. Make one: ros2 bag reindex {bag.path}")


def _is_awaited(route: Route) -> bool:
    return route.role in ("state", "enable") or (route.role == "signals" and not route.optional)
