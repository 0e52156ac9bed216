"""The `ros:` section of the problem file: how the node meets a robot's own messages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.base_spec import Integer, NonNegative, Spec, to_bound
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.shapes import VectorSpec, vector

MAX_TOPICS = 300

_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)


def full_type_name(text: str) -> str:
    """`package/msg/Type`, also from `package/Type`."""
    match = _TYPE.fullmatch(text.strip())
    if match is None:
        raise Invalid(f"expected a type such as sensor_msgs/msg/JointState, got {shown(text)}")
    return f"{match[1]}/msg/{match[2]}"


def _topic_name(text: str) -> str:
    if not _TOPIC.fullmatch(text):
        raise Invalid(
            f"{shown(text)} is not a topic name: use letters, digits and _, in parts that are "
            "divided by / and do not begin with a digit"
        )
    return text


def _entries(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


Timeout = Annotated[
    float, Field(gt=0), BeforeValidator(to_bound), WithJsonSchema({"type": ["number", "string"]})
]


class QosSpec(Spec):
    """Quality of service of a topic."""

    reliability: Literal["reliable", "best_effort"] | None = Field(
        None, description="Default: `best_effort` for states, which hears both; else `reliable`."
    )
    durability: Literal["volatile", "transient_local"] = Field(
        "volatile", description="`transient_local` also gets a message that was sent earlier."
    )
    depth: Integer | None = Field(
        None, ge=1, le=10_000, description="Queue length. Default: 10; 1 for a `State` message."
    )


class TopicSpec(Spec):
    """A topic, and where in its messages each variable stands."""

    topic: Annotated[str, AfterValidator(_topic_name)] = Field(
        description="Its name, relative to the node's namespace unless it begins with `/`."
    )
    type: Annotated[str, AfterValidator(full_type_name)] | None = Field(
        None, description="Its message type. Default, without `fields`: this package's own."
    )
    fields: dict[str, str] = Field(
        default_factory=dict,
        description="The field path of each variable, such as `linear.x` or `position[joint]`.",
    )
    qos: QosSpec = Field(
        default_factory=lambda: QosSpec.model_validate({}), description="Quality of service."
    )

    @model_validator(mode="after")
    def _type_goes_with_fields(self) -> TopicSpec:
        if self.fields and self.type is None:
            raise Invalid("this key is required with `fields`; add it", "type")
        return self


class CommandSpec(TopicSpec):
    """A topic that carries inputs."""

    constants: dict[str, bool | float | str] = Field(
        default_factory=dict,
        description="Fixed values by field path, such as `header.frame_id: base_link`.",
    )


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
    safe_input: VectorSpec = Field(
        None, description="Sent when the controller cannot act. Default: the operating point's."
    )
    state: Annotated[list[TopicSpec], BeforeValidator(_entries)] = Field(
        default_factory=list,
        max_length=MAX_TOPICS,
        description="Topics that together carry each state once. Default: `state`.",
    )
    command: Annotated[list[CommandSpec], BeforeValidator(_entries)] = Field(
        default_factory=list,
        max_length=MAX_TOPICS,
        description="Topics that together carry every input. Default: `input`.",
    )
    target: Annotated[list[TopicSpec], BeforeValidator(_entries)] = Field(
        default_factory=list,
        max_length=MAX_TOPICS,
        description="Topics that carry targets for some or all outputs. Default: `target`.",
    )
    delay: DelaySpec = Field(
        default_factory=lambda: DelaySpec.model_validate({}), description="Delay compensation."
    )

    def safe_input_over(self, default: Vector, inputs: Sequence[str]) -> Vector:
        """`safe_input` as an array, with `default` wherever it gives no value."""
        given = {} if self.safe_input is None else self.safe_input
        return vector(given, inputs, "safe_input", fill=default)
