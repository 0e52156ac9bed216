"""The feedback kappa: what turns the plan's first input into one for the true state."""

from __future__ import annotations

from operator import gt

import numpy as np

from softmpc_ros.controller.gains import Gains
from softmpc_ros.controller.steering import Steering
from softmpc_ros.formulations import Formulation
from softmpc_ros.formulations.ends import FreeEnd
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import NEGLIGIBLE, Plan, Status


class Kappa:
    """A constant gain where one is certified (Appendix A.3), and otherwise the plan's own gains.

    While the solver works and the plant is off its plan, a second problem steers it back.
    """

    def __init__(self, formulation: Formulation, inputs: Polytope) -> None:
        problem, design = formulation.problem, formulation.design
        self._formulation, self._K = formulation, design.K
        self._gains = None if design.following is None else Gains(problem, design.following)
        self._schedule: list[Matrix] = []
        """The gains for the shifted plan's stages, for as long as no other plan is found."""
        self.steering = None if design.steering is None else Steering(formulation, inputs)
        self._threshold = (NEGLIGIBLE * problem.state_scale).tolist()
        self._signal_threshold = NEGLIGIBLE * problem.signal_scale

    def inputs(
        self, plan: Plan, shifted: bool, previous: Vector, stop: float
    ) -> tuple[Vector, Vector | None]:
        """The input of a linear gain, and the second problem's if that is to replace it.

        `shifted` says that the plan is the last one, a step later.
        """
        f, z = self._formulation, plan.z
        u = z[f.u_bar_at]
        if self._K is None and self._gains is None and self.steering is None:
            return u, None
        gap = z[f.measured_at] - z[f.x_bar_at]
        solved = plan.status is Status.OPTIMAL
        if self._schedule and (solved or not shifted):
            self._schedule = []
        steered, off_plan = None, False
        if self.steering is not None:
            has_time = solved or (bool(plan.solver_status) and not plan.deadline_missed)
            off_plan = has_time and self._off_plan(z, gap)
            if off_plan:
                steered = self.steering.input(z, previous, stop)
            else:
                self.steering.forget()
        if self._gains is not None and steered is None and (off_plan or not solved):
            return u + self._scheduled(z).dot(gap), None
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

    def _scheduled(self, z: Vector) -> Matrix:
        f = self._formulation
        assert self._gains is not None
        if not self._schedule:
            signals = z[f.signals_at]
            points = list(zip(z[f.states_at], z[f.inputs_at], signals, strict=False))
            gains = self._gains.along([*points, (f.x_ref.value(z), f.u_ref.value(z), signals[-1])])
            if isinstance(f.end, FreeEnd):
                f.end.use(np.hstack([gains[-1], np.zeros((f.problem.model.nu,) * 2)]))
            self._schedule = gains[::-1]
        return self._schedule.pop()
