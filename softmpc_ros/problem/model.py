"""Models as discrete maps at the sample time."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.polytope import Polytope


@dataclass(frozen=True)
class Signature:
    """What a model has apart from its dynamics."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    continuous: bool
    angles: tuple[int, ...] = ()
    domain: Polytope | None = None


class Model(ABC):
    """`x+ = f(x, u)`. If `linear`, that is `A x + B u + c`."""

    linear = False
    A: Matrix | None = None
    B: Matrix | None = None
    c: Vector | None = None

    def __init__(self, signature: Signature) -> None:
        self.states, self.inputs = signature.states, signature.inputs
        self.nx, self.nu = len(self.states), len(self.inputs)
        self.angles, self.domain = signature.angles, signature.domain
        self.sample_time, self.continuous = signature.sample_time, signature.continuous

    @cached_property
    def function(self) -> ca.Function:
        """The map as a CasADi SX function `(x, u) -> x+`."""
        x, u = ca.SX.sym("x", self.nx), ca.SX.sym("u", self.nu)
        return ca.Function("model", [x, u], [ca.densify(self._symbolic(x, u))])

    @abstractmethod
    def step(self, x: ArrayLike, u: ArrayLike) -> Vector:
        """The next state. It holds NaN where the model is not defined."""

    @abstractmethod
    def linearise(self, x: ArrayLike, u: ArrayLike) -> tuple[Matrix, Matrix]:
        """The Jacobians of the map with respect to x and u."""

    @abstractmethod
    def _symbolic(self, x: ca.SX, u: ca.SX) -> ca.SX:
        """The next state, on symbols."""

    @abstractmethod
    def _flow(self, x: Vector, u: ArrayLike, duration: float) -> Vector:
        """A continuous model's state after less than a sample."""

    def advance(self, x: ArrayLike, u: ArrayLike, duration: float) -> Vector:
        """The state after `duration` seconds of a constant input. Discrete models interpolate."""
        state = np.array(x, dtype=float)
        whole, part = divmod(max(duration, 0.0) / self.sample_time, 1.0)
        for _ in range(int(whole)):
            state = self.step(state, u)
        if part == 0:
            return state
        if self.continuous:
            return self._flow(state, u, part * self.sample_time)
        return state + part * (self.step(state, u) - state)


class LinearModel(Model):
    """An affine model. A continuous one is discretised exactly, for a zero-order hold."""

    linear = True
    A: Matrix
    B: Matrix
    c: Vector

    def __init__(self, signature: Signature, A: Matrix, B: Matrix, c: Vector) -> None:
        super().__init__(signature)
        self._written = np.column_stack([A, B, c])
        table = self._hold(self.sample_time) if self.continuous else self._written
        self.A, self.B = frozen(table[:, : self.nx]), frozen(table[:, self.nx : -1])
        self.c = frozen(table[:, -1])

    def _hold(self, duration: float) -> Matrix:
        """`[A B c]` over a duration. Balancing keeps it accurate whatever the units."""
        from scipy.linalg import expm, matrix_balance

        size = self._written.shape[1]
        generator = np.zeros((size, size))
        with np.errstate(all="ignore"):
            generator[: self.nx] = self._written * duration
            if not np.abs(generator).max() < 1e30:
                return np.full_like(self._written, np.inf)
            _, (scale, _) = matrix_balance(
                generator[: self.nx, : self.nx], permute=False, separate=True
            )
            reach = np.abs(generator[: self.nx, self.nx :] / scale[:, None]).max(axis=0)
            scale = np.concatenate([scale, 2.0 ** -np.ceil(np.log2(np.maximum(reach, 1.0)))])
            ratio = scale / scale[:, None]
            return np.asarray(expm(generator * ratio) / ratio)[: self.nx]

    def step(self, x: ArrayLike, u: ArrayLike) -> Vector:
        return self.A.dot(x) + self.B.dot(u) + self.c

    def linearise(self, x: ArrayLike, u: ArrayLike) -> tuple[Matrix, Matrix]:
        return self.A, self.B

    def _symbolic(self, x: ca.SX, u: ca.SX) -> ca.SX:
        A, B = ca.sparsify(ca.DM(self.A)), ca.sparsify(ca.DM(self.B))
        return ca.mtimes(A, x) + ca.mtimes(B, u) + ca.DM(self.c)

    def _flow(self, x: Vector, u: ArrayLike, duration: float) -> Vector:
        return self._hold(duration) @ np.concatenate([x, np.asarray(u, dtype=float), [1.0]])


class _Compiled:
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
        return _Compiled, (self._function,)


class NonlinearModel(Model):
    """Any other model. A continuous one is discretised by `substeps` steps of RK4."""

    def __init__(self, signature: Signature, dynamics: ca.Function, substeps: int) -> None:
        super().__init__(signature)
        self._dynamics, self._substeps = dynamics, substeps

    def _integrate(self, x: ca.SX, u: ca.SX, duration: Any) -> ca.SX:
        f, h = self._dynamics, duration / self._substeps
        for _ in range(self._substeps):
            k1 = f(x, u)
            k2 = f(x + h / 2 * k1, u)
            k3 = f(x + h / 2 * k2, u)
            k4 = f(x + h * k3, u)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return x

    def _symbolic(self, x: ca.SX, u: ca.SX) -> ca.SX:
        return self._integrate(x, u, self.sample_time) if self.continuous else self._dynamics(x, u)

    @cached_property
    def _step(self) -> _Compiled:
        return _Compiled(self.function)

    @cached_property
    def _jacobian(self) -> _Compiled:
        x, u = self.function.sx_in()
        jacobian = ca.jacobian(self.function(x, u), ca.vertcat(x, u))
        return _Compiled(ca.Function("jacobian", [x, u], [ca.densify(jacobian)]))

    @cached_property
    def _part(self) -> _Compiled:
        x, u, duration = ca.SX.sym("x", self.nx), ca.SX.sym("u", self.nu), ca.SX.sym("t")
        end = ca.densify(self._integrate(x, u, duration))
        return _Compiled(ca.Function("flow", [x, u, duration], [end]))

    def step(self, x: ArrayLike, u: ArrayLike) -> Vector:
        return self._step(x, u)

    def linearise(self, x: ArrayLike, u: ArrayLike) -> tuple[Matrix, Matrix]:
        jacobian = self._jacobian(x, u).reshape(-1, self.nx).T
        return jacobian[:, : self.nx].copy(), jacobian[:, self.nx :].copy()

    def _flow(self, x: Vector, u: ArrayLike, duration: float) -> Vector:
        return self._part(x, u, duration)
