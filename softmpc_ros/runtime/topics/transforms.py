"""/tf and /tf_static. They have no key: a problem hears them if it has points to place."""

import re
from collections.abc import Iterable
from typing import Any

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.runtime.frames.tree import MAX_FRAMES, Sent
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Qos, Route
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.topics.kind import Kind, Moment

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
    tells_frames = True

    @classmethod
    def routes_of(cls, problem: Problem) -> tuple[Route, ...]:
        return tuple(
            Route("ros.frame", topic, TF_MESSAGE, qos, {}, (), {}, None, cls.key)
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

    def hear(self, reader: Reader, message: Sent, moment: Moment) -> None:
        self.guidance.placing.note_transforms(message, static=reader.route.latched)


def _spatial(routes: Iterable[Route]) -> bool:
    return any(_SPATIAL.search(path) for route in routes for path in route.fields.values())
