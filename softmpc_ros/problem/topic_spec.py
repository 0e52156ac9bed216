"""The entries of the `ros:` section: a topic, and where in its messages each variable stands."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from softmpc_ros.problem.base_spec import Integer, Positive, Spec, to_bound, to_number
from softmpc_ros.problem.mistakes import Invalid, shown

_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)

Number = Annotated[float, BeforeValidator(to_number)]
Timeout = Annotated[
    float, Field(gt=0), BeforeValidator(to_bound), WithJsonSchema({"type": ["number", "string"]})
]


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


class QosSpec(Spec):
    """Quality of service of a topic."""

    reliability: Literal["reliable", "best_effort"] | None = Field(
        None,
        description="Default: `best_effort`, which hears both, for states, signals and applied "
        "inputs; else `reliable`.",
    )
    durability: Literal["volatile", "transient_local"] = Field(
        "volatile", description="`transient_local` also gets a message that was sent earlier."
    )
    depth: Integer | None = Field(
        None, ge=1, le=10_000, description="Queue length. Default: 10; 1 for a `State` message."
    )


class FieldSpec(Spec):
    """A field in other units: `variable = scale * field + offset`, for commands too."""

    path: str = Field(description="The field path.")
    scale: Number = Field(
        1.0, description="Such as `-1` for an axis that points down, or `pi/180`."
    )
    offset: Number = Field(0.0, description="The variable's value where the field is zero.")

    @model_validator(mode="after")
    def _can_be_inverted(self) -> FieldSpec:
        if self.scale == 0:
            raise Invalid("must not be zero", "scale")
        return self


def _field(value: Any) -> Any:
    if isinstance(value, dict):
        return FieldSpec.model_validate(value)
    if not isinstance(value, str | FieldSpec):
        raise Invalid(f"expected a field path such as linear.x, got {shown(value)}")
    return value


_Name = Annotated[str, AfterValidator(_topic_name)]
_Fields = dict[str, Annotated[str | FieldSpec, BeforeValidator(_field)]]


class TopicSpec(Spec):
    """A topic, and where in its messages each variable stands."""

    topic: _Name = Field(
        description="Its name, relative to the node's namespace unless it begins with `/`."
    )
    type: Annotated[str, AfterValidator(full_type_name)] | None = Field(
        None, description="Its message type. Default, without `fields`: this package's own."
    )
    fields: _Fields = Field(
        default_factory=dict,
        description="The field path of each variable, such as `linear.x` or `position[joint]`; "
        "or `path`, `scale` and `offset`.",
    )
    qos: QosSpec = Field(
        default_factory=lambda: QosSpec.model_validate({}), description="Quality of service."
    )

    def mapped(self) -> dict[str, FieldSpec]:
        """`fields`, each in its long form."""
        return {
            name: FieldSpec.model_validate({"path": field}) if isinstance(field, str) else field
            for name, field in self.fields.items()
        }


class CommandSpec(TopicSpec):
    """A topic that carries inputs, or constants alone."""

    constants: dict[str, bool | float | str] = Field(
        default_factory=dict,
        description="Fixed values by field path, such as `header.frame_id: base_link`.",
    )


class AppliedSpec(TopicSpec):
    """A topic that tells what the actuators really got."""

    timeout: Timeout | None = Field(
        None,
        description="Seconds for which a message counts; then the commands do again. "
        "Default: `state_timeout`.",
    )


class EnableSpec(TopicSpec):
    """A `std_msgs/msg/Bool`, or a field mapped as `enable`, that lets the controller act."""

    inverted: bool = Field(False, description="True means stop, as from an e-stop.")
    timeout: Timeout | None = Field(
        None, description="Seconds of silence that mean stop, as from a deadman. Default: never."
    )


class SignalSpec(TopicSpec):
    """A topic that carries signals. A path with `[]` reads a forecast from a whole array."""

    timeout: Timeout | None = Field(
        None,
        description="Seconds of silence until the safe input goes out; `.inf` for never. "
        "Default: `state_timeout`.",
    )
    optional: bool = Field(
        False, description="Use the signals' first values until a message comes, and do not wait."
    )
    interval: Positive | None = Field(
        None, description="Seconds between the entries of a forecast that have no times."
    )


class ActionSpec(Spec):
    """An action server."""

    name: _Name = Field(
        description="Its name, relative to the node's namespace unless it begins with `/`."
    )
    fields: _Fields = Field(
        default_factory=dict, description="As for a topic with the goal's path or trajectory."
    )

    def as_topic(self) -> TopicSpec:
        """The topic that would carry the same path or trajectory."""
        return TopicSpec.model_validate({"topic": self.name, "fields": self.fields})


class FollowPathSpec(ActionSpec):
    """A server of `nav2_msgs/action/FollowPath`. The defaults are those of Nav2."""

    progress_distance: Positive = Field(0.5, description="Metres that count as progress.")
    progress_timeout: Timeout = Field(
        10.0, description="Seconds without progress until a goal is aborted; `.inf` for never."
    )


class FollowJointTrajectorySpec(ActionSpec):
    """A server of `control_msgs/action/FollowJointTrajectory`. A goal's tolerances come first."""

    path_tolerance: Timeout | None = Field(
        None, description="How far a joint may be from the trajectory. Default: any distance."
    )
    goal_time_tolerance: Timeout | None = Field(
        None, description="Seconds by which the goal may be reached late. Default: any."
    )
    stopped_velocity_tolerance: Timeout = Field(
        0.01, description="How far a measured velocity may be from the last point's, at the goal."
    )
