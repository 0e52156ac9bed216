"""Checks the `ros:` section against the rest of the problem."""

from __future__ import annotations

from collections.abc import Sequence

from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.problem import Problem
from softmpc_ros.problem.ros_spec import TopicSpec
from softmpc_ros.problem.shapes import index_of

MAX_DELAY_SAMPLES = 1000


def check_ros(problem: Problem) -> None:
    """Raises `Invalid` with the key below `ros` that is at fault."""
    ros, model = problem.ros, problem.model
    _check_names("state", ros.state, model.states, "State", every=True, once=True)
    _check_names("command", ros.command, model.inputs, "Input", every=True, once=False)
    if problem.tracking is not None:
        outputs = problem.tracking.outputs
        _check_names("target", ros.target, outputs, "Target", every=False, once=False)
    elif ros.target:
        raise Invalid("a target needs a `tracking` section; add one, or remove this", "target")
    topics = [entry.topic for entry in ros.command]
    for number, topic in enumerate(topics):
        if topic in topics[:number]:
            message = "this topic has an entry already; put all its fields into one"
            raise Invalid(message, "command", number, "topic")
    ros.safe_input_over(problem.u_op, model.inputs)
    if ros.delay.actuator > MAX_DELAY_SAMPLES * problem.sample_time:
        message = f"more than the limit of {MAX_DELAY_SAMPLES} samples; give it in seconds"
        raise Invalid(message, "delay", "actuator")


def _check_names(
    key: str,
    entries: Sequence[TopicSpec],
    names: Sequence[str],
    own_type: str,
    *,
    every: bool,
    once: bool,
) -> None:
    seen: set[str] = set()
    for number, entry in enumerate(entries):
        if not entry.fields and entry.type not in (None, f"softmpc_ros/msg/{own_type}"):
            message = f"say which field of {entry.type} holds which variable"
            raise Invalid(message, key, number, "fields")
        for name in entry.fields or names:
            index_of(name, names, key, number, "fields", name)
            if once and name in seen:
                raise Invalid("is mapped twice; keep one", key, number, "fields", name)
            seen.add(name)
    if every and entries and (missing := [name for name in names if name not in seen]):
        raise Invalid(f"no field is given for {', '.join(missing)}; add one for each", key)
