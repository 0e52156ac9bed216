"""Eliminates the defined entries from a program that is linearised at a point.

With the definitions linearised at `z`, every point that keeps them is `point + S c`, where `c` is
the scaled step of the free entries. Forward substitution gives `point` and `S`. The subproblem is
to minimise `c' H c / 2 + gradient' c` with `lower <= [c; A c] <= upper`.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import daqp
import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

from softmpc_ros.formulations.evaluation import Kernel
from softmpc_ros.formulations.program import Program, product
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import is_small
from softmpc_ros.solvers.daqp import describe, equilibration, workspace
from softmpc_ros.solvers.layout import Condensed
from softmpc_ros.solvers.sequential.curvature import Ball, Blocks, propagation
from softmpc_ros.solvers.sequential.iteration import Subproblem, SubproblemError


class Condenser:
    """Fills the same arrays each time. After the layout's rows, each ball has one to itself."""

    def __init__(self, layout: Condensed) -> None:
        program, count = layout.program, len(layout.variables)
        rows = len(layout.lower) + len(program.balls)
        self.H, self.gradient = np.zeros((count, count)), np.zeros(count)
        self.A = np.zeros((rows - count, count))
        self.lower, self.upper = np.full(rows, -np.inf), np.full(rows, np.inf)
        self.multipliers = np.zeros(rows)
        self._layout, self._weights = layout, 1 / program.scale
        seeds = np.zeros((program.size, count))
        seeds[layout.variables, np.arange(count)] = layout.scale
        z = ca.MX.sym("z", program.size)
        steps = ca.solve(propagation(program, z), ca.horzcat(program.defects(z), seeds))
        table = ca.horzcat(z + steps[:, 0], steps[:, 1:])
        images = product(sp.vstack([layout.residuals, layout.rows]), table)
        self._kernel = Kernel([z], [table, images], scalar=is_small(program))
        table, images = (out.reshape(count + 1, -1).T for out in self._kernel.outputs)
        self.point, self.S = table[:, 0], table[:, 1:]
        self._residuals, self._rows = np.split(images, [layout.residuals.shape[0]])

    def condense(self, z: Vector) -> bool:
        """Linearise at `z`; False if the model is not defined there."""
        layout, rows = self._layout, self._rows
        self._kernel.inputs[0][:] = z
        self._kernel.run()
        square = self._residuals.T @ self._residuals
        self.H[:], self.gradient[:] = square[1:, 1:], square[0, 1:]
        count = len(self.H)
        self.A[: len(rows) - count] = rows[count:, 1:]
        np.subtract(layout.lower, rows[:, 0], self.lower[: len(rows)])
        np.subtract(layout.upper, rows[:, 0], self.upper[: len(rows)])
        return bool(square.trace() + self.point.dot(self.point) < np.inf)

    def expand(self, c: Vector) -> tuple[Vector, float]:
        """A new array `point + S c`, and its largest scaled distance from `z`."""
        new = self.point + self.S.dot(c)
        distance = np.abs((new - self._kernel.inputs[0]) * self._weights)
        return new, distance.item(distance.argmax())


class CondensedSubproblem(Subproblem):
    """Keeps DAQP's active set from one iteration, and one step, to the next."""

    def __init__(self, program: Program) -> None:
        self.layout = layout = Condensed(program)
        self._qp = Condenser(layout)
        self._equal = np.append(layout.equal, np.zeros(len(layout.program.balls), dtype=bool))
        self._settings = {"primal_tol": 1e-9, "iter_limit": 200 + 10 * len(self._equal)}
        self._model: daqp.Model | None = None

    def solve(
        self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]
    ) -> tuple[Vector, float]:
        if not self._qp.condense(z):
            raise SubproblemError("the model is not defined along the plan")
        if blocks or balls:
            self._add(z, blocks, balls)
        qp = self._qp
        root, stretch = equilibration(qp.H, len(qp.A))
        H, gradient = qp.H / root / root[:, None], qp.gradient / root
        data = self._data = H, gradient, qp.A / root, qp.upper * stretch, qp.lower * stretch
        if self._model is None:
            self._model, flag = workspace(data, self._equal, self._settings)
        else:
            flag = self._model.update(*data)
        if flag >= 0:
            c, _, flag, info = self._model.solve()
        if flag < 0:
            self.reset()
            raise SubproblemError(f"a subproblem failed: {describe(flag)}")
        qp.multipliers[:], self._solution = info["lam"] * stretch, c / root
        return qp.expand(self._solution)

    def newton(self, z: Vector, blocks: Blocks, radius: float) -> tuple[Vector, float] | None:
        qp, c = self._qp, self._solution
        self._add(z, [blocks], ())
        rows = np.vstack([np.eye(len(c)), qp.A])
        held = (qp.multipliers != 0) | self._equal
        basis = null_space(rows[held], rcond=1e-10) if held.any() else rows[: len(c)]
        if not basis.size:
            return None
        values, vectors = np.linalg.eigh(basis.T @ qp.H @ basis)
        directions = basis @ vectors
        slope = (qp.gradient + qp.H @ c) @ directions
        # Downhill where the curvature is negative, and within the radius along each direction.
        step = -directions @ (slope / np.maximum(np.abs(values), np.abs(slope) / radius + 1e-12))
        at, change = rows[~held] @ c, rows[~held] @ step
        room = np.where(change > 0, qp.upper[~held] - at, at - qp.lower[~held]) + 1e-9
        return qp.expand(c + step / np.max(np.abs(change) / np.maximum(room, 1e-9), initial=1.0))

    def _add(self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]) -> None:
        qp = self._qp
        count = len(qp.H)
        for at, weight in blocks:
            S = qp.S[at]
            weighted = (weight @ S).reshape(-1, count)
            qp.H += S.reshape(-1, count).T @ weighted
            qp.gradient += (qp.point[at] - z[at]).ravel() @ weighted
        for row, ball in enumerate(balls, -len(balls)):
            qp.A[row] = ball.normal @ qp.S[ball.at]
            qp.upper[row] = 1 - ball.normal @ qp.point[ball.at]

    def multipliers(self) -> Vector:
        return self._qp.multipliers

    def reset(self) -> None:
        self._model = None
