"""The robust tube with a relaxed radius (Appendix B)."""

from __future__ import annotations

from math import hypot

import numpy as np

from softmpc_ros.formulations.builder import Builder, root
from softmpc_ros.formulations.relaxed import Relaxed
from softmpc_ros.problem.arrays import Vector


class Robust(Relaxed):
    """Minimise `J_N + lambda s^2` with `sqrt(V_delta) <= radius + s`, in tightened sets.

    The best `s` is the distance from `x - x_bar` to the tube's cross-section. So the program picks
    a point of the cross-section and charges the squared distance to it. That is the same problem,
    with no square root to smooth and with the measured state in the cost alone.
    """

    def complete(self, z: Vector) -> None:
        super().complete(z)
        gap = self._gap.value(z)
        z[self._point.at] = gap / max(hypot(*gap.tolist()), 1.0)

    def _penalise_gap(self, b: Builder) -> None:
        design = self.design
        self._gap = root(self._metric / design.radius**2) @ (self.measured - self.states[0])
        self._point = b.variable(np.ones(len(self._gap)), 0.0, 0)
        b.ball(self._point)
        b.penalise(self._gap - self._point, design.lam * design.radius**2 * np.eye(len(self._gap)))
