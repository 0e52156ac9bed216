"""The log lines that say what a controller is about to do."""

from collections.abc import Iterable, Sequence

from softmpc_ros.runtime import Engine


def configured(engine: Engine) -> str:
    problem, deadline = engine.problem, engine.controller.deadline
    return (
        f"Configured {problem.name}: {problem.formulation.type} MPC on "
        f"{engine.controller.backend_name}, trigger {engine.trigger}, "
        f"{f'deadline {deadline:g} s' if deadline else 'no deadline'}, "
        f"state timeout {engine.timeout:g} s, safe input {engine.actuators.safe}."
    )


def destination(engine: Engine) -> str:
    """Where an active controller takes the plant."""
    controller, problem = engine.controller, engine.problem
    tracking, target = problem.tracking, controller.target
    if tracking is None or target is None:
        rest = _listed(problem.model.states, controller.design.x_rest)
        return f"It will drive the plant to the operating point, {rest}."
    if (reference := controller.reference) is not None:
        kind, goal = type(reference).__name__.lower(), _listed(tracking.outputs, reference.goal)
        return f"It will drive the plant along its {kind}, to {goal}."
    if engine.guidance.holds:
        return "It will hold the plant where the first state finds it, until a target comes."
    text = f"It will drive the plant to the target {_listed(tracking.outputs, target)}."
    if problem.spec.tracking is not None and problem.spec.tracking.target is None:
        text += " To stay where it is until a target comes, set tracking.target to hold."
    return text


def _listed(names: Sequence[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value + 0:g}" for name, value in zip(names, values, strict=True))
