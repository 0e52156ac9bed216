"""The keys that pick among states, inputs and outputs: to bound, weigh, track or measure them."""

from __future__ import annotations

from typing import Any

import numpy as np

from softmpc_ros.problem import shapes
from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.problem import Estimator, Tracking
from softmpc_ros.problem.series import path_speeds, plain_rows, timed_rows
from softmpc_ros.problem.shapes import under
from softmpc_ros.problem.spec import EstimatorSpec, TrackingSpec

DEFAULT_NOISE = 1e-3  # Of a sensor's scale.

_NO_OUTPUTS = "the model has no outputs; declare them under model.outputs"


def resolve_output_set(value: Any, model: Model) -> Polytope:
    """`constraints.outputs`."""
    for key in ("states", "inputs"):
        for name in getattr(model, key):
            if isinstance(value, dict) and name in value and name not in ("H", "h"):
                raise Invalid(f"is no output; bound it under constraints.{key}", "outputs", name)
    if value and not model.outputs:
        raise Invalid(_NO_OUTPUTS, "outputs")
    return shapes.polytope(value or None, model.outputs, "outputs")


def resolve_output_weight(value: Any, model: Model, tracking: Tracking | None) -> Matrix:
    """`cost.outputs` over all quantities. Without names it is for the tracked ones, if any."""
    names = model.quantities
    weight = np.zeros((len(names), len(names)))
    if value is not None:
        listed = model.outputs if tracking is None else tracking.outputs
        listed = names if isinstance(value, dict) else listed
        if not listed:
            raise Invalid(_NO_OUTPUTS, "outputs")
        rows = [names.index(name) for name in listed]
        weight[np.ix_(rows, rows)] = shapes.weight(value, listed, "outputs")
    return frozen(weight)


def resolve_tracking(spec: TrackingSpec, model: Model, x_op: Vector, u_op: Vector) -> Tracking:
    """The `tracking` section."""
    names = model.quantities
    rows = [shapes.index_of(name, names, "outputs", i) for i, name in enumerate(spec.outputs)]
    outputs = shapes.distinct(spec.outputs, "outputs")
    space = model.space.of(rows)
    if spec.target is None or spec.target == "hold":
        target = np.nan_to_num(model.quantity_values(x_op, u_op)[rows], posinf=0.0, neginf=0.0)
    else:
        target = shapes.vector(spec.target, outputs, "target")
        if fault := space.fault(target):
            raise Invalid(f"the {fault}", "target")
    if spec.trajectory is not None and spec.path is not None:
        raise Invalid("there is a trajectory too; keep one of them", "path")
    if spec.path is not None and spec.speed is None:
        raise Invalid("a path needs a speed; add tracking.speed", "path")
    angles = [outputs[index] for index in space.angles]
    with under("trajectory"):
        trajectory = (
            None if spec.trajectory is None else timed_rows(spec.trajectory, outputs, angles)
        )
    with under("path"):
        path = None if spec.path is None else plain_rows(spec.path, outputs, angles)
    speeds = None
    if isinstance(spec.speed, str | list):
        with under("speed"):
            speeds = path_speeds(spec.speed, spec.path, path)
    if spec.orientations == "forwards" and (len(rows) < 3 or len(angles) != 1):
        raise Invalid(
            "forwards needs two positions and one heading of model.angles among tracking.outputs",
            "orientations",
        )
    return Tracking(
        outputs=outputs,
        C=frozen(np.eye(len(names), model.nx)[rows]),
        target=frozen(target),
        weight=shapes.weight(spec.weight, outputs, "weight", definite=True),
        offset_free=spec.offset_free,
        offset_gain=spec.offset_gain,
        indices=tuple(rows),
        hold=spec.target == "hold",
        weight_given="weight" in spec.model_fields_set,
        trajectory=trajectory,
        path=path,
        speed=spec.speed if speeds is None else float(speeds.max()),
        speeds=speeds,
        tolerance=None if spec.tolerance is None else _tolerance(spec.tolerance, outputs),
        orientations=spec.orientations,
        stop_on_empty=spec.stop_on_empty,
    )


def _tolerance(value: Any, outputs: tuple[str, ...]) -> Vector:
    tolerance = shapes.vector(value, outputs, "tolerance", fill=np.inf)
    if not 0 < tolerance.min() < np.inf:
        raise Invalid("give at least one, each above 0; or leave the key out", "tolerance")
    return tolerance


def resolve_estimator(spec: EstimatorSpec | None, model: Model, scale: Vector) -> Estimator | None:
    """The `estimator` section, given the scales of all quantities."""
    if spec is None:
        return None
    for index, name in enumerate(spec.measured):
        if name in model.inputs + model.signals:
            message = f"{shown(name)} is known already; name states and outputs only"
            raise Invalid(message, "measured", index)
        shapes.index_of(name, model.states + model.outputs, "measured", index)
    measured = shapes.distinct(spec.measured, "measured")
    rows = [model.quantities.index(name) for name in measured]
    given = {} if spec.noise is None else spec.noise
    noise = shapes.vector(given, measured, "noise", fill=DEFAULT_NOISE * scale[rows])
    process_noise = None
    if spec.process_noise is not None:
        process_noise = shapes.vector(
            spec.process_noise, model.states, "process_noise", fill=np.nan
        )
    for key, deviations in (("noise", noise), ("process_noise", process_noise)):
        if deviations is not None and (deviations < 0).any():
            raise Invalid("a standard deviation must not be negative", key)
    return Estimator(measured, tuple(rows), noise, process_noise)
