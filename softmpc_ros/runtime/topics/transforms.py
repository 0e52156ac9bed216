"""/tf and /tf_static. They have no key: a problem hears them if it has points to place."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.runtime.frames.tree import MAX_FRAMES, PATIENCE, Sent
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Qos, Route
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.tick import STALE, Hindrance
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.topics.kind import Host, Kind, Moment

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
_TOPICS = {
    "/tf_static": Qos("reliable", "transient_local", 100),
    "/tf": Qos("best_effort", "volatile", 100),
}
# Without the types, this is how a coordinate of a point or of an orientation can be told.
_SPATIAL = re.compile(r"(?<!linear)(?<!angular)\s*\.\s*([xyzw]|roll|pitch|yaw)\s*$")


class _NamesReader(Reader):
    most = MAX_FRAMES

    def prepare(self, message: Any) -> Sent:
        return message if isinstance(message, Sent) else Sent(message)

    def held(self, message: Any) -> set[int]:
        return set()


class Transforms(Kind):
    key, name, counted_as = "transform", "transforms", "transforms"
    tells_frames = watched = True

    @classmethod
    def routes_of(cls, problem: Problem) -> tuple[Route, ...]:
        timeout = problem.ros.transform_timeout or math.inf
        return tuple(
            Route("ros.frame", topic, TF_MESSAGE, qos, {}, (), {}, None, cls.key, timeout=timeout)
            for topic, qos in _TOPICS.items()
        )

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> Reader:
        return _NamesReader(route, types)

    @staticmethod
    def needed(problem: Problem, placed: Iterable[Route], states: Iterable[Route]) -> bool:
        """Whether there are points to place, and a frame of the states to place them in."""
        frame = problem.ros.frame
        return _spatial(placed) and frame != IGNORE and bool(frame or _spatial(states))

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._timeout = (host.problem.ros.transform_timeout or math.inf) * SECOND
        self._now = 0
        self.lost = False
        """Whether the timeout had passed when it was last asked."""

    def hear(self, reader: Reader, message: Sent, moment: Moment) -> None:
        if moment.now < self._now:  # the engine watches its clock only while it is active
            self.jump()
        self._now = moment.now
        self.guidance.placing.note_transforms(message, reader.route.latched, moment.heard)

    def jump(self) -> None:
        self._now = 0
        self.guidance.placing.forget_transforms()

    def objection(self, time: int) -> Hindrance | None:
        silence = self._silence(time, self._timeout) if self._timeout < math.inf else ""
        self.lost = bool(silence)
        return Hindrance(STALE, silence) if silence else None

    def remarks(self, time: int, resolve: Callable[[str], str]) -> Iterator[str]:
        if self._timeout == math.inf and (silence := self._silence(time, PATIENCE)):
            yield f"{silence}, so the last one is used. To stop instead, set ros.transform_timeout"

    def _silence(self, time: int, allowed: float) -> str:
        if (quietest := self.guidance.placing.quietest()) is None:
            return ""
        heard, frame, fixed = quietest
        if time - max(heard, self.started) <= allowed:
            return ""
        return f"no new transform from {fixed!r} to {frame!r} has come for {allowed / SECOND:g} s"


def _spatial(routes: Iterable[Route]) -> bool:
    return any(_SPATIAL.search(path) for route in routes for path in route.fields.values())
