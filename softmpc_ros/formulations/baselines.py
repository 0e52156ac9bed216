"""The schemes with which the paper compares (Section 5.1). Their plans start at the measurement."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design import Terminal
from softmpc_ros.formulations.base import Formulation
from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.formulations.program import SHARED
from softmpc_ros.problem.arrays import Vector


class Nominal(Formulation):
    """Hard state constraints and a hard end."""

    def complete(self, z: Vector) -> None:
        super().complete(z)
        z[self.x_bar_at] = z[self.measured_at]


class Soft(Nominal):
    """Stage k may exceed `H x <= h` by `xi_k`, at the cost `|xi_k|^2_Qxi`.

    With the LQR's terminal set or a steady state at the end this is Soft-P. With no terminal set
    and a terminal cost that holds everywhere it is Soft-G; the design supplies either.
    """

    def _constrain_stage(self, b: Builder, x: Affine, y: Affine, k: int) -> None:
        H, h = self.design.state_set.rows()
        b.bound(H @ x - self._violation(b, k), -np.inf, h)
        H, h = self.problem.output_set.rows()
        xi = b.variable(np.linalg.norm(H * self.problem.output_scale, axis=1), 0.0, k)
        b.penalise(xi, np.diag(self.design.soft_output_weight))
        b.bound(H @ y - xi, -np.inf, h)

    def _violation(self, b: Builder, stage: int) -> Affine:
        H, _ = self.design.state_set.rows()
        xi = b.variable(np.linalg.norm(H * self.problem.state_scale, axis=1), 0.0, stage)
        b.penalise(xi, np.diag(self.design.soft_weight))
        return xi


class SoftTerminal(Soft):
    """Soft-T: the terminal set heeds the input bounds alone and is scaled by `a` in [0, 1].

    The scaled set may exceed the state constraints by `s_N >= 0`, and each stage pays for at least
    that much: `xi_k = s_k + s_N` with `s_k >= 0`.
    """

    def _initial_state(self, b: Builder) -> Affine:
        self._last_violation = self._violation(b, SHARED)
        b.bound(self._last_violation, 0.0, np.inf)
        return super()._initial_state(b)

    def _violation(self, b: Builder, stage: int) -> Affine:
        xi = super()._violation(b, stage)
        if stage != SHARED:
            b.bound(xi - self._last_violation, 0.0, np.inf)
        return xi

    def _constrain_terminal(self, b: Builder, t: Affine, terminal: Terminal) -> None:
        assert terminal.support is not None
        H, h = self.design.state_set.rows()
        a = b.variable(np.ones(1), 0.0, self.stages)
        b.singular = True
        b.bound(a, 0.0, 1.0)
        b.bound(terminal.H @ t - terminal.h[:, None] @ a, -np.inf, 0.0)
        reach = terminal.support[:, None] @ a
        b.bound(reach - self._last_violation, -np.inf, h - H @ self.design.x_rest)
