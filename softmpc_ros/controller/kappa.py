"""The feedback kappa: what turns the plan's first input into one for the true state."""

from __future__ import annotations

from operator import gt

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.lqr import TimeVaryingLqr
from softmpc_ros.controller.state import SchemeState
from softmpc_ros.controller.steering import Steering
from softmpc_ros.formulations import Formulation
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import NEGLIGIBLE, Plan, Status


class Kappa:
    """A constant gain where one is certified (Appendix A.3), and otherwise the plan's own gains.

    While the plant is off its plan, a second problem steers it back.
    """

    def __init__(self, formulation: Formulation, inputs: Polytope) -> None:
        problem, design = formulation.problem, formulation.design
        self._formulation, self._K = formulation, design.K
        following = design.following
        self._lqr = None if following is None else TimeVaryingLqr(problem, following)
        self.steering = None if design.steering is None else Steering(formulation, inputs)
        self._threshold = (NEGLIGIBLE * problem.state_scale).tolist()
        self._signal_threshold = NEGLIGIBLE * problem.signal_scale

    def inputs(
        self, plan: Plan, shifted: bool, previous: Vector, own: SchemeState, budget: Budget | None
    ) -> tuple[Vector, Vector | None]:
        """The input of a linear gain, and the second problem's if that is to replace it.

        `shifted` says that the plan is the last one, a step later. With no `budget`, the second
        problem is not solved.
        """
        f, z = self._formulation, plan.z
        u = z[f.u_bar_at]
        if self._K is None and self._lqr is None and self.steering is None:
            return u, None
        gap = z[f.measured_at] - z[f.x_bar_at]
        solved = plan.status is Status.OPTIMAL
        old = shifted and not solved
        if not old:
            own.gains.clear()
        steered = None
        off_plan = (self.steering is not None or not solved) and self._off_plan(z, gap)
        if self.steering is not None and off_plan and budget is not None:
            steered = self.steering.input(plan, previous, own, budget)
        else:
            own.steered = None
            own.steering.clear()
        if self._lqr is not None and steered is None and (off_plan or old):
            return u + self._scheduled(z, own).dot(gap), None
        if own.gains:
            own.gains.pop()
        return u if self._K is None else u + self._K.dot(gap), steered

    def _off_plan(self, z: Vector, gap: Vector) -> bool:
        if any(map(gt, map(abs, gap.tolist()), self._threshold)):
            return True
        if not len(self._signal_threshold):
            return False
        f = self._formulation
        ahead = slice(f.problem.horizon)  # Later ones only say how the plan could end.
        gaps = z[f.signals_at[ahead]] - z[f.forecast_at[ahead]]
        return bool((np.abs(gaps) > self._signal_threshold).any())

    def _scheduled(self, z: Vector, own: SchemeState) -> Matrix:
        f = self._formulation
        assert self._lqr is not None
        if not own.gains:
            signals = z[f.signals_at]
            points = list(zip(z[f.states_at], z[f.inputs_at], signals, strict=False))
            gains = self._lqr.along([*points, (f.x_ref.value(z), f.u_ref.value(z), signals[-1])])
            own.gains, own.last_gain = gains[::-1], gains[-1]
        return own.gains.pop()
