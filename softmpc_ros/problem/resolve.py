"""From the sections as written to a `Problem`: the checks that involve more than one key."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.problem import shapes
from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.model import Model, Signature
from softmpc_ros.problem.model.build import build_model
from softmpc_ros.problem.model.signature import resolve_signature
from softmpc_ros.problem.operating_point import steady_state
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.problem import Formulation, Problem
from softmpc_ros.problem.quantities import (
    resolve_estimator,
    resolve_output_set,
    resolve_output_weight,
    resolve_tracking,
)
from softmpc_ros.problem.ros_check import check_ros
from softmpc_ros.problem.scales import conditioned_scales, derived_scales, typical_scales
from softmpc_ros.problem.scenario import resolve_scenario
from softmpc_ros.problem.series import with_rows_inline
from softmpc_ros.problem.shapes import under
from softmpc_ros.problem.spec import (
    MAX_PLAN_SIZE,
    CostSpec,
    FormulationSpec,
    ProblemSpec,
)


def resolve(spec: ProblemSpec, written: dict[str, Any]) -> Problem:
    """Raises `Invalid` with the key at fault."""
    with under("model"):
        signature = resolve_signature(spec.model, spec.sample_time)
    states, inputs = signature.states, signature.inputs
    if (size := spec.horizon * len(states + inputs)) > MAX_PLAN_SIZE:
        raise Invalid(
            f"horizon x (states + inputs) is {size} and the limit is {MAX_PLAN_SIZE}", "horizon"
        )
    point = _written_point(spec, signature)
    point = signature.space.of(range(len(point))).completed(point, "operating_point")
    x_op, u_op = map(frozen, np.split(np.nan_to_num(point), [len(states)]))
    with under("model"):
        model = build_model(spec.model, spec.model.outputs, signature, (x_op, u_op))
    with under("constraints"):
        state_set = shapes.polytope(spec.constraints.states, states, "states")
        input_set = shapes.polytope(spec.constraints.inputs, inputs, "inputs")
        input_set, actuator_set = _actuators(spec.constraints.actuators, input_set)
        output_set = resolve_output_set(spec.constraints.outputs, model)
        input_step = _input_step(spec.constraints.input_rates, inputs, spec.sample_time)
    with under("cost"):
        Q, R, S = _weights(spec.cost, model)
    with under("formulation"):
        formulation = _formulation(spec.formulation, model)
    # A given lambda is a price in the units of the typical scales.
    scales = typical_scales if formulation.trades_as_in_paper else conditioned_scales
    effort = R if S is None or formulation.trades_as_in_paper else R + S
    state_scale, input_scale = scales(
        model, (state_set, input_set, actuator_set), (x_op, u_op), (Q, effort), spec.horizon
    )
    if spec.tracking is None or spec.operating_point is not None:
        with under("operating_point"):
            scale = np.concatenate([state_scale, input_scale])
            x_op, u_op = steady_state(model, point, scale, state_set, input_set)
    scale = np.concatenate([state_scale, input_scale])
    output_scale, signal_scale = derived_scales(
        model, output_set, np.concatenate([x_op, u_op]), scale, spec.horizon
    )
    with under("tracking"):
        tracking = resolve_tracking(spec.tracking, model, x_op, u_op) if spec.tracking else None
    with under("cost"):
        output_weight = resolve_output_weight(spec.cost.outputs, model, tracking)
        terminal = spec.cost.terminal
        terminal_weight = None if terminal is None else shapes.weight(terminal, states, "terminal")
    with under("estimator"):
        estimator = resolve_estimator(spec.estimator, model, np.concatenate([scale, output_scale]))
    with under("simulation"):
        simulation = resolve_scenario(spec, signature, model, (x_op, u_op), state_scale)
    problem = Problem(
        name=spec.name,
        spec=spec,
        model=model,
        sample_time=spec.sample_time,
        horizon=spec.horizon,
        x_op=x_op,
        u_op=u_op,
        state_set=replace(state_set, scale=state_scale),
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
        output_set=replace(output_set, scale=output_scale),
        output_weight=output_weight,
        terminal_weight=terminal_weight,
        output_scale=output_scale,
        signal_scale=signal_scale,
        estimator=estimator,
        _written=with_rows_inline(written, tracking, simulation),
    )
    with under("ros"):
        check_ros(problem)
    return problem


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
    H, h = frozen(np.vstack([inputs.H, actuators.H])), frozen(np.append(inputs.h, actuators.h))
    return (
        replace(inputs, lower=frozen(planned_lower), upper=frozen(planned_upper), H=H, h=h),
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
    if cost.Q is None and cost.outputs is None:
        raise Invalid("this key is required; add it", "Q")
    Q = shapes.weight(0.0 if cost.Q is None else cost.Q, model.states, "Q")
    S = None if cost.S is None else shapes.weight(cost.S, model.inputs, "S")
    if S is None or not S.any():
        return Q, shapes.weight(cost.R, model.inputs, "R", definite=True), None
    R = shapes.weight(cost.R, model.inputs, "R")
    if shapes.lowest_eigenvalue(R + S) < 1e-14:
        raise Invalid("R + S must be positive definite; give every input a weight", "R")
    return Q, R, S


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
        end=spec.end,
        tail=spec.tail,
    )
