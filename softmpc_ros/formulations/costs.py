"""The nominal cost of a plan, as the design's `Objective` describes it."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design import Design
from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector

_LIGHT = 1e-3
"""The share of the stage cost in a tail that only leads to the end. It makes that tail unique."""


def first_target(problem: Problem, design: Design) -> Vector:
    """The file's target, or the operating point's values."""
    if problem.tracking is not None:
        return problem.tracking.target
    return problem.model.quantity_values(problem.x_op, problem.u_op)[list(design.objective.indices)]


class Costs:
    """Charges states, inputs and outputs for their distance from `steady`, or from a target."""

    def __init__(
        self, b: Builder, problem: Problem, design: Design, steady: Affine, targets: list[Affine]
    ) -> None:
        """`targets` has one entry, or one for each weighted stage and the state after them."""
        self._b, self._problem, self._objective = b, problem, design.objective
        self._steady, self._targets = steady, targets
        nx, nu, indices = problem.model.nx, problem.model.nu, list(design.objective.indices)
        self._placed = np.eye(len(steady))[:, indices]
        self._others = np.eye(len(steady)) - self._placed @ self._placed.T
        light = np.diag(self._others).copy()
        light[nx : nx + nu] = 1.0
        self._light = _LIGHT * design.objective.stage * np.outer(light, light)

    def stage(self, k: int, quantities: Affine) -> Affine:
        """The residual of stage `k`."""
        objective = self._objective
        if k < objective.weighted:
            return self._b.penalise(quantities - self._wanted(k), objective.stage)
        self.last(k, quantities)
        return self._b.penalise(quantities - self._steady, self._light)

    def change(self, k: int, change: Affine) -> list[Affine]:
        """The residual of the change from the input before stage `k`, if that has a cost."""
        S = self._problem.S
        share = 1.0 if k < self._objective.weighted or not self._objective.direct else _LIGHT
        return [] if S is None else [self._b.penalise(change, share * S)]

    def last(self, k: int, quantities: Affine) -> None:
        """The terminal cost, if stage `k` follows the weighted ones."""
        if k == self._objective.weighted and self._objective.last is not None:
            self._b.penalise(quantities - self._wanted(k), self._objective.last)

    def steady_state(self, x_last: Affine, u_last: Affine, u_rest: Vector) -> None:
        """The cost of the plan's own steady state. The ties settle what nothing else does."""
        b, objective, problem = self._b, self._objective, self._problem
        nx, nu = problem.model.nx, problem.model.nu
        x, u = self._steady[:nx], self._steady[nx : nx + nu]
        if objective.steady is not None:
            b.penalise(self._placed.T @ self._steady - self._targets[-1], objective.steady)
        if objective.spare_inputs is not None:
            b.penalise(u - u_rest, objective.spare_inputs)
        if objective.direct:
            scale = problem.quantity_scale
            size = float(np.max(np.diag(objective.stage) * scale**2))
            b.penalise(
                x_last.above(u_last) - x.above(u), np.diag(1e-6 * size / scale[: nx + nu] ** 2)
            )

    def _wanted(self, k: int) -> Affine:
        if not self._objective.direct:
            return self._steady
        target = self._targets[min(k, len(self._targets) - 1)]
        return self._others @ self._steady + self._placed @ target
