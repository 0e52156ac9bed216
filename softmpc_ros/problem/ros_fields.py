"""What each entry of the `ros:` section maps, with the types and fields that it leaves out."""

from __future__ import annotations

import re
from typing import NamedTuple

from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.problem import Problem
from softmpc_ros.problem.ros_spec import (
    BOOL,
    FLOAT,
    JOINT_TRAJECTORY,
    PATH,
    SPEED_LIMIT,
    TOPIC_KEYS,
)
from softmpc_ros.problem.topic_spec import CommandSpec, FieldSpec, TopicSpec

EVERY = "[]"
"""In a field path: each entry of this array."""

_OF_A_POSE = re.compile(r"\b(?:(position|translation)\.([xyz])|(?:orientation|rotation)\.(\w+))$")
_OF_A_JOINT = re.compile(r"\b(position|velocity|effort)(\[.*\])$")
_IN_A_POINT = {"position": "positions", "velocity": "velocities", "effort": "effort"}
_COORDINATE = re.compile(r"(?:p|(?!v)\w+_)?([xyz])")
_HEADINGS = ("yaw", "theta", "heading", "psi")
_NUMBERS = dict.fromkeys((FLOAT, "std_msgs/msg/Float32"), "data")
_ONLY_FIELDS = {  # of the keys that carry one value, by type
    "enable": {BOOL: "data"},
    "speed_limit": {SPEED_LIMIT: "speed_limit", **_NUMBERS},
    "speed_scale": {"control_msgs/msg/SpeedScalingFactor": "factor", **_NUMBERS},
}


class Mapped(NamedTuple):
    type: str
    fields: dict[str, FieldSpec]
    whole: str | None = None  # the array that holds exactly these variables, in our own types


def variables(problem: Problem, key: str) -> tuple[str, ...]:
    """The names that the topics under this key of the section can carry."""
    model, carried = problem.model, TOPIC_KEYS[key].variables
    if isinstance(carried, tuple):
        return carried
    return {
        "measured": model.states if problem.estimator is None else problem.estimator.measured,
        "inputs": model.inputs,
        "tracked": () if problem.tracking is None else problem.tracking.outputs,
        "signals": model.signals,
    }[carried]


def mapped(problem: Problem, key: str, entry: TopicSpec) -> Mapped:
    """Raises `Invalid` with the key of the entry that is missing."""
    names, carries = variables(problem, key), TOPIC_KEYS[key]
    kind = entry.type or carries.usual
    if entry.fields:
        if kind is None:
            raise Invalid("this key is required with `fields`; add it", "type")
        return Mapped(kind, entry.mapped())
    if carries.own and kind in (None, carries.own[0]):
        kind, array = carries.own
        return Mapped(kind, {n: _plain(f"{array}[{i}]") for i, n in enumerate(names)}, array)
    if kind and isinstance(entry, CommandSpec) and entry.constants:
        return Mapped(kind, {})
    if kind and (only := _ONLY_FIELDS.get(key, {}).get(kind)):
        return Mapped(kind, {key: _plain(only)})
    if key in ("path", "trajectory") and kind in (PATH, JOINT_TRAJECTORY):
        states = state_fields(problem)
        guess = in_a_path if kind == PATH else _in_a_joint_trajectory
        fields = {name: field for name in names if (field := guess(name, states.get(name)))}
        if fields and len({field.path for field in fields.values()}) == len(fields):
            return Mapped(kind, fields)
    raise Invalid(f"say which field of {kind or 'which `type`'} holds which variable", "fields")


def state_fields(problem: Problem) -> dict[str, FieldSpec]:
    """The fields that `ros.state` names."""
    return {name: field for entry in problem.ros.state for name, field in entry.mapped().items()}


def _plain(path: str) -> FieldSpec:
    return FieldSpec.model_validate({"path": path})


def in_a_path(name: str, as_state: FieldSpec | None) -> FieldSpec | None:
    """The part of a pose that the state is read from, or else that the name suggests."""
    if as_state is not None:
        if (part := _OF_A_POSE.search(as_state.path)) is None:
            return None
        path = f"position.{part[2]}" if part[1] else f"orientation.{part[3]}"
        return as_state.model_copy(update={"path": f"poses[].pose.{path}"})
    if axis := _COORDINATE.fullmatch(name):
        return _plain(f"poses[].pose.position.{axis[1]}")
    return _plain("poses[].pose.orientation.yaw") if name in _HEADINGS else None


def _in_a_joint_trajectory(name: str, as_state: FieldSpec | None) -> FieldSpec | None:
    """The joint that the state is read from, or else the joint of that name."""
    part = _OF_A_JOINT.search(as_state.path) if as_state else None
    if as_state is None or part is None:
        return _plain(f"points[].positions['{name}']")
    return as_state.model_copy(update={"path": f"points[].{_IN_A_POINT[part[1]]}{part[2]}"})
