"""From how far a plan of a given length can reach its end: linear programs on the linearisation."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from softmpc_ros.design.controllability import steady_directions
from softmpc_ros.design.invariant import HIGHS
from softmpc_ros.design.linalg import root
from softmpc_ros.design.result import Terminal
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

FAR = 1e3
"""In scales. What can be moved this far counts as unbounded."""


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
        self.push = cache(self._push)

    def room(self, entry: int, sign: float) -> float:
        """How far the bounds let one entry move from rest."""
        slopes = sign * self._H[:, entry]
        alone = (slopes > 0) & (np.count_nonzero(self._H, axis=1) == 1)
        return float(np.min(self._h[alone] / slopes[alone], initial=np.inf))

    def _push(
        self, entry: int, sign: float, stages: int, limit: float, end: Terminal | None = None
    ) -> float:
        """The largest move of one entry from some steady state after which a plan exists."""
        move = sign * np.eye(self._H.shape[1])[entry]
        return self._maximise(0 * move, move, limit, stages, end)

    def extent(self, entry: int, sign: float, stages: int, end: Terminal | None = None) -> float:
        """The furthest value of an entry among the steady states from which a plan exists."""
        direction = sign * np.eye(self._H.shape[1])[entry]
        return self._maximise(direction, 0 * direction, 0.0, stages, end)

    def _maximise(
        self, direction: Vector, move: Vector, limit: float, stages: int, end: Terminal | None
    ) -> float:
        """Of `direction' start + size`, where the plan begins at `start + size move`."""
        nx, count, width = self._plant.nx, stages + 2, len(move)
        each = sp.identity(count, format="csr")
        start, last = each[0], each[count - 1]
        limited = np.isfinite(self._step)
        inputs = np.eye(width)[nx:][limited]

        def rows(points: sp.spmatrix, matrix: Matrix, first: Vector | None = None) -> sp.spmatrix:
            """`matrix` at each of the points; `first` is what the move adds at the first."""
            block = sp.kron(points, sp.csr_matrix(matrix), format="csr")
            column = np.zeros((block.shape[0], 1))
            if first is not None:
                column[: len(first), 0] = first
            return sp.hstack([block, sp.csr_matrix(column)])

        equal = [
            rows(start, self._next - self._state),
            rows(each[1] - start, self._state, -self._state @ move),
            rows(each[2:], self._state) - rows(each[1:-1], self._next),
        ]
        changes = rows(each[1:] - each[:-1], inputs, -inputs @ move)
        below = [rows(each, self._H), changes, -changes]
        limits = [np.tile(self._h, count), np.tile(self._step[limited], 2 * (count - 1))]
        if end is None:
            equal.append(rows(last, self._next - self._state))
        else:
            H, h = self._terminal_rows(end)
            below.append(rows(last, H))
            limits.append(h)
        A_eq = sp.vstack(equal)
        result = linprog(
            -np.concatenate([direction, np.zeros((count - 1) * width), [1.0]]),
            sp.vstack(below),
            np.concatenate(limits),
            A_eq,
            np.zeros(A_eq.shape[0]),
            [(-FAR, FAR)] * (count * width) + [(0.0, limit)],
            **HIGHS,
        )
        return -float(result.fun) if result.status == 0 else 0.0

    def _terminal_rows(self, terminal: Terminal) -> tuple[Matrix, Vector]:
        """The terminal set in `p`. A box of about its size stands in for an ellipsoid."""
        H, h = terminal.H, terminal.h
        if terminal.ellipsoid is not None:
            axes = root(terminal.ellipsoid)
            H, h = np.vstack([axes, -axes]), np.full(2 * len(axes), len(axes) ** -0.25)
        scale = np.append(self._plant.dx, self._plant.du)
        return H @ np.eye(H.shape[1], len(scale)) * scale, h
