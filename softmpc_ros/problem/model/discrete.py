"""Models as discrete maps at the sample time."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.buffered import Buffered
from softmpc_ros.problem.model.derivatives import Derivatives, Evaluated
from softmpc_ros.problem.model.signature import Signature

_ARITHMETIC = {
    getattr(ca, f"OP_{name}")
    for name in ("CONST", "INPUT", "OUTPUT", "ADD", "SUB", "MUL", "DIV", "NEG", "TWICE")
}


def is_affine(expression: ca.SX, variables: ca.SX) -> bool:
    """Whether it is affine in them. A constant Jacobian alone would let `sign` pass."""
    function = ca.Function("part", [variables], [expression])
    steps = map(function.instruction_id, range(function.n_instructions()))
    return all(step in _ARITHMETIC for step in steps) and not ca.depends_on(
        ca.jacobian(expression, variables), variables
    )


class Model(ABC):
    """`x+ = f(x, u, s)` and the outputs `y = h(x, u, s)`, for states, inputs and signals.

    If `linear`, f is `A x + B u + c + E (s - signal_values)`. Where `signals` is None or is no
    argument, they have their first values.
    """

    linear = False
    A: Matrix | None = None
    B: Matrix | None = None
    c: Vector | None = None
    E: Matrix | None = None

    def __init__(self, signature: Signature, output_function: ca.Function) -> None:
        self.states, self.inputs = signature.states, signature.inputs
        self.signals, self.outputs = signature.signals, signature.outputs
        self.quantities = self.states + self.inputs + self.outputs
        self.nx, self.nu = len(self.states), len(self.inputs)
        self.ns, self.ny = len(self.signals), len(self.outputs)
        self.angles, self.domain = signature.angles, signature.domain
        self.quaternions = signature.quaternions
        self.signal_values = frozen(signature.signal_values)
        self.sample_time, self.continuous = signature.sample_time, signature.continuous
        self.output_function = output_function
        """h as a CasADi SX function `(x, u, s) -> y`."""
        self.symbols = signature.symbols
        self._signature = signature
        self._h = Evaluated(output_function)
        self._derivatives: dict[tuple[Any, ...], Derivatives] = {}

    def fingerprint(self) -> bytes:
        """A digest of all that defines it. Equal models have the same."""
        domain, parts = self.domain, [self.output_function, *self._definition()]
        parts += [replace(self._signature, domain=None)]
        parts += [] if domain is None else [domain.lower.tolist(), domain.upper.tolist()]
        texts = (p.serialize() if isinstance(p, ca.Function) else repr(p) for p in parts)
        return hashlib.sha256("\n".join(texts).encode()).digest()

    def derivatives(self, step: bool, quantities: Sequence[int] = ()) -> Derivatives:
        """Of the map from [x; u; s] to f if `step`, and then to these of the `quantities`.

        Every program and filter that asks for the same rows gets the same object.
        """
        key = (step, *quantities)
        if key not in self._derivatives:
            x, u, s = self.symbols()
            values = ca.vertcat(x, u, self.output_function(x, u, s))
            rows = [self.driven(x, u, s)] if step else []
            rows += [values[int(index)] for index in quantities]
            function = ca.Function("link", [ca.vertcat(x, u, s)], [ca.vertcat(*rows)])
            self._derivatives[key] = Derivatives(function)
        return self._derivatives[key]

    @cached_property
    def driven(self) -> ca.Function:
        """f as a CasADi SX function `(x, u, s) -> x+`."""
        x, u, s = self.symbols()
        return ca.Function("driven", [x, u, s], [ca.densify(self._symbolic(x, u, s))])

    @cached_property
    def function(self) -> ca.Function:
        """f as a CasADi SX function `(x, u) -> x+`."""
        x, u, _ = self.symbols()
        following = self._symbolic(x, u, ca.SX(ca.DM(self.signal_values)))
        return ca.Function("model", [x, u], [ca.densify(following)])

    @cached_property
    def affine_outputs(self) -> tuple[bool, ...]:
        """For each output, whether it is affine in states, inputs and signals together."""
        symbols = self.symbols()
        y = self.output_function(*symbols)
        return tuple(is_affine(y[row], ca.vertcat(*symbols)) for row in range(self.ny))

    @abstractmethod
    def step(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Vector:
        """The next state. It holds NaN where the model is not defined."""

    @abstractmethod
    def jacobian(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Matrix:
        """The Jacobian of f with respect to [x; u; s]."""

    @abstractmethod
    def _definition(self) -> list[Any]:
        """What defines f."""

    @abstractmethod
    def _symbolic(self, x: ca.SX, u: ca.SX, s: ca.SX) -> ca.SX:
        """The next state, on symbols."""

    @abstractmethod
    def _flow(self, x: Vector, u: ArrayLike, s: ArrayLike, duration: float) -> Vector:
        """A continuous model's state after less than a sample."""

    def linearise(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> tuple[Matrix, Matrix]:
        """The Jacobians of f with respect to x and u."""
        jacobian = self.jacobian(x, u, signals)
        return jacobian[:, : self.nx].copy(), jacobian[:, self.nx : self.nx + self.nu].copy()

    def advance(
        self, x: ArrayLike, u: ArrayLike, duration: float, signals: ArrayLike | None = None
    ) -> Vector:
        """The state after `duration` seconds of a constant input. Discrete models interpolate."""
        state = np.array(x, dtype=float)
        whole, part = divmod(max(duration, 0.0) / self.sample_time, 1.0)
        for _ in range(int(whole)):
            state = self.step(state, u, signals)
        if part == 0:
            return state
        if self.continuous:
            return self._flow(state, u, self._or_first(signals), part * self.sample_time)
        return state + part * (self.step(state, u, signals) - state)

    def output(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Vector:
        """The outputs y. They hold NaN where they are not defined."""
        return self._h.value(x, u, self._or_first(signals)) if self.ny else np.zeros(0)

    def output_jacobian(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Matrix:
        """The Jacobian of h with respect to [x; u; s]."""
        entries = self._h.jacobian(x, u, self._or_first(signals))
        return entries.reshape(self.nx + self.nu + self.ns, self.ny).T

    def quantity_values(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Vector:
        """[x; u; y], which `quantities` names."""
        return np.concatenate([np.ravel(x), np.ravel(u), self.output(x, u, signals)])

    def _or_first(self, signals: ArrayLike | None) -> ArrayLike:
        return self.signal_values if signals is None else signals


class LinearModel(Model):
    """An affine model. A continuous one is discretised exactly, for a zero-order hold."""

    linear = True
    A: Matrix
    B: Matrix
    c: Vector
    E: Matrix

    def __init__(self, signature: Signature, output_function: ca.Function, table: Matrix) -> None:
        """`table` is `[A B E c]`, of dx/dt if the model is continuous."""
        super().__init__(signature, output_function)
        self._written = table
        if self.continuous:
            table = self._hold(self.sample_time)
        self._slopes, self.c = frozen(table[:, :-1]), frozen(table[:, -1])
        self.A, self.B, self.E = map(frozen, np.hsplit(self._slopes, [self.nx, self.nx + self.nu]))

    def _definition(self) -> list[Any]:
        return [self._written.tobytes()]

    def _hold(self, duration: float) -> Matrix:
        """`[A B E c]` over a duration. Balancing keeps it accurate whatever the units."""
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

    def step(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Vector:
        following = self.A.dot(x) + self.B.dot(u) + self.c
        if signals is None or not self.ns:
            return following
        return following + self.E.dot(np.subtract(signals, self.signal_values))

    def jacobian(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Matrix:
        return self._slopes

    def linearise(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> tuple[Matrix, Matrix]:
        return self.A, self.B

    def _symbolic(self, x: ca.SX, u: ca.SX, s: ca.SX) -> ca.SX:
        A, B, E = (ca.sparsify(ca.DM(part)) for part in (self.A, self.B, self.E))
        following = ca.mtimes(A, x) + ca.mtimes(B, u) + ca.DM(self.c)
        return following + ca.mtimes(E, s - ca.DM(self.signal_values)) if self.ns else following

    def _flow(self, x: Vector, u: ArrayLike, s: ArrayLike, duration: float) -> Vector:
        change = np.subtract(s, self.signal_values)
        return self._hold(duration) @ np.concatenate([x, np.asarray(u, float), change, [1.0]])


class NonlinearModel(Model):
    """Any other model. A continuous one is discretised by `substeps` steps of RK4."""

    def __init__(
        self,
        signature: Signature,
        output_function: ca.Function,
        dynamics: ca.Function,
        substeps: int,
    ) -> None:
        super().__init__(signature, output_function)
        self._dynamics, self._substeps = dynamics, substeps

    def _definition(self) -> list[Any]:
        return [self._dynamics, self._substeps]

    def _integrate(self, x: ca.SX, u: ca.SX, s: ca.SX, duration: Any) -> ca.SX:
        f, h = self._dynamics, duration / self._substeps
        for _ in range(self._substeps):
            k1 = f(x, u, s)
            k2 = f(x + h / 2 * k1, u, s)
            k3 = f(x + h / 2 * k2, u, s)
            k4 = f(x + h * k3, u, s)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return x

    def _symbolic(self, x: ca.SX, u: ca.SX, s: ca.SX) -> ca.SX:
        if self.continuous:
            return self._integrate(x, u, s, self.sample_time)
        return self._dynamics(x, u, s)

    @cached_property
    def _f(self) -> Evaluated:
        return Evaluated(self.driven)

    @cached_property
    def _part(self) -> Buffered:
        (x, u, s), duration = self.symbols(), ca.SX.sym("t")
        end = ca.densify(self._integrate(x, u, s, duration))
        return Buffered(ca.Function("flow", [x, u, s, duration], [end]))

    def step(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Vector:
        return self._f.value(x, u, self._or_first(signals))

    def jacobian(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Matrix:
        return self._f.jacobian(x, u, self._or_first(signals)).reshape(-1, self.nx).T

    def _flow(self, x: Vector, u: ArrayLike, s: ArrayLike, duration: float) -> Vector:
        return self._part(x, u, s, duration)
