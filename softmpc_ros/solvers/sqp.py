"""Condensed Gauss-Newton SQP on DAQP: the fastest choice for short nonlinear problems."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import daqp
import numpy as np
from scipy.linalg import null_space

from softmpc_ros.errors import SolverError
from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Answer, Backend, Outcome, is_small, merge_options
from softmpc_ros.solvers.compiler import CompilerError
from softmpc_ros.solvers.condensing import CompiledCondenser, Condenser, InterpretedCondenser
from softmpc_ros.solvers.curvature import Ball, Blocks
from softmpc_ros.solvers.daqp import describe, workspace
from softmpc_ros.solvers.layout import Condensed
from softmpc_ros.solvers.sequential import OPTIONS, Iteration, Subproblem, SubproblemError


class CondensedSubproblem(Subproblem):
    """Keeps DAQP's active set from one iteration, and one step, to the next."""

    def __init__(self, layout: Condensed, condenser: Condenser) -> None:
        self.layout, self._qp = layout, condenser
        self._equal = np.append(layout.equal, np.zeros(len(layout.program.balls), dtype=bool))
        self._data = condenser.H, condenser.gradient, condenser.A, condenser.upper, condenser.lower
        self._settings = {"primal_tol": 1e-9, "iter_limit": 200 + 10 * len(self._equal)}
        self._model: daqp.Model | None = None

    def solve(
        self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]
    ) -> tuple[Vector, float]:
        if not self._qp.condense(z):
            raise SubproblemError("the model is not defined along the plan")
        if blocks or balls:
            self._add(z, blocks, balls)
        if self._model is None:
            self._model, flag = workspace(self._data, self._equal, self._settings)
        else:
            flag = self._model.update(*self._data)
        if flag >= 0:
            c, _, flag, info = self._model.solve()
        if flag < 0:
            self.reset()
            raise SubproblemError(f"a subproblem failed: {describe(flag)}")
        self._qp.multipliers[:], self._solution = info["lam"], c
        return self._qp.expand(c)

    def follow(self, z: Vector) -> tuple[Vector, float] | None:
        return self._qp.follow(z)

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


class Sqp(Backend):
    backup = "ipopt"

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        super().__init__(program, settings)
        options = merge_options("sqp", OPTIONS, settings.options)
        layout = Condensed(program)
        subproblem = CondensedSubproblem(layout, self._condenser(layout, settings))
        self._iteration = Iteration(program, subproblem, **options)
        self.interruptible = is_small(program)
        # The first step has no plan to start from and the same deadline as any other.
        self._rest, self._rehearsed = program.origin[program.parameters :], None
        answer = self._iteration.solve(np.append(program.expected, self._rest), inf)
        if answer.outcome is Outcome.SOLVED:
            self._rehearsed = answer.z

    def _condenser(self, layout: Condensed, settings: SolverSpec) -> Condenser:
        links = layout.program.links
        if links is None or settings.compile is False:
            return InterpretedCondenser(layout)
        try:
            return CompiledCondenser(layout, links)
        except CompilerError as error:
            if settings.compile is True:
                raise SolverError(f"solver.compile: {error}. Mend that, or use auto.") from error
            self.note = f"running uncompiled: {error}"
            return InterpretedCondenser(layout)

    def solve(self, start: Vector, stop: float) -> Answer:
        if self._rehearsed is not None and start.item(-1) == self._rest.item(-1):
            start = self._first_guess(start, self._rehearsed)
        return self._iteration.solve(start, stop)

    def _first_guess(self, start: Vector, rehearsed: Vector) -> Vector:
        """In place of rest, the solution for the expected parameters, if that is cheaper."""
        given = self.program.parameters
        if not np.array_equal(start[given:], self._rest):
            return start
        guess = np.append(start[:given], rehearsed[given:])
        return min(start, guess, key=self._iteration.evaluator.cost)

    def resume(self, stop: float) -> Answer:
        return self._iteration.resume(stop)

    def reset(self) -> None:
        self._iteration.reset()
