"""What every kind of topic declares, and what the engine asks of it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_fields import mapped, variables
from softmpc_ros.problem.topic_spec import TopicSpec
from softmpc_ros.runtime.guidance import Guidance, Reference
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Qos, Route
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.refusals import Refusals
from softmpc_ros.runtime.sensing.sensors import Sensors

if TYPE_CHECKING:
    from softmpc_ros.runtime.actuation.actuators import Actuators
    from softmpc_ros.runtime.tick import Context, Hindrance

# Values may be split over several messages on one topic, and a depth of 1 would lose some.
_DEPTH = 10


class Pins(Protocol):
    """What the user of a replay has set, in place of what was recorded."""

    pins_reference: bool  # a goal

    def pins(self, key: str) -> bool: ...


class Host(Protocol):
    """What a kind may use of the engine."""

    problem: Problem
    active: bool
    counts: Counter[str]
    refusals: Refusals
    guidance: Guidance
    actuators: Actuators

    def jump(self) -> None: ...


class Moment(NamedTuple):
    """When a message is read, and when it came. All but ``heard`` are on the node's clock."""

    now: int
    next_tick: int
    arrived: int
    heard: int  # its arrival on the watchdog's clock

    def arrival(self, stamp: int) -> int:
        """``arrived``, which on a clock that goes in steps may else lie before the stamp."""
        return max(self.arrived, min(stamp, self.now))


class Effect(NamedTuple):
    """What a message asks of the engine."""

    stamp: int | None = None  # tick now, with this stamp; 0 for the time
    stop: str = ""  # send the safe input now, for this reason
    motion: bool = False  # it shows that a simulator is not paused
    late: bool = False  # it was dropped, since a later one came before it


def state_timeout(problem: Problem) -> float:
    return problem.ros.state_timeout or max(0.5, 3 * problem.sample_time)


class Mapped:
    """A key of the `ros:` section, and the routes that its entries describe."""

    key: ClassVar[str]
    name: ClassVar[str]
    """Of its routes in ``Routes``."""
    default_topic: ClassVar[str | None] = None
    stream: ClassVar[bool] = False
    """It is sent again and again: best effort will do, and silence has a timeout."""

    @classmethod
    def routes_of(cls, problem: Problem) -> tuple[Route, ...]:
        specs = getattr(problem.ros, cls.key)
        if not specs and cls.default_topic and variables(problem, cls.key):
            specs = [TopicSpec.model_validate({"topic": cls.default_topic})]
        return tuple(cls.route(problem, number, spec) for number, spec in enumerate(specs))

    @classmethod
    def route(cls, problem: Problem, number: int, spec: Any) -> Route:
        """From the keys that all entries have. A kind adds its own."""
        model, names = problem.model, variables(problem, cls.key)
        kind, fields, whole = mapped(problem, cls.key, spec)
        scalings = {name: (each.scale, each.offset) for name, each in fields.items()}
        space = model.space.of([model.quantities.index(n) for n in names if n in model.quantities])
        # Best effort hears publishers of both kinds, but no message that was sent earlier.
        lossy = cls.stream and spec.qos.durability == "volatile"
        reliability = spec.qos.reliability or ("best_effort" if lossy else "reliable")
        usual_timeout = state_timeout(problem) if cls.stream else math.inf
        return Route(
            key=f"ros.{cls.key}[{number}]",
            topic=spec.topic,
            type=kind,
            qos=Qos(reliability, spec.qos.durability, spec.qos.depth or _DEPTH),
            fields={name: each.path for name, each in fields.items()},
            indices=tuple(map(names.index, fields)),
            constants={},
            whole=whole,
            role=cls.key,
            scalings={name: pair for name, pair in scalings.items() if pair != (1, 0)},
            timeout=getattr(spec, "timeout", None) or usual_timeout,
            space=space if space.quaternions else None,
        )


class Commands(Mapped):
    """The one kind that the controller writes."""

    key, name, default_topic = "command", "commands", "input"

    @classmethod
    def route(cls, problem: Problem, number: int, spec: Any) -> Route:
        route = super().route(problem, number, spec)
        return replace(route, constants=getattr(spec, "constants", {}))


class Kind(Mapped):
    """A kind that the controller hears. An engine has one instance, for all its topics."""

    counted_as: ClassVar[str]
    """Its refused messages are counted as ``refused_`` and this."""
    watched: ClassVar[bool] = False
    """A timeout of its routes brings the safe input."""
    placed: ClassVar[bool] = False
    """Its points are brought into the states' frame, and it counts while the node is inactive."""
    tells_frames: ClassVar[bool] = False
    """After its messages, those that wait for their frame are tried again."""
    goal: ClassVar[bool] = False
    """One goal is in force, so these kinds share a queue, in their order of arrival."""
    supersedes: ClassVar[bool] = False
    """Waiting messages go unread if a newer one is accepted that holds all their variables."""
    record: ClassVar[str] = ""
    """The ``kind`` of the References that it records."""
    also_records: ClassVar[tuple[str, ...]] = ()
    needs_detail: ClassVar[bool] = False
    """A replay of recorded ticks learns of it only from their Detail."""

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        self.routes, self.host, self.guidance = routes, host, host.guidance
        self.sensors: Sensors | None = None
        """The values that control waits for, and that may go stale."""
        self.started = 0  # the watchdog's time at activation

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> Reader:
        return Reader(route, types)

    def burst(self, route: Route) -> int:
        """How many waiting messages are read together, before the engine answers."""
        return route.qos.depth

    def start(self, time: int) -> None:
        """The node becomes active, at this time of the watchdog."""
        self.started = time
        if self.sensors is not None:
            self.sensors.started = time

    def hear(self, reader: Any, message: Any, moment: Moment) -> Effect | None:
        """Act on a message. A SoftMpcError refuses it, and must leave all as it was."""
        raise NotImplementedError

    def anchor(
        self,
        key: str,
        reader: Reader,
        message: Any,
        held: Iterable[int],
        follow: Callable[[Pose], None],
    ) -> None:
        """Call ``follow`` before a tick whenever the frame of the message has been corrected."""

        def guarded(move: Pose) -> None:
            try:
                follow(move)
            except SoftMpcError as error:
                self.host.refusals.note(self.counted_as, str(error))

        if indices := [index for index in held if index in reader.coordinates]:
            self.guidance.placing.anchor(key, *reader.frame(message, indices[0]), guarded)
        else:
            self.guidance.placing.release(key)

    def jump(self) -> None:
        """Time has begun anew."""

    def objection(self, time: int) -> Hindrance | None:
        """Why it forbids control, if it does."""
        return None

    def remarks(self, time: int, resolve: Callable[[str], str]) -> Iterable[str]:
        """What it misses, though control goes on."""
        return ()

    def before_tick(self) -> None:
        """Tell the controller what it has put off. A replay of recorded ticks does not call it."""

    def context(self, time: int) -> dict[str, Any]:
        """Its fields of the ``Context`` of the tick that begins now."""
        return {}

    def repeat(self, context: Context) -> None:
        """Act on the ``Context`` of a recorded tick."""

    def put(self, reference: Reference) -> None:
        """Hand a Reference of its own to the controller, which raises if it is not valid."""
        raise NotImplementedError

    def replay(self, reference: Reference, user: Pins) -> None:
        """The same for a recorded one."""
        self.put(reference)

    @classmethod
    def pinned(cls, route: Route, user: Pins) -> bool:
        """Whether the user of a replay has set what this topic would."""
        return False
