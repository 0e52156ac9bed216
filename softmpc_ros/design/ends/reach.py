"""From how far a plan of a given length can reach its end: linear programs on the linearisation."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy.sparse as sp

from softmpc_ros.design.linalg import root
from softmpc_ros.design.plant.controllability import steady_directions
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Terminal
from softmpc_ros.design.sets.invariant import HIGHS
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

FAR = 1e3
"""In scales. What can be moved this far counts as unbounded."""
_BLOCKS = 50
"""A longer plan holds each input for several stages, so that it has no more than this many."""


class Reach:
    """A plan here is a row of scaled points `p = [x; u]`: a steady start, then stages 0 to L."""

    def __init__(self, plant: Scaled, drifting: Mask) -> None:
        self._plant, self._kept = plant, ~drifting
        nx, nu = plant.nx, plant.nu
        self._H, self._h = plant.point_rows()
        self._state = np.eye(nx, nx + nu)[self._kept]
        self._next = np.hstack([plant.A, plant.B])[self._kept]
        self._step = np.full(nu, np.inf) if plant.step is None else plant.step
        self.movable: Mask = np.append(self._kept, np.isfinite(self._step))
        """The entries of `p` that a plan inherits: states, and inputs with a rate limit."""
        fixed = np.linalg.norm(steady_directions(plant, drifting), axis=1) < 1e-6
        self.speeds: Mask = self.movable & fixed
        """Those of them that have the same value in every steady state."""
        rows = np.column_stack([self._H, self._h]).round(9) + 0.0
        mirrored = np.column_stack([-self._H, self._h]).round(9) + 0.0
        symmetric = {row.tobytes() for row in rows} == {row.tobytes() for row in mirrored}
        self.signs = (1.0,) if symmetric else (1.0, -1.0)
        """The directions that are worth trying."""
        self.push, self._constraints = cache(self._push), cache(self._written)

    def room(self, entry: int, sign: float) -> float:
        """How far the bounds let one entry move from rest."""
        slopes = sign * self._H[:, entry]
        alone = (slopes > 0) & (np.count_nonzero(self._H, axis=1) == 1)
        return float(np.min(self._h[alone] / slopes[alone], initial=np.inf))

    def _push(
        self, entry: int, sign: float, stages: int, limit: float, end: Terminal | None = None
    ) -> float:
        """The largest move of one entry from some steady state after which a plan exists."""
        if end is not None and end.ellipsoid is None:
            H, h = self._terminal_rows(end)
            if (sign * limit * H[:, entry] <= h).all():
                return limit
        return self._maximise(entry, sign, limit, stages, end)

    def extent(self, entry: int, sign: float, stages: int, end: Terminal | None = None) -> float:
        """The furthest value of an entry among the steady states from which a plan exists."""
        return self._maximise(self._H.shape[1] + entry, sign, None, stages, end)

    def _maximise(
        self, column: int, sign: float, limit: float | None, stages: int, end: Terminal | None
    ) -> float:
        """Of one variable times `sign`. With a `limit`, that variable is part of the push."""
        from scipy.optimize import linprog  # Slow to import, and the paper's ends do without.

        below, limits, equal = self._constraints(stages, end)
        cost, bounds = np.zeros(below.shape[1]), np.tile([-FAR, FAR], (below.shape[1], 1))
        bounds[: self._H.shape[1]] = 0.0
        if limit is not None:
            bounds[column] = sorted([0.0, sign * limit])
        cost[column] = -sign
        result = linprog(cost, below, limits, equal, np.zeros(equal.shape[0]), bounds, **HIGHS)
        return -float(result.fun) if result.status == 0 else 0.0

    def _written(
        self, stages: int, end: Terminal | None
    ) -> tuple[sp.csr_matrix, Vector, sp.csr_matrix]:
        """`below v <= limits` and `equal v = 0`, where `v` is a push and then the plan."""
        nx, width = self._plant.nx, self._H.shape[1]
        stride, held = max(math.ceil(stages / _BLOCKS), 1), np.eye(width)
        held[:nx] = np.hstack([self._plant.A, self._plant.B])
        block = np.linalg.matrix_power(held, stride)[:nx][self._kept]
        each = np.eye(stages // stride + 3)
        push, start, plan = each[:1], each[1:2], each[2:]
        limited = np.isfinite(self._step)

        def rows(points: Matrix, matrix: Matrix) -> sp.csr_matrix:
            return sp.kron(sp.csr_matrix(points), sp.csr_matrix(matrix), format="csr")

        equal = [
            rows(start, self._next - self._state),
            rows(plan[:1] - start - push, self._state),
            rows(plan[1:], self._state) - rows(plan[:-1], block),
        ]
        changes = rows(plan - np.vstack([start + push, plan[:-1]]), np.eye(width)[nx:][limited])
        below = [rows(each[1:], self._H), changes, -changes]
        steps = np.tile(stride * self._step[limited], 2 * len(plan))
        limits = [np.tile(self._h, len(plan) + 1), steps]
        if end is None:
            equal.append(rows(plan[-1:], self._next - self._state))
        else:
            H, h = self._terminal_rows(end)
            below.append(rows(plan[-1:], H))
            limits.append(h)
        return sp.vstack(below, "csr"), np.concatenate(limits), sp.vstack(equal, "csr")

    def _terminal_rows(self, terminal: Terminal) -> tuple[Matrix, Vector]:
        """The terminal set in `p`. A box of about its size stands in for an ellipsoid."""
        H, h = terminal.H, terminal.h
        if terminal.ellipsoid is not None:
            axes = root(terminal.ellipsoid)
            H, h = np.vstack([axes, -axes]), np.full(2 * len(axes), len(axes) ** -0.25)
        scale = np.append(self._plant.dx, self._plant.du)
        return H @ np.eye(H.shape[1], len(scale)) * scale, h
