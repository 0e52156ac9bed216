"""Sequential quadratic programming: in C if there is a compiler, and otherwise in Python."""

from __future__ import annotations

from math import inf

import numpy as np

from softmpc_ros.errors import SolverError
from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Answer, Backend, Outcome, is_small, merge_options
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.sequential.compiled import CompiledIteration
from softmpc_ros.solvers.sequential.condensing import CondensedSubproblem
from softmpc_ros.solvers.sequential.iteration import OPTIONS, Iteration

_BRIEF = 3_000_000
"""Multiplications in an iteration that takes about a millisecond."""


class Sqp(Backend):
    backup = "ipopt"

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        super().__init__(program, settings)
        options = merge_options("sqp", OPTIONS, settings.options)
        self.compiled = None
        try:
            if settings.compile is not False:
                self.compiled = CompiledIteration(program, **options)
        except CompilerError as error:
            if settings.compile is True and program.links is not None:
                raise SolverError(f"solver.compile: {error}. Mend that, or use auto.") from error
            self.note = f"running uncompiled: {error}"
        self._iteration = self.compiled or Iteration(
            program, CondensedSubproblem(program), **options
        )
        self.interruptible = self.compiled.work < _BRIEF if self.compiled else is_small(program)
        # The first step has no plan to start from and the same deadline as any other.
        self._rest, self._expected_plan = program.origin[program.parameters :], None
        answer = self._iteration.solve(np.append(program.expected, self._rest), inf)
        if answer.outcome is Outcome.SOLVED:
            self._expected_plan = answer.z
        self.cold = True
        """Whether the next solve is the first since set-up or a reset."""
        self._iteration.reset()

    def _cost(self, z: Vector) -> float:
        return float(np.sum(np.square(self.program.residuals @ z)))

    def solve(self, start: Vector, stop: float) -> Answer:
        if self.cold and self._expected_plan is not None:
            start = self._first_guess(start, self._expected_plan)
        self.cold = False
        return self._iteration.solve(start, stop)

    def _first_guess(self, start: Vector, expected: Vector) -> Vector:
        """In place of rest, the solution for the expected parameters, if that is cheaper."""
        given = self.program.parameters
        if not np.array_equal(start[given:], self._rest):
            return start
        guess = np.append(start[:given], expected[given:])
        return min(start, guess, key=self._cost)

    def resume(self, stop: float) -> Answer:
        return self._iteration.resume(stop)

    def reset(self) -> None:
        self.cold = True
        self._iteration.reset()
