"""Evaluates a function at many points in one call."""

from __future__ import annotations

import ctypes
from contextlib import suppress

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.problem.buffered import Buffered
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.native.library import library
from softmpc_ros.solvers.native.tape import tape


class Batch:
    """For an SX function of dense vectors with one result. Each thread needs its own.

    It runs on the tape where that is allowed and can be had, and else in CasADi.
    """

    def __init__(self, function: ca.Function, count: int, settings: SolverSpec) -> None:
        self._arguments = [np.zeros((count, function.nnz_in(i))) for i in range(function.n_in())]
        self._result = np.zeros((count, function.nnz_out(0)))
        arrays = [*self._arguments, self._result]
        self._tape = None
        if settings.compile is not False:
            places = [np.arange(array.size).reshape(array.shape) for array in arrays]
            with suppress(CompilerError):
                self._run, self._tape = library().run_tape, tape(function, places[:-1], places[-1:])
        self._mapped = Buffered(function.map(count)) if self._tape is None else None
        self._inputs, self._outputs = (
            (ctypes.c_void_p * len(part))(*(array.ctypes.data for array in part))
            for part in (arrays[:-1], arrays[-1:])
        )

    def __call__(self, *arguments: Matrix) -> Matrix:
        """Each argument and the result have a row for each point. One row serves all."""
        for array, values in zip(self._arguments, arguments, strict=True):
            array[:] = values
        if self._mapped is not None:
            return self._mapped(*map(np.ravel, self._arguments)).reshape(self._result.shape)
        assert self._tape is not None
        self._result.fill(0.0)
        self._run(ctypes.byref(self._tape), self._inputs, self._outputs)
        return self._result.copy()
