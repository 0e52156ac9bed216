"""From the sections as written to a `Problem`: the checks that involve more than one key."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.problem import shapes
from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.base_spec import Invalid, shown, suggestion
from softmpc_ros.problem.dynamics import build_model
from softmpc_ros.problem.model import Model, Signature
from softmpc_ros.problem.operating_point import steady_state
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.problem import Formulation, Problem, Simulation, Tracking
from softmpc_ros.problem.scales import typical_scales
from softmpc_ros.problem.shapes import under
from softmpc_ros.problem.spec import (
    MAX_PLAN_SIZE,
    CostSpec,
    DisturbanceSpec,
    DynamicsSpec,
    FormulationSpec,
    ProblemSpec,
    TrackingSpec,
)


def resolve(spec: ProblemSpec, written: dict[str, Any]) -> Problem:
    """Raises `Invalid` with the key at fault."""
    with under("model"):
        signature = _signature(spec)
    states, inputs = signature.states, signature.inputs
    if (size := spec.horizon * len(states + inputs)) > MAX_PLAN_SIZE:
        raise Invalid(
            f"horizon x (states + inputs) is {size} and the limit is {MAX_PLAN_SIZE}", "horizon"
        )
    point = _written_point(spec, signature)
    x_op, u_op = map(frozen, np.split(np.nan_to_num(point), [len(states)]))
    with under("model"):
        model = build_model(spec.model, signature, (x_op, u_op))
    with under("constraints"):
        state_set = shapes.polytope(spec.constraints.states, states, "states")
        input_set = shapes.polytope(spec.constraints.inputs, inputs, "inputs")
        input_set, actuator_set = _actuators(spec.constraints.actuators, input_set)
        input_step = _input_step(spec.constraints.input_rates, inputs, spec.sample_time)
    with under("cost"):
        Q, R, S = _weights(spec.cost, model)
    state_scale, input_scale = typical_scales(
        model, (state_set, input_set, actuator_set), (x_op, u_op), (Q, R), spec.horizon
    )
    if spec.tracking is None or spec.operating_point is not None:
        with under("operating_point"):
            scale = np.concatenate([state_scale, input_scale])
            x_op, u_op = steady_state(model, point, scale, state_set, input_set)
    with under("tracking"):
        tracking = _tracking(spec.tracking, states, x_op) if spec.tracking else None
    with under("formulation"):
        formulation = _formulation(spec.formulation, model)
    with under("simulation"):
        simulation = _simulation(spec, signature, model, (x_op, u_op), state_scale)
    problem = Problem(
        name=spec.name,
        spec=spec,
        model=model,
        sample_time=spec.sample_time,
        horizon=spec.horizon,
        x_op=x_op,
        u_op=u_op,
        state_set=state_set,
        input_set=input_set,
        actuator_set=actuator_set,
        input_step=input_step,
        Q=Q,
        R=R,
        S=S,
        tracking=tracking,
        formulation=formulation,
        solver=spec.solver,
        state_scale=state_scale,
        input_scale=input_scale,
        simulation=simulation,
        ros=spec.ros,
        _written=written,
    )
    with under("ros"):
        spec.ros.check(problem)
    return problem


def _distinct(names: list[str], key: str, taken: list[str] | None = None) -> tuple[str, ...]:
    for index, name in enumerate(names):
        if name in names[:index] or name in (taken or []):
            raise Invalid(f"the name {shown(name)} is used twice; rename one", key, index)
    return tuple(names)


def _signature(spec: ProblemSpec) -> Signature:
    model = spec.model
    states = _distinct(model.states, "states")
    angles = {shapes.index_of(name, states, "angles", i) for i, name in enumerate(model.angles)}
    return Signature(
        states=states,
        inputs=_distinct(model.inputs, "inputs", model.states),
        sample_time=spec.sample_time,
        continuous=model.time == "continuous",
        angles=tuple(sorted(angles)),
        domain=None if model.domain is None else shapes.box(model.domain, states, "domain"),
    )


def _written_point(spec: ProblemSpec, signature: Signature) -> Vector:
    """[x; u] of the operating point, with NaN for what must be solved for."""
    point = spec.operating_point
    if point is None or (point.states is None and point.inputs is None):
        return np.zeros(len(signature.states + signature.inputs))
    absent = 0.0 if spec.model.deviations else np.nan
    parts = []
    for key in ("states", "inputs"):
        value = {} if getattr(point, key) is None else getattr(point, key)
        names = getattr(signature, key)
        parts.append(shapes.vector(value, names, "operating_point", key, fill=absent))
    return np.concatenate(parts)


def _actuators(value: Any, inputs: Polytope) -> tuple[Polytope, Polytope]:
    """The sets of inputs and actuators. Each takes from the other what it does not bound itself."""
    if value is None:
        return inputs, inputs
    actuators = shapes.polytope(value, inputs.names, "actuators")
    silent = np.array([isinstance(value, dict) and name not in value for name in inputs.names])
    silent &= ~actuators.H.any(axis=0)
    lower = np.where(silent, inputs.lower, actuators.lower)
    upper = np.where(silent, inputs.upper, actuators.upper)
    planned_lower = np.where(np.isfinite(inputs.lower), inputs.lower, lower)
    planned_upper = np.where(np.isfinite(inputs.upper), inputs.upper, upper)
    wrong = (planned_lower < lower) | (planned_upper > upper) | (planned_lower > planned_upper)
    for index in np.flatnonzero(wrong):
        raise Invalid(
            f"must contain the input's bounds [{inputs.lower[index]:g}, {inputs.upper[index]:g}], "
            "since a plan may use all of them",
            "actuators",
            inputs.names[index],
        )
    return (
        replace(inputs, lower=frozen(planned_lower), upper=frozen(planned_upper)),
        replace(actuators, lower=frozen(lower), upper=frozen(upper)),
    )


def _input_step(value: Any, inputs: tuple[str, ...], sample_time: float) -> Vector | None:
    if value is None:
        return None
    rates = shapes.vector(value, inputs, "input_rates", fill=np.inf)
    if (rates <= 0).any():
        raise Invalid("a rate must be positive; leave it out for no limit", "input_rates")
    return frozen(rates * sample_time) if np.isfinite(rates).any() else None


def _weights(cost: CostSpec, model: Model) -> tuple[Matrix, Matrix, Matrix | None]:
    Q = shapes.weight(cost.Q, model.states, "Q")
    S = None if cost.S is None else shapes.weight(cost.S, model.inputs, "S")
    if S is None or not S.any():
        return Q, shapes.weight(cost.R, model.inputs, "R", definite=True), None
    R = shapes.weight(cost.R, model.inputs, "R")
    if shapes.lowest_eigenvalue(R + S) < 1e-14:
        raise Invalid("R + S must be positive definite; give every input a weight", "R")
    return Q, R, S


def _tracking(spec: TrackingSpec, states: tuple[str, ...], x_op: Vector) -> Tracking:
    rows = [shapes.index_of(name, states, "outputs", i) for i, name in enumerate(spec.outputs)]
    outputs = _distinct(spec.outputs, "outputs")
    target = x_op[rows] if spec.target is None else shapes.vector(spec.target, outputs, "target")
    return Tracking(
        outputs=outputs,
        C=frozen(np.eye(len(states))[rows]),
        target=frozen(target),
        weight=shapes.weight(spec.weight, outputs, "weight", definite=True),
        offset_free=spec.offset_free,
        offset_gain=spec.offset_gain,
    )


def _formulation(spec: FormulationSpec, model: Model) -> Formulation:
    bound = spec.disturbance_bound
    if isinstance(bound, list | dict):
        bound = shapes.vector(bound, model.states, "disturbance_bound", fill=0.0)
    if bound is not None and np.min(bound) < 0:
        raise Invalid("must not be negative", "disturbance_bound")
    return Formulation(
        type=spec.type,
        lam=spec.lam,
        P=None if spec.P is None else shapes.weight(spec.P, model.states, "P", definite=True),
        K=None if spec.K is None else shapes.matrix(spec.K, model.nu, model.nx, "K"),
        feedback=spec.feedback,
        M=spec.M,
        W=None if spec.W is None else shapes.weight(spec.W, model.states, "W", definite=True),
        radius=spec.radius,
        disturbance_bound=bound,
        soft_weight=spec.soft_weight,
    )


def _true_dynamics(model: DynamicsSpec, plant: DynamicsSpec | None) -> DynamicsSpec:
    """The model's keys, with those of `simulation.plant` laid over them."""
    if plant is None:
        return model
    changes = {key: getattr(plant, key) for key in plant.model_fields_set}
    for form in (("A", "B"), ("equations",), ("python",)):
        if changes.keys() & form and getattr(model, form[0]) is None:
            changes = {
                **dict.fromkeys(("A", "B", "equations", "python")),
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


def _simulation(
    spec: ProblemSpec,
    signature: Signature,
    model: Model,
    point: tuple[Vector, Vector],
    state_scale: Vector,
) -> Simulation:
    scenario, states = spec.simulation, signature.states
    limits = shapes.box(scenario.limits, states, "limits")
    x0 = shapes.vector({} if scenario.x0 is None else scenario.x0, states, "x0", fill=point[0])
    plant = model
    if scenario.plant is not None or scenario.limits is not None:
        with under("plant"):
            dynamics = _true_dynamics(spec.model, scenario.plant)
            signature = replace(signature, continuous=dynamics.time == "continuous")
            plant = build_model(dynamics, signature, point, limits)
    with under("disturbance"):
        _check_disturbance(scenario.disturbance)
        size = scenario.disturbance.size
        size = 0.05 * state_scale if size is None else shapes.vector(size, states, "size", fill=0.0)
    return Simulation(x0, scenario.steps, scenario.disturbance, frozen(size), plant, limits)
