"""From the input that is wanted to the one that is applied."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design import Design
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Vector

_MARGIN = 1 - 1e-12
"""Keeps a shortened move on the right side of a bound, whatever the rounding."""


class Actuation:
    """Keeps bounds and rate limits exactly."""

    def __init__(self, problem: Problem, design: Design) -> None:
        has_feedback = design.K is not None or design.following is not None
        self.inputs = problem.actuator_set if has_feedback else problem.input_set
        """The bounds of the applied input. Feedback may use all that the actuators give."""
        self._lower = np.nan_to_num(self.inputs.lower).tolist()
        self._upper = np.nan_to_num(self.inputs.upper).tolist()
        self._rest = problem.u_op
        self._step = problem.input_step
        self._centre = _centre(self.inputs, problem.input_scale) if len(self.inputs.h) else None

    def limit(self, u: Vector, previous: Vector | None = None) -> Vector:
        """`u`, or an input near it that keeps the bounds, and the rate limits after `previous`.

        An entry that is not finite gives way to the operating point's.
        """
        region = self.inputs
        for lower, value, upper in zip(self._lower, u.tolist(), self._upper):  # noqa: B905
            if not lower <= value <= upper:  # Looking is several times as fast as clipping.
                u = np.where(np.isfinite(u), u, self._rest)
                u = np.minimum(np.maximum(u, region.lower), region.upper)
                break
        if self._centre is not None:
            u = self._towards(self._centre, u)
        if self._step is None or previous is None:
            return u
        step = np.maximum(self._step * _MARGIN - 4 * np.spacing(np.abs(previous)), 0.0)
        clipped = np.clip(u, previous - step, previous + step)
        if np.any(region.H @ clipped > region.h):
            # Both ends of this move lie in the set, and so does any part of it.
            clipped = previous + (u - previous) / max(np.max(np.abs(u - previous) / step), 1.0)
        return self.limit(clipped)

    def _towards(self, inside: Vector, u: Vector) -> Vector:
        H, h = self.inputs.H, self.inputs.h
        if np.all(H @ u <= h):
            return u
        share = _MARGIN / np.max(H @ (u - inside) / np.maximum(h - H @ inside, 1e-300))
        return np.clip(inside + share * (u - inside), self.inputs.lower, self.inputs.upper)


def _centre(region: Polytope, scale: Vector) -> Vector:
    """The centre of the largest ball in the set, in scaled units and up to a radius of 1."""
    from scipy.optimize import linprog

    H, h = region.rows()
    length = np.linalg.norm(H * scale, axis=1)
    used = length > 0
    rows = np.column_stack([H * scale, length])[used] / length[used, None]
    cost = np.append(np.zeros(len(scale)), -1.0)
    bounds = [(None, None)] * len(scale) + [(None, 1.0)]
    return np.asarray(linprog(cost, rows, h[used] / length[used], bounds=bounds).x[:-1] * scale)
