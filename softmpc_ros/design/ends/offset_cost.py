"""What has a target, and how hard and from how far the target pulls."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, null_space

from softmpc_ros.design.linalg import largest, ratio
from softmpc_ros.design.plant.regulator import Regulator
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix, Vector
from softmpc_ros.problem.scales import travel

_MARGIN = 1.03
"""A loop that costs at most this many times another's loses next to nothing."""

_FACTORS = (10.0, 3.0, 1.0)
"""Choices for `OffsetCost.weight`."""
_PULL = 4.0
"""A target pulls as if it were at most this many plans' travel away."""


def written_weight(problem: Problem) -> Matrix:
    """`cost.Q`, `cost.R` and `cost.outputs` as one weight on states, inputs and outputs."""
    outputs = np.zeros((problem.model.ny,) * 2)
    return block_diag(problem.Q, problem.R, outputs) + problem.output_weight


def stage_weight(plant: Scaled, ignored: Mask) -> Matrix:
    """The written weight, less the `ignored` states. A tracked quantity that has none gets one."""
    problem = plant.problem
    weight, scale = written_weight(problem), problem.quantity_scale
    kept = np.append(~ignored, np.ones(len(scale) - plant.nx, dtype=bool))
    weight *= np.outer(kept, kept)
    for index in () if problem.tracking is None else problem.tracking.indices:
        if weight[index, index] == 0:
            weight[index, index] = plant.size / scale[index] ** 2
    return weight


def aimed(problem: Problem, direct: bool) -> tuple[int, ...]:
    """The quantities that have a target. In regulation that is the operating point.

    Signals move the inputs that hold it, so those are then left to the plan.
    """
    model = problem.model
    if problem.tracking is not None:
        return problem.tracking.indices
    chosen = direct & (np.diag(problem.output_weight) > 0)
    chosen[: model.nx] = True
    chosen[model.nx : model.nx + model.nu] = direct and not model.signals
    return tuple(np.flatnonzero(chosen).tolist())


class OffsetCost:
    """The weight on the distance from a plan's steady state to the target.

    It is a multiple of the stage weight, so that a target out of reach is missed in the way that
    the user's weights prefer.
    """

    def __init__(self, regulator: Regulator, weight: Matrix, indices: tuple[int, ...]) -> None:
        self._regulator, plant = regulator, regulator.plant
        self._scale = plant.problem.quantity_scale[list(indices)]
        self._units = np.outer(self._scale, self._scale)
        stage = weight[np.ix_(indices, indices)] * self._units
        diagonal = np.diag(stage)
        least = diagonal[diagonal > 0].min(initial=regulator.size)
        self._shape = stage + np.diag(np.where(diagonal > 0, 1e-6 * diagonal, least))
        self._rows = plant.G[list(indices)] @ regulator.embedding
        moves = regulator.steady @ np.linalg.pinv(self._rows @ regulator.steady, 1e-6)
        self._stages = ratio(moves.T @ regulator.P @ moves, self._shape)
        changes = 0.0 if plant.S is None else largest(plant.S) / largest(self._shape)
        changes /= plant.problem.horizon
        # The LQR's cost hides an input that is dear to change. At a bound, it may be needed.
        self._stages = max(self._stages, changes)

    def weight(self, stages: int, factor: float) -> Matrix:
        """`factor` times what the plan's stages, or the LQR, would charge for that distance."""
        return factor * max(self._stages, stages) * self._shape / self._units

    def tuned(self, stages: int) -> Matrix:
        """The strongest weight with which the linearised loop is about as good as with any.

        A strong one hurries a plant whose inputs saturate, but makes a short plan harsh.
        """
        regulator, plan = self._regulator, self._regulator.to_rest(stages)
        weights, losses = [self.weight(stages, factor) for factor in _FACTORS], []
        for weight in weights:
            pull = self._rows.T @ (weight * self._units) @ self._rows
            losses.append(regulator.loss(regulator.tracking_gain(*plan, pull), regulator.steady))
        return next(
            w for w, loss in zip(weights, losses, strict=True) if loss <= _MARGIN * min(losses)
        )


def spare_inputs(plant: Scaled) -> Matrix | None:
    """A weight on the combinations of steady inputs that move nothing, or None."""
    idle = null_space(plant.B, 1e-9)
    if not idle.size:
        return None
    return 1e-2 * plant.size * idle @ idle.T / np.outer(plant.du, plant.du)


def pull_radius(plant: Scaled, indices: tuple[int, ...], stages: int) -> Vector:
    """The distance beyond which a target pulls no harder, for each of its quantities."""
    problem = plant.problem
    point, scale = np.append(plant.x_rest, plant.u_rest), np.append(plant.dx, plant.du)
    moved = travel(problem.model, point, scale, np.ones(plant.nx, dtype=bool), stages, False)
    moved = np.fmin(moved, problem.state_set.upper - problem.state_set.lower)
    spans = np.append(np.where(np.isfinite(moved), moved / plant.dx, 1.0), np.ones(plant.nu))
    reach = np.maximum(np.abs(plant.G) @ spans, 1.0) * problem.quantity_scale
    return _PULL * reach[list(indices)]
