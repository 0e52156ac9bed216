"""Calls the compiled SQP."""

from __future__ import annotations

import ctypes

from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Outcome
from softmpc_ros.solvers.native.library import assign, enum, library
from softmpc_ros.solvers.sequential.structure import lay_out, working_set_arrays

_FIRST_CAPACITY, _MOST_CAPACITY = 128, 1024
"""How many constraints can be active at once. Their memory grows by half when it runs out."""

_ENDINGS = {
    "SOLVED": (Outcome.SOLVED, "solved"),
    "LATE": (Outcome.LATE, "time limit"),
    "ITERATION_LIMIT": (Outcome.FAILED, "iteration limit"),
    "UNDEFINED": (Outcome.FAILED, "the model is not defined along the plan"),
    "INFEASIBLE": (Outcome.FAILED, "a subproblem failed: infeasible"),
    "CYCLING": (Outcome.FAILED, "a subproblem failed: cycling"),
    "FULL": (Outcome.FAILED, "a subproblem failed: too many active constraints"),
    "NO_DESCENT": (Outcome.FAILED, "the line search found no descent"),
}


class CompiledIteration:
    """`sqp.c` for one program. Raises `CompilerError` if that cannot be had."""

    def __init__(self, program: Program, tolerance: float, max_iterations: int) -> None:
        self._code = code = library()
        code.solve.argtypes = code.resume.argtypes = ctypes.c_void_p, ctypes.c_double
        self._solve_and_measure = code.solve_and_measure
        self._solve_and_measure.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_double
        self.struct = lay_out(
            program, _FIRST_CAPACITY, tolerance=tolerance, max_iterations=max_iterations
        )
        self._address = ctypes.c_void_p(ctypes.addressof(self.struct))
        self._start, self.z = self.struct.parts["start"], self.struct.parts["answer"]
        self._endings = [_ENDINGS[name] for name in enum("Status")]
        self._full = enum("Status").index("FULL")
        self.work = int(self.struct.parts["constant_gains"].size * self.struct.riccati.width)
        """About how many multiplications a factorisation takes."""

    def solve(self, start: Vector, stop: float) -> Answer:
        self._start[:] = start
        return self.answer(self._code.solve(self._address, stop), stop)

    def solve_and_measure(self, start: Vector, verifier: ctypes.c_void_p, stop: float) -> int:
        """Solve, and let `verifier` measure `start` and `z`. Returns 0 if the solver converged."""
        self._start[:] = start
        status: int = self._solve_and_measure(self._address, verifier, stop)
        return status

    def resume(self, stop: float) -> Answer:
        return self.answer(self._code.resume(self._address, stop), stop)

    def reset(self) -> None:
        self._code.reset(self._address)

    def answer(self, status: int, stop: float) -> Answer:
        """The answer that goes with the status of the last call."""
        if (
            status == self._full
            and (active := self.struct.parts["active"]).capacity < _MOST_CAPACITY
        ):
            assign(
                active,
                **working_set_arrays(3 * active.capacity // 2 + 1, self.struct.riccati.variables),
            )
            return self.resume(stop)
        return Answer(self.z.copy(), *self._endings[status], self.struct.iterations)
