"""The `simulation` section: the true plant, its start, its disturbances and its signals."""

from __future__ import annotations

from dataclasses import replace

from softmpc_ros.problem import shapes
from softmpc_ros.problem.arrays import Vector, frozen
from softmpc_ros.problem.mistakes import Invalid, suggestion
from softmpc_ros.problem.model import Model, Signature
from softmpc_ros.problem.model.build import build_model
from softmpc_ros.problem.model.spec import DynamicsSpec
from softmpc_ros.problem.problem import Simulation
from softmpc_ros.problem.ros_check import MAX_DELAY_SAMPLES
from softmpc_ros.problem.series import timed_rows
from softmpc_ros.problem.shapes import under
from softmpc_ros.problem.spec import DisturbanceSpec, ProblemSpec, SimulationSpec


def _true_dynamics(model: DynamicsSpec, plant: DynamicsSpec | None) -> DynamicsSpec:
    """The model's keys, with those of `simulation.plant` laid over them."""
    if plant is None:
        return model
    changes = {key: getattr(plant, key) for key in plant.model_fields_set}
    for form in (("A", "B"), ("equations",), ("python",)):
        if changes.keys() & form and getattr(model, form[0]) is None:
            changes = {
                **dict.fromkeys(("A", "B", "E", "equations", "python")),
                "deviations": False,
                **changes,
            }
    if plant.equations is None:
        for name in sorted(plant.parameters.keys() - model.parameters.keys()):
            hint = suggestion(name, model.parameters)
            raise Invalid(f"the model has no such parameter. {hint}", "parameters", name)
    else:
        changes["equations"] = (model.equations or {}) | plant.equations
    changes["parameters"] = model.parameters | plant.parameters
    return model.model_copy(update=changes)


def _check_disturbance(spec: DisturbanceSpec) -> None:
    if spec.profile == "file" and spec.file is None:
        raise Invalid("this profile needs the key file", "profile")
    if "profile" not in spec.model_fields_set and spec.model_fields_set - {"seed"}:
        raise Invalid("profile is missing, so these keys would do nothing")
    steps = [step for step in (spec.start, spec.peak, spec.end) if step is not None]
    if spec.profile == "ramp" and steps != sorted(steps):
        raise Invalid("a ramp needs start <= peak <= end")


def _signals(spec: SimulationSpec, names: tuple[str, ...]) -> dict[str, tuple[Vector, Vector]]:
    signals = {}
    for name, value in spec.signals.items():
        shapes.index_of(name, names, "signals", name)
        with under("signals", name):
            times, rows = timed_rows([[0.0, value]] if isinstance(value, float) else value, (name,))
        signals[name] = times, frozen(rows[:, 0])
    return signals


def resolve_scenario(
    spec: ProblemSpec,
    signature: Signature,
    model: Model,
    point: tuple[Vector, Vector],
    state_scale: Vector,
) -> Simulation:
    scenario, states = spec.simulation, signature.states
    limits = shapes.box(scenario.limits, states, "limits")
    x0 = shapes.vector({} if scenario.x0 is None else scenario.x0, states, "x0", fill=point[0])
    x0 = model.state_space.completed(x0, "x0")
    plant = model
    if scenario.plant is not None or scenario.limits is not None:
        with under("plant"):
            dynamics = _true_dynamics(spec.model, scenario.plant)
            signature = replace(signature, continuous=dynamics.time == "continuous")
            plant = build_model(dynamics, spec.model.outputs, signature, point, limits)
    with under("disturbance"):
        _check_disturbance(scenario.disturbance)
        size = scenario.disturbance.size
        size = 0.05 * state_scale if size is None else shapes.vector(size, states, "size", fill=0.0)
    if (scenario.delay or 0) > MAX_DELAY_SAMPLES * spec.sample_time:
        message = f"more than the limit of {MAX_DELAY_SAMPLES} samples; give it in seconds"
        raise Invalid(message, "delay")
    return Simulation(
        x0=x0,
        steps=scenario.steps,
        disturbance=scenario.disturbance,
        disturbance_size=frozen(size),
        plant=plant,
        limits=limits,
        signals=_signals(scenario, signature.signals),
        forecast=scenario.forecast,
        delay=scenario.delay or 0.0,
        compensated=0.0 if scenario.delay is None else spec.ros.delay.actuator,
    )
