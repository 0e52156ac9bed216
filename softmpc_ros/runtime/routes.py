"""Which topic carries which state, target and input. The default topics are routes too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import CommandSpec, TopicSpec

# For each key of the `ros:` section: the default topic, its type, and the array that it carries.
_DEFAULTS = {
    "state": ("state", "softmpc_ros/msg/State", "x"),
    "target": ("target", "softmpc_ros/msg/Target", "y"),
    "command": ("input", "softmpc_ros/msg/Input", "u"),
}
# A state may be split over several messages on one topic, and a depth of 1 would lose some.
_DEPTH = 10


class Qos(NamedTuple):
    reliability: str
    durability: str
    depth: int


@dataclass(frozen=True)
class Route:
    """One topic, and the fields that its messages share with a state, target or input vector."""

    key: str  # where the problem file describes it
    topic: str
    type: str
    qos: Qos
    fields: Mapping[str, str]  # variable name -> field path
    indices: tuple[int, ...]  # of those variables in their vector
    constants: Mapping[str, bool | float | str]
    whole: str | None  # the array that holds exactly these variables, in our own types


class Routes(NamedTuple):
    states: tuple[Route, ...]
    targets: tuple[Route, ...]
    commands: tuple[Route, ...]


def routes(problem: Problem) -> Routes:
    """The topics of a problem. Without tracking there is no target."""
    ros, model, tracking = problem.ros, problem.model, problem.tracking
    return Routes(
        _routes("state", ros.state, model.states),
        _routes("target", ros.target, tracking.outputs) if tracking else (),
        _routes("command", ros.command, model.inputs),
    )


def _routes(role: str, specs: Sequence[TopicSpec], names: Sequence[str]) -> tuple[Route, ...]:
    topic, own_type, array = _DEFAULTS[role]
    found = []
    for number, spec in enumerate(specs or [TopicSpec.model_validate({"topic": topic})]):
        whole = None if spec.fields else array
        fields = spec.fields or {name: f"{array}[{i}]" for i, name in enumerate(names)}
        # A best-effort subscription hears publishers of both kinds, but a target is sent once.
        qos = Qos(
            spec.qos.reliability or ("best_effort" if role == "state" else "reliable"),
            spec.qos.durability,
            spec.qos.depth or (1 if role == "state" and whole else _DEPTH),
        )
        found.append(
            Route(
                key=f"ros.{role}[{number}]",
                topic=spec.topic,
                type=spec.type or own_type,
                qos=qos,
                fields=fields,
                indices=tuple(names.index(name) for name in fields),
                constants=spec.constants if isinstance(spec, CommandSpec) else {},
                whole=whole,
            )
        )
    return tuple(found)
