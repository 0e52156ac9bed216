"""Typical magnitudes of outputs and signals, which follow from those of the states and inputs."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope

_SAMPLES = 9
_NEWTON_STEPS = 30
_ROOM = 100.0


def derived_scales(
    model: Model, output_set: Polytope, centre: Vector, scale: Vector, horizon: int
) -> tuple[Vector, Vector]:
    """Scales of the outputs and signals, from the centre and the scales of [x; u].

    An output's scale is half the width of its bounds. Without two, it is how far the output moves
    when states and inputs move by their scales: at its bound if it has one, since that is where
    its size matters. A signal's scale is the change that moves an output by its scale, or a state
    by its scale within the horizon. A signal with no effect has the size of its value.
    """
    if not model.outputs and not model.signals:
        return frozen([]), frozen([])
    spread = np.random.default_rng(0).uniform(-0.5, 0.5, (_SAMPLES, len(scale)))
    points = centre + spread * scale
    output_scale, effects = np.ones(model.ny), []
    with np.errstate(all="ignore"):
        for row in range(model.ny):
            bounds = output_set.lower[row], output_set.upper[row]
            slopes = _output_slopes(model, row, bounds, points, scale)
            moved = _typical(np.linalg.norm(slopes[:, : len(scale)] * scale, axis=1))
            half_width = (bounds[1] - bounds[0]) / 2
            if 0 < half_width < np.inf:
                output_scale[row] = np.fmin(half_width, _ROOM * moved)
            else:
                value = abs(model.output(*np.split(centre, [model.nx]))[row])
                output_scale[row] = next(size for size in (moved, value, 1.0) if 0 < size < np.inf)
            effects.append(np.abs(slopes[:, len(scale) :]) / output_scale[row])
        if model.signals:
            pushes = [model.jacobian(*np.split(z, [model.nx]))[:, len(scale) :] for z in points]
            effects.append(horizon * (np.abs(pushes) / scale[: model.nx, None]).max(axis=1))
        signal_scale = np.where(model.signal_values == 0, 1.0, np.abs(model.signal_values))
        for column in range(model.ns):
            strongest = np.fmax.reduce([_typical(effect[:, column]) for effect in effects])
            if strongest > 0:
                signal_scale[column] = 1 / strongest
    outputs = model.space.of(range(len(scale), len(model.quantities)))
    return frozen(outputs.levelled(output_scale)), frozen(signal_scale)


def _typical(sizes: Vector) -> float:
    """The median of those that are positive and finite, or NaN."""
    usable = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(usable)) if len(usable) else np.nan


def _output_slopes(
    model: Model, row: int, bounds: tuple[float, float], points: Matrix, scale: Vector
) -> Matrix:
    """An output's slopes in [x; u; s]: on its bound where Newton finds it, else at the points."""
    finite = [bound for bound in bounds if np.isfinite(bound)]
    if len(finite) == 1 and not model.affine_outputs[row]:
        found = [_on_level(model, row, finite[0], point, scale) for point in points]
        if any(point is not None for point in found):
            points = np.array([point for point in found if point is not None])
    return np.array([model.output_jacobian(*np.split(z, [model.nx]))[row] for z in points])


def _on_level(model: Model, row: int, level: float, z: Vector, scale: Vector) -> Vector | None:
    """A point near z = [x; u] at which an output has this value."""
    for _ in range(_NEWTON_STEPS):
        x, u = z[: model.nx], z[model.nx :]
        slope = model.output_jacobian(x, u)[row, : len(z)] * scale
        move = slope * (model.output(x, u)[row] - level) / (slope @ slope)
        if not np.isfinite(move).all():
            return None
        if np.abs(move).max() < 1e-6:
            return z
        z = z - move * scale
    return None
