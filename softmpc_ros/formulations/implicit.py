"""The implicit penalty for nonlinear models (Appendix A.1).

A linear model needs none of this: its sum is a quadratic form, which the design gives as `P`.
"""

from __future__ import annotations

import numpy as np

from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.formulations.ends import RestEnd
from softmpc_ros.formulations.relaxed import Relaxed
from softmpc_ros.formulations.stages import Stage
from softmpc_ros.problem.arrays import Matrix, Vector


class Implicit(Relaxed):
    """`V_delta` sums, over M steps, the squared gap between the plan and a twin.

    The twin starts at the measured state and gets the plan's inputs, through kappa if there is
    one. Past the horizon, the terminal law continues the plan.
    """

    def complete(self, z: Vector) -> None:
        """Predict the twin, from the nearest state at which the model is defined if need be."""
        super().complete(z)
        x, x_bar, domain = z[self.measured_at], z[self.x_bar_at], self.problem.model.domain
        inside = x if domain is None else np.clip(x, domain.lower, domain.upper)
        for start in (x, inside, (inside + x_bar) / 2, x_bar):
            z[self._start.at] = start
            if self._simulate(z):
                return

    def _simulate(self, z: Vector) -> bool:
        for law, stage in self._evaluations:
            if law is not None:
                z[stage.u.at] = law.value(z)
            self.dynamics.evaluate(z, stage)
        return bool(np.abs(z / self.program.scale)[self.program.parameters :].max() < 1e12)

    def _distance(self, z: Vector) -> float:
        gaps = np.array([gap.value(z) for gap in self._gaps])
        return float(np.sqrt(np.sum(gaps @ self._metric * gaps)))

    @property
    def _metric(self) -> Matrix:
        assert self.design.W is not None
        return self.design.W

    def _declare_parameters(self, b: Builder) -> None:
        super()._declare_parameters(b)
        problem = self.problem
        self._start = b.parameter(problem.state_scale, self.design.x_rest, problem.simulation.x0)

    def _penalise_gap(self, b: Builder) -> None:
        design, horizon = self.design, self.stages
        assert design.M is not None
        self._evaluations: list[tuple[Affine | None, Stage]] = []
        self._gaps = [self.measured - self.states[0]]
        twin, x, u = self._start, self.states[0], self.inputs[0]
        for k in range(design.M - 1):
            if k < horizon:
                u, following = self.inputs[k], self.states[k + 1]
            elif isinstance(self.end, RestEnd):
                u, following = self.u_ref, self.x_ref
            else:
                u, following = self._continue(b, x, u, self.end.law(x, u), k)
            kappa = None if design.K is None else u + design.K @ (twin - x)
            _, twin = self._continue(b, twin, u, kappa, k)
            x = following
            self._gaps.append(twin - x)
        for gap in self._gaps:
            b.penalise(gap, design.lam * self._metric)

    def _continue(
        self, b: Builder, x: Affine, u: Affine, law: Affine | None, k: int
    ) -> tuple[Affine, Affine]:
        """One step from `x` under `law`, or else under `u`: the input and the next state."""
        if law is not None:
            u = b.define(law, self.problem.input_scale, k)
        signals = self.signals[min(k, self.stages)]
        stage = self.dynamics.stage(b, (x, u, signals), self.offset, k)
        self._evaluations.append((law, stage))
        return u, stage.following
