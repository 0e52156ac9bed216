"""The paper's MPC with a relaxed initial state (Section 3; Appendices A.2 and A.3 too)."""

from __future__ import annotations

import numpy as np

from softmpc_ros.formulations.base import Formulation
from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.formulations.program import SHARED
from softmpc_ros.problem.arrays import Matrix, Vector


class Relaxed(Formulation):
    """Minimise `J_N(x_bar, u) + lambda V_delta(x, x_bar)` over `x_bar` and `u`."""

    always_feasible = True

    def cost_bound(self, before: Vector, cost: float, after: Vector, w: Vector) -> float:
        """The cost of the shifted plan, as Assumptions 2 and 3 bound it (Theorem 1, part III)."""
        design, problem = self.design, self.problem
        uncertified = design.evidence.failure and design.K is None and design.following is not None
        if design.objective.direct or problem.model.signals or uncertified:
            return np.inf
        if self.offset is not None:
            w = w - self.offset.value(before)
            kept = after.copy()
            kept[self.offset.at] = before[self.offset.at]
            cost += self._offset_cost(kept) - self._offset_cost(before)
        distance = self._distance(before)
        later = min(design.rho, 1.0) * distance + float(np.sqrt(w @ design.P_w @ w))
        return cost - self.stage_cost(before) - self._penalty(distance) + self._penalty(later)

    def _distance(self, z: Vector) -> float:
        """`sqrt(V_delta)` between the measured state and the plan."""
        gap = z[self.measured_at] - z[self.x_bar_at]
        return float(np.sqrt(gap @ self._metric @ gap))

    def _penalty(self, distance: float) -> float:
        return float(self.design.lam * np.square(max(distance - self.design.radius, 0.0)))

    @property
    def _metric(self) -> Matrix:
        assert self.design.P is not None
        return self.design.P

    def _initial_state(self, b: Builder) -> Affine:
        return b.variable(self.problem.state_scale, self.design.x_rest, 0)

    def _penalise_gap(self, b: Builder) -> None:
        b.penalise(self.measured - self.states[0], self.design.lam * self._metric)

    def _offset(self, b: Builder) -> Affine | None:
        """The plan chooses its constant disturbance too, and pays for leaving the estimate.

        So the estimate, like the measured state, appears in the cost alone. An offset `d` moves a
        steady state by about `d / (1 - rho)`, which must cost far more than a gap of that size.
        """
        if self.estimate is None:
            return None
        reach = 10.0 / np.clip(1.0 - self.design.rho, 1e-3, 1.0)
        if self.design.steering is not None and self.design.following is not None:
            reach = float(self.stages)  # No rho is known; over the plan it moves this far.
        offset = b.variable(self.problem.state_scale / reach, 0.0, SHARED)
        weight = self.design.lam * reach**2 * self._metric
        self._offset_residual = b.penalise(offset - self.estimate, weight)
        return offset

    def _signals(self, b: Builder) -> list[Affine]:
        """The plan holds copies of the signals, at the least price that a gap in the state has.

        So the forecast, too, appears in the cost alone.
        """
        problem, copies = self.problem, []
        scaled = self._metric * np.outer(problem.state_scale, problem.state_scale)
        weight = np.diag(self.design.lam * np.linalg.eigvalsh(scaled)[0] / problem.signal_scale**2)
        for k, forecast in enumerate(self.forecast):
            stage = SHARED if k == self.stages else k
            copies.append(b.variable(problem.signal_scale, problem.model.signal_values, stage))
            b.penalise(copies[-1] - forecast, weight)
        return copies

    def _offset_cost(self, z: Vector) -> float:
        return float(np.sum(self._offset_residual.value(z) ** 2))
