"""The `Evaluator`'s cost and measure, compiled."""

from __future__ import annotations

import ctypes
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.evaluation import Evaluator
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE, Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.native.library import library, struct
from softmpc_ros.solvers.native.tape import tape


class CompiledEvaluator:
    """Calls `verify.c`. Each thread needs its own. Raises `CompilerError` if it cannot be had."""

    def __init__(self, program: Program) -> None:
        code, links, balls = library(), program.links, program.balls
        self._cost, self._measure = code.cost_of, code.measure
        self._cost.restype, self._measure.restype = ctypes.c_double, None
        members = np.concatenate([np.zeros(0, int), *balls])
        starts = np.cumsum([0, *map(len, balls)])
        self.struct = struct(
            "Verifier",
            size=program.size,
            parameters=program.parameters,
            residuals=program.residuals,
            rows=program.rows,
            definitions=program.definitions[program.defined],
            balls=sp.csr_matrix(
                (np.ones(len(members)), members, starts), (len(balls), program.size)
            ),
            links=struct("Tape", code=[], places=[], work=[])
            if links is None
            else tape(links.dense_function, [links.arguments], [links.results]),
            defined=program.defined,
            scale=program.scale,
            lower=program.lower,
            upper=program.upper,
            defects=np.zeros(program.size),
            tolerance=FEASIBILITY_TOLERANCE,
        )
        self._z = np.zeros(program.size)
        self.address = ctypes.c_void_p(ctypes.addressof(self.struct))
        self._arguments = self.address, ctypes.c_void_p(self._z.ctypes.data)

    def cost(self, z: Vector) -> float:
        """The objective; infinite if it overflows or `z` holds NaN."""
        self._z[:] = z
        cost: float = self._cost(*self._arguments)
        return cost

    def measure(self, z: Vector) -> tuple[float, float]:
        """The objective and the worst violation; both infinite if anything is not finite."""
        self._z[:] = z
        self._measure(*self._arguments)
        return self.struct.cost, self.struct.violation


def evaluator(program: Program, settings: SolverSpec) -> CompiledEvaluator | Evaluator:
    """The compiled one, where that is allowed and can be had."""
    if settings.compile is not False:
        with suppress(CompilerError):
            return CompiledEvaluator(program)
    return Evaluator(program)
