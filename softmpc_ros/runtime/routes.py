"""Which topic carries which variable. The default topics are routes too."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_fields import mapped, variables
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.problem.topic_spec import EnableSpec, TopicSpec

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
_DEFAULT_TOPICS = {"state": "state", "target": "target", "command": "input"}
# A best-effort subscription hears publishers of both kinds, but a target is sent once.
_STREAMS = ("state", "signals", "applied")
# A state may be split over several messages on one topic, and a depth of 1 would lose some.
_DEPTH = 10
# Without the types, this is how a coordinate of a point or of an orientation can be told.
_SPATIAL = re.compile(r"(?<!linear)(?<!angular)\s*\.\s*([xyzw]|roll|pitch|yaw)\s*$")


class Qos(NamedTuple):
    reliability: str
    durability: str
    depth: int


@dataclass(frozen=True)
class Route:
    """One topic, and the fields that its messages share with a vector such as the state."""

    key: str  # where the problem file describes it
    topic: str
    type: str
    qos: Qos
    fields: Mapping[str, str]  # variable name -> field path
    indices: tuple[int, ...]  # of those variables in their vector
    constants: Mapping[str, bool | float | str]
    whole: str | None  # the array that holds exactly these variables, in our own types
    role: str = ""  # the key of the `ros:` section; `transform` for /tf and /tf_static
    scalings: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # scale, offset
    timeout: float = math.inf
    optional: bool = False  # control need not wait for it; in a State, NaN is no reading
    interval: float | None = None
    quaternions: tuple[tuple[int, ...], ...] = ()  # the indices of each that it carries whole

    @property
    def latched(self) -> bool:
        return self.qos.durability == "transient_local"


@dataclass(frozen=True)
class Routes:
    """The routes of each kind. It unpacks into the first three."""

    states: tuple[Route, ...]
    targets: tuple[Route, ...]
    commands: tuple[Route, ...]
    trajectories: tuple[Route, ...] = ()
    paths: tuple[Route, ...] = ()
    signals: tuple[Route, ...] = ()
    applied: tuple[Route, ...] = ()
    enables: tuple[Route, ...] = ()
    transforms: tuple[Route, ...] = ()

    def __iter__(self) -> Iterator[tuple[Route, ...]]:
        return iter((self.states, self.targets, self.commands))

    @property
    def heard(self) -> tuple[Route, ...]:
        """All that the controller subscribes to. Each kind counts for those after it."""
        references = (*self.targets, *self.trajectories, *self.paths, *self.signals)
        return (*self.transforms, *references, *self.applied, *self.enables, *self.states)


_TRANSFORMS = tuple(
    Route("ros.frame", topic, TF_MESSAGE, qos, {}, (), {}, None, "transform")
    for topic, qos in (
        ("/tf_static", Qos("reliable", "transient_local", 100)),
        ("/tf", Qos("best_effort", "volatile", 100)),
    )
)


def state_timeout(problem: Problem) -> float:
    return problem.ros.state_timeout or max(0.5, 3 * problem.sample_time)


def routes(problem: Problem) -> Routes:
    """The topics of a problem. Without tracking there is no target."""
    keys = ("state", "target", "command", "trajectory", "path", "signals", "applied", "enable")
    found = {key: _routes(problem, key) for key in keys}
    frame = problem.ros.frame
    placed = any(_spatial(found[key]) for key in ("target", "trajectory", "path", "signals"))
    framed = placed and frame != IGNORE and (frame or _spatial(found["state"]))
    return Routes(*found.values(), _TRANSFORMS if framed else ())  # type: ignore[call-arg]


def _spatial(group: tuple[Route, ...]) -> bool:
    return any(_SPATIAL.search(path) for route in group for path in route.fields.values())


def _routes(problem: Problem, role: str) -> tuple[Route, ...]:
    specs = getattr(problem.ros, role)
    if not specs and role in _DEFAULT_TOPICS and variables(problem, role):
        specs = [TopicSpec.model_validate({"topic": _DEFAULT_TOPICS[role]})]
    return tuple(_route(problem, role, number, spec) for number, spec in enumerate(specs))


def _route(problem: Problem, role: str, number: int, spec: TopicSpec) -> Route:
    names = variables(problem, role)
    kind, fields, whole = mapped(problem, role, spec)
    scalings = {name: (each.scale, each.offset) for name, each in fields.items()}
    if isinstance(spec, EnableSpec) and spec.inverted:
        scalings = {name: (-scale, 1 - offset) for name, (scale, offset) in scalings.items()}
    groups = [[problem.model.states[i] for i in group] for group in problem.model.quaternions]
    stream = role in _STREAMS
    # A message that was sent earlier reaches only a reliable subscription.
    lossy = stream and (role == "state" or spec.qos.durability == "volatile")
    return Route(
        key=f"ros.{role}[{number}]",
        topic=spec.topic,
        type=kind,
        qos=Qos(
            spec.qos.reliability or ("best_effort" if lossy else "reliable"),
            spec.qos.durability,
            spec.qos.depth or (1 if role == "state" and whole else _DEPTH),
        ),
        fields={name: each.path for name, each in fields.items()},
        indices=tuple(map(names.index, fields)),
        constants=getattr(spec, "constants", {}),
        whole=whole,
        role=role,
        scalings={name: pair for name, pair in scalings.items() if pair != (1, 0)},
        timeout=getattr(spec, "timeout", None) or (state_timeout(problem) if stream else math.inf),
        optional=getattr(spec, "optional", bool(role == "state" and whole and problem.estimator)),
        interval=getattr(spec, "interval", None),
        quaternions=tuple(tuple(map(names.index, g)) for g in groups if fields.keys() >= set(g)),
    )
