"""One class for each kind of topic: its key, QoS, reader, effect and replay.

A new kind is a key of `RosSpec`, a subclass of `Kind` in a file here, and a place in `HEARD`.
"""

from collections.abc import Iterator
from dataclasses import replace

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import ACTION_KEYS
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.topics.applied import Applied
from softmpc_ros.runtime.topics.enable import Enables
from softmpc_ros.runtime.topics.goals import Paths, Targets, Trajectories
from softmpc_ros.runtime.topics.kind import Commands, Kind, Mapped
from softmpc_ros.runtime.topics.signals import Signals
from softmpc_ros.runtime.topics.speeds import SpeedLimits, SpeedScales
from softmpc_ros.runtime.topics.states import States
from softmpc_ros.runtime.topics.transforms import Transforms

HEARD: tuple[type[Kind], ...] = (
    *(Enables, Transforms),
    *(Targets, Trajectories, Paths),
    *(SpeedLimits, SpeedScales),
    *(Signals, Applied, States),
)
"""In the order of service: a stop comes first, and each kind counts for those after it."""
KINDS = {kind.key: kind for kind in HEARD}


class Routes:
    """The routes of each kind, under the kind's ``name``. It unpacks into the first three."""

    states: tuple[Route, ...]
    targets: tuple[Route, ...]
    commands: tuple[Route, ...]
    trajectories: tuple[Route, ...]
    paths: tuple[Route, ...]
    speed_limits: tuple[Route, ...]
    speed_scales: tuple[Route, ...]
    signals: tuple[Route, ...]
    applied: tuple[Route, ...]
    enables: tuple[Route, ...]
    transforms: tuple[Route, ...]
    actions: tuple[Route, ...]
    """What the goals of each action server hold, as if it came on a topic."""

    def __init__(self, **groups: tuple[Route, ...]) -> None:
        vars(self).update(groups)

    def __iter__(self) -> Iterator[tuple[Route, ...]]:
        return iter((self.states, self.targets, self.commands))

    def of(self, kind: type[Mapped]) -> tuple[Route, ...]:
        return tuple(getattr(self, kind.name))

    @property
    def heard(self) -> tuple[Route, ...]:
        """All that the controller subscribes to, in the order of service."""
        return tuple(route for kind in HEARD for route in self.of(kind))


def routes(problem: Problem) -> Routes:
    """The topics of a problem. Without tracking there is no target."""
    found = Routes(**{kind.name: kind.routes_of(problem) for kind in HEARD})
    found.commands = Commands.routes_of(problem)
    found.actions = tuple(
        replace(KINDS[like].route(problem, 0, spec.as_topic()), key=f"ros.{key}")
        for key, like in ACTION_KEYS.items()
        if (spec := getattr(problem.ros, key)) is not None
    )
    placed = [route for kind in HEARD if kind.placed for route in found.of(kind)]
    if not Transforms.needed(problem, [*placed, *found.actions], found.states):
        found.transforms = ()
    return found


def reader_for(route: Route, types: MessageTypes) -> Reader:
    """The reader that the route's kind takes. A command is read like any plain values."""
    return KINDS.get(route.role, Kind).reader(route, types)
