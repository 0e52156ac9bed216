"""Checks the `ros:` section against the rest of the problem."""

from __future__ import annotations

from softmpc_ros.problem.mistakes import Invalid, shown, suggestion
from softmpc_ros.problem.problem import Problem
from softmpc_ros.problem.ros_fields import mapped, variables
from softmpc_ros.problem.ros_spec import ACTION_KEYS, HOLD, NONE, TOPIC_KEYS
from softmpc_ros.problem.shapes import index_of, under

MAX_DELAY_SAMPLES = 1000
_LACKING: dict[object, str] = {
    "tracked": "a {} needs a `tracking` section; add one, or remove this",
    "signals": "the model has no signals; list them under `model.signals`",
}


def check_ros(problem: Problem) -> None:
    """Raises `Invalid` with the key below `ros` that is at fault."""
    ros, tracking = problem.ros, problem.tracking
    for key, carries in TOPIC_KEYS.items():
        if getattr(ros, key) and not variables(problem, key):
            raise Invalid(_LACKING[carries.variables].format(key), key)
        _check_names(problem, key, every=carries.every, once=carries.once)
    for key in (*ACTION_KEYS, "speed_limit", "speed_scale"):
        if getattr(ros, key) and tracking is None:
            raise Invalid("this needs a `tracking` section; add one, or remove this", key)
    for key in ("path", "follow_path"):
        if getattr(ros, key) and tracking is not None and tracking.speed is None:
            raise Invalid("a path needs `tracking.speed`; add it", key)
    for key, like in ACTION_KEYS.items():
        if (action := getattr(ros, key)) is not None:
            with under(key):
                for name in mapped(problem, like, action.as_topic()).fields:
                    index_of(name, variables(problem, like), "fields", name)
    topics = [entry.topic for entry in ros.command]
    for number, topic in enumerate(topics):
        if topic in topics[:number]:
            message = "this topic has an entry already; put all its fields into one"
            raise Invalid(message, "command", number, "topic")
    _check_safe_input(problem)
    if ros.idle == "quiet":
        _check_quiet(problem)
    if ros.delay.actuator > MAX_DELAY_SAMPLES * problem.sample_time:
        message = f"more than the limit of {MAX_DELAY_SAMPLES} samples; give it in seconds"
        raise Invalid(message, "delay", "actuator")


def _check_names(problem: Problem, key: str, *, every: bool, once: bool) -> None:
    entries, names = getattr(problem.ros, key), variables(problem, key)
    seen: set[str] = set()
    for number, entry in enumerate(entries):
        with under(key, number):
            for name in mapped(problem, key, entry).fields:
                index_of(name, names, "fields", name)
                if once and name in seen:
                    raise Invalid("is mapped twice; keep one", "fields", name)
                seen.add(name)
    if every and entries and (missing := [name for name in names if name not in seen]):
        raise Invalid(f"no field is given for {', '.join(missing)}; add one for each", key)


def _check_quiet(problem: Problem) -> None:
    """The one stop is all that stands between the last command and a silence."""
    ros, tracking = problem.ros, problem.tracking
    if tracking is None or tracking.tolerance is None:
        raise Invalid("`quiet` needs `tracking.tolerance`, to tell when it has arrived", "idle")
    if NONE in ros.safe_words(problem.model.inputs).values():
        message = "`quiet` would leave the last command standing; give `safe_input` a value"
        raise Invalid(message, "idle")
    if any(entry.qos.reliability == "best_effort" for entry in ros.command):
        raise Invalid("`quiet` sends one stop, so the commands must be `reliable`", "idle")


def _check_safe_input(problem: Problem) -> None:
    ros, inputs = problem.ros, problem.model.inputs
    ros.safe_input_over(problem.u_op, inputs)
    words = ros.safe_words(inputs)
    valid = list(dict.fromkeys((HOLD, NONE, *problem.model.states, *variables(problem, "state"))))
    for word in words.values():
        if word not in valid:
            message = f"expected a number or a word, got {shown(word)}. {suggestion(word, valid)}"
            raise Invalid(message, "safe_input")
    messages = [list(mapped(problem, "command", entry).fields) for entry in ros.command]
    for names in messages or [list(inputs)]:
        if len({words.get(name) == NONE for name in names}) > 1:
            raise Invalid(
                f"{', '.join(names)} share one message, so `none` must stand for all or for none",
                "safe_input",
            )
