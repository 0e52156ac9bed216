"""The `ros:` section of the problem file: how the node meets a robot's own messages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.base_spec import NonNegative, Spec, to_number
from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.shapes import vector
from softmpc_ros.problem.topic_spec import (
    AppliedSpec,
    CommandSpec,
    EnableSpec,
    FollowJointTrajectorySpec,
    FollowPathSpec,
    SignalSpec,
    Timeout,
    TopicSpec,
)

MAX_TOPICS = 300
HOLD, NONE, IGNORE = "hold", "none", "ignore"
PATH, JOINT_TRAJECTORY = "nav_msgs/msg/Path", "trajectory_msgs/msg/JointTrajectory"
BOOL, FLOAT = "std_msgs/msg/Bool", "std_msgs/msg/Float64"
SPEED_LIMIT = "nav2_msgs/msg/SpeedLimit"
ACTION_KEYS = {"follow_path": "path", "follow_joint_trajectory": "trajectory"}
"""Each key that names an action server, and the key of the topics that carry the same."""


@dataclass(frozen=True)
class Carries:
    """Marks a key of the section that lists topics, and says what they carry."""

    variables: Literal["measured", "inputs", "tracked", "signals"] | tuple[str, ...]
    usual: str | None = None  # the type of an entry that names none
    own: tuple[str, str] | None = None  # this package's type, and its array of all the variables
    every: bool = False  # each variable needs a field
    once: bool = False  # and none may have two


_STATES = Carries("measured", own=("softmpc_ros/msg/State", "x"), every=True, once=True)
_TARGETS = Carries("tracked", own=("softmpc_ros/msg/Target", "y"))
_COMMANDS = Carries("inputs", own=("softmpc_ros/msg/Input", "u"), every=True)
_APPLIED = Carries("inputs", own=_COMMANDS.own, once=True)
_LIMITS, _SCALES = Carries(("speed_limit",), SPEED_LIMIT), Carries(("speed_scale",), FLOAT)


def _entries(value: Any) -> Any:
    listed = [value] if isinstance(value, dict | str) else value
    if not isinstance(listed, list):
        return value
    return [{"topic": entry} if isinstance(entry, str) else entry for entry in listed]


def _named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def _topics(description: str) -> Any:
    return Field(default_factory=list, max_length=MAX_TOPICS, description=description)


def _number_or_word(value: Any, *path: str | int) -> float | str:
    try:
        return to_number(value)
    except Invalid as error:
        if isinstance(value, str) and "expected a number, got '" in error.message:
            return value.lower() if value.lower() in (HOLD, NONE) else value
        raise Invalid(error.message, *path) from None


def _safe_input(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _number_or_word(entry, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [_number_or_word(entry, index) for index, entry in enumerate(value)]
    return _number_or_word(value)


_ENTRY = {"type": ["number", "string"]}
_FORMS = [_ENTRY, {"type": "array", "items": _ENTRY}]
_FORMS += [{"type": "object", "additionalProperties": _ENTRY}]
SafeInputSpec = Annotated[Any, PlainValidator(_safe_input), WithJsonSchema({"anyOf": _FORMS})]
_Listed, _Named = BeforeValidator(_entries), BeforeValidator(_named)


class DelaySpec(Spec):
    """Delays to compensate by predicting the state."""

    state_age: bool = Field(
        False, description="Predict from each state's stamp, which must be on the node's clock."
    )
    actuator: NonNegative = Field(
        0.0,
        description="Seconds until a sent input acts. They need not be whole samples.",
    )


class RosSpec(Spec):
    """How the node meets a robot's own messages."""

    trigger: Literal["auto", "timer", "state"] = Field(
        "auto",
        description="Tick every `sample_time`, or on each new state. "
        "`auto`: `timer` if `state` maps fields, else `state`.",
    )
    state_timeout: Timeout | None = Field(
        None,
        description="Seconds without a state until the safe input goes out; `.inf` for never. "
        "Default: three samples, and at least 0.5 s.",
    )
    safe_input: SafeInputSpec = Field(
        None,
        description="Sent when the controller cannot act. Each entry is a number, `hold`, a "
        "state's name or `none`. Default: the operating point's.",
    )
    idle: Literal["control", "quiet"] = Field(
        "control",
        description="What it does with no goal, or once it has arrived or stopped. `quiet`: send "
        "the safe input once, and then nothing until the next goal.",
    )
    frame: str | None = Field(
        None,
        description="The frame of the states' position, into which points and orientations are "
        "transformed; or `ignore`. Default: that of the state's message.",
    )
    transform_timeout: Timeout | None = Field(
        None,
        description="Seconds without a new transform from a goal's or signal's frame, such as "
        "`map`, until the safe input goes out. Default: never, with a warning after 2 s.",
    )
    state: Annotated[list[TopicSpec], _Listed, _STATES] = _topics(
        "Topics that together carry each state, or each of `estimator.measured`, once. "
        "Default: `state`."
    )
    command: Annotated[list[CommandSpec], _Listed, _COMMANDS] = _topics(
        "Topics that together carry every input. Default: `input`."
    )
    target: Annotated[list[TopicSpec], _Listed, _TARGETS] = _topics(
        "Topics that carry targets for some or all outputs. Default: `target`."
    )
    trajectory: Annotated[list[TopicSpec], _Listed, Carries("tracked", JOINT_TRAJECTORY)] = _topics(
        "Topics that carry trajectories, by default as `trajectory_msgs/msg/JointTrajectory`."
    )
    path: Annotated[list[TopicSpec], _Listed, Carries("tracked", PATH)] = _topics(
        "Topics that carry paths, by default as `nav_msgs/msg/Path`. They need `tracking.speed`."
    )
    signals: Annotated[list[SignalSpec], _Listed, Carries("signals", once=True)] = _topics(
        "Topics that carry signals."
    )
    applied: Annotated[list[AppliedSpec], _Listed, _APPLIED] = _topics(
        "Topics that tell what some or all actuators really got, after a mux or a limiter."
    )
    enable: Annotated[list[EnableSpec], _Listed, Carries(("enable",), BOOL)] = _topics(
        "Topics that must all say true, or the safe input goes out."
    )
    speed_limit: Annotated[list[TopicSpec], _Listed, _LIMITS] = _topics(
        "Topics that limit the speed along paths, by default as `nav2_msgs/msg/SpeedLimit`."
    )
    speed_scale: Annotated[list[TopicSpec], _Listed, _SCALES] = _topics(
        "Topics with a factor that slows trajectories and paths, by default as "
        "`std_msgs/msg/Float64`."
    )
    follow_path: Annotated[FollowPathSpec | None, _Named] = Field(
        None, description="The name of an action server for Nav2. It needs `tracking.speed`."
    )
    follow_joint_trajectory: Annotated[FollowJointTrajectorySpec | None, _Named] = Field(
        None, description="The name of an action server for MoveIt."
    )
    delay: DelaySpec = Field(
        default_factory=lambda: DelaySpec.model_validate({}), description="Delay compensation."
    )

    def safe_input_over(self, default: Vector, inputs: Sequence[str]) -> Vector:
        """The numbers of `safe_input`: `default` where it gives no value, and NaN for a word."""

        def number(entry: float | str) -> float:
            return float("nan") if isinstance(entry, str) else entry

        given = {} if self.safe_input is None else self.safe_input
        if isinstance(given, dict):
            given = {name: number(entry) for name, entry in given.items()}
        else:
            given = list(map(number, given)) if isinstance(given, list) else number(given)
        return vector(given, inputs, "safe_input", fill=default)

    def safe_words(self, inputs: Sequence[str]) -> dict[str, str]:
        """The other entries of `safe_input`, by input: `hold`, `none` or a state's name."""
        given = self.safe_input
        if not isinstance(given, dict):
            listed = given if isinstance(given, list) else [given] * len(inputs)
            given = dict(zip(inputs, listed, strict=True))
        return {name: entry for name, entry in given.items() if isinstance(entry, str)}


TOPIC_KEYS = {
    key: mark
    for key, field in RosSpec.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Carries)
}
