"""Quick calls of CasADi functions."""

from __future__ import annotations

import threading
from typing import Any

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Vector


class Buffered:
    """Calls a CasADi function on fixed buffers, which is ten times faster than on arrays."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._result = np.zeros(function.nnz_out(0))
        self._buffer, self._run = function.buffer()
        for index, argument in enumerate(self._arguments):
            self._buffer.set_arg(index, argument.data)
        self._buffer.set_res(0, self._result.data)
        self._lock = threading.Lock()

    def __call__(self, *values: Any) -> Vector:
        with self._lock:
            for argument, value in zip(self._arguments, values, strict=True):
                argument[:] = value
            self._run()
            return self._result.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffered, (self._function,)
