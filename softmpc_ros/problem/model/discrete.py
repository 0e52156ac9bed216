"""Models as discrete maps at the sample time."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import isfinite, tau
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.mistakes import shown, suggestion
from softmpc_ros.problem.model.derivatives import Derivatives, Evaluated
from softmpc_ros.problem.model.family import Family
from softmpc_ros.problem.model.integration import Integrator, hold, is_affine, more_substeps
from softmpc_ros.problem.model.signature import Signature


class Model(ABC):
    """`x+ = f(x, u, s)` and the outputs `y = h(x, u, s)`, for states, inputs and signals.

    If `linear`, f is `A x + B u + c + E (s - signal_values)`. Where `signals` is None or is no
    argument, they have their first values. The `parameters` have the `parameter_values`.
    """

    linear = False
    A: Matrix | None = None
    B: Matrix | None = None
    c: Vector | None = None
    E: Matrix | None = None

    def __init__(
        self, signature: Signature, output_function: ca.Function, family: Family | None = None
    ) -> None:
        """`family` is needed with parameters. `output_function` may be the family's own."""
        self.states, self.inputs = signature.states, signature.inputs
        self.signals, self.outputs = signature.signals, signature.outputs
        self.quantities = self.states + self.inputs + self.outputs
        self.nx, self.nu = len(self.states), len(self.inputs)
        self.ns, self.ny = len(self.signals), len(self.outputs)
        self.space = signature.space
        """Of the `quantities`."""
        self.state_space = self.space.of(range(self.nx))
        self.angles, self.quaternions = self.state_space.angles, self.state_space.quaternions
        self.domain = signature.domain
        self.parameters = signature.parameters
        """Those of `model.parameters` that are numbers. The others are expressions of these."""
        self.parameter_values = frozen(signature.parameter_values)
        self.signal_values = frozen(signature.signal_values)
        self.sample_time, self.continuous = signature.sample_time, signature.continuous
        self.symbols = signature.symbols
        self._signature, self._family = signature, family
        shared = family is not None and output_function is family.outputs.function
        self._h = family.outputs if family and shared else Evaluated(output_function)
        self._p = (self.parameter_values,) if shared else ()
        """The last argument of the family's functions. A loaded model has its values folded in."""
        self._derivatives: dict[tuple[Any, ...], Derivatives] = {}

    def fingerprint(self) -> bytes:
        """A digest of all that defines it. Equal models have the same."""
        domain, parts = self.domain, [self._h.function, *self._definition()]
        if self._family is not None:
            parts += [self._family.integrator.dynamics, self._family.outputs.function]
        parts += [replace(self._signature, domain=None)]
        parts += [] if domain is None else [domain.lower.tolist(), domain.upper.tolist()]
        texts = (p.serialize() if isinstance(p, ca.Function) else repr(p) for p in parts)
        return hashlib.sha256("\n".join(texts).encode()).digest()

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        """The same model with other values of some `parameters`.

        All such models evaluate the same functions of p, so nothing is derived again. Dynamics
        that are affine whatever p is are discretised exactly.
        """
        for name, value in values.items():
            if name not in self.parameters:
                hint = suggestion(name, self.parameters)
                raise ProblemError(f"{shown(name)} is no parameter that is a number. {hint}")
            if not (isinstance(value, Real) and isfinite(value)):
                raise ProblemError(f"The parameter {name} must be finite, not {shown(value)}.")
        if (family := self._family) is None:
            return self
        pairs = zip(self.parameters, self.parameter_values, strict=True)
        p = tuple(float(values.get(name, value)) for name, value in pairs)
        signature, h = replace(self._signature, parameter_values=p), family.outputs.function
        if family.affine:
            return LinearModel(signature, h, family.table(np.array(p)), family)
        return NonlinearModel(signature, h, family.integrator, family)

    def parameter_jacobian(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Matrix:
        """The Jacobian of f with respect to the parameters."""
        family, s = self._family, self._or_first(signals)
        if family is None:
            return np.zeros((self.nx, 0))
        if family.affine:
            change = np.subtract(s, self.signal_values)
            return (self._table_slopes @ np.concatenate([np.ravel(x), np.ravel(u), change, [1]])).T
        entries = family.integrator.step.parameter_jacobian(x, u, s, self.parameter_values)
        return entries.reshape(-1, self.nx).T

    def output_parameter_jacobian(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Matrix:
        """The Jacobian of h with respect to the parameters."""
        shape = len(self.parameters), self.ny
        if self._family is None:
            return np.zeros(shape).T
        point = x, u, self._or_first(signals), self.parameter_values
        return self._family.outputs.parameter_jacobian(*point).reshape(shape).T

    @cached_property
    def _table_slopes(self) -> Matrix:
        assert self._family is not None
        return self._family.table_slopes(self.parameter_values)

    def derivatives(
        self, step: bool, quantities: Sequence[int] = (), centred: Sequence[int] = ()
    ) -> Derivatives:
        """Of the map from [x; u; s; c] to f if `step`, and then to these of the `quantities`.

        Those that are `centred` are angles. Each lies within half a turn of its entry of c.
        Every program and filter that asks for the same rows gets the same object.
        """
        key = step, tuple(quantities), tuple(centred)
        if key not in self._derivatives:
            (x, u, s), c = self.symbols(), ca.SX.sym("c", len(centred))
            values = ca.vertcat(x, u, self.output_function(x, u, s))
            for place, index in enumerate(centred):
                values[index] += tau * ca.floor((c[place] - values[index]) / tau + 0.5)
            rows = [self.driven(x, u, s)] if step else []
            rows += [values[index] for index in quantities]
            function = ca.Function("link", [ca.vertcat(x, u, s, c)], [ca.vertcat(*rows)])
            self._derivatives[key] = Derivatives(function)
        return self._derivatives[key]

    @cached_property
    def output_function(self) -> ca.Function:
        """h as a CasADi SX function `(x, u, s) -> y`."""
        if not self._p:
            return self._h.function
        symbols = self.symbols()
        return ca.Function("outputs", symbols, [self._h.function(*symbols, *self._p)])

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
        return self._h.value(x, u, self._or_first(signals), *self._p) if self.ny else np.zeros(0)

    def output_jacobian(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Matrix:
        """The Jacobian of h with respect to [x; u; s]."""
        entries = self._h.jacobian(x, u, self._or_first(signals), *self._p)
        return entries.reshape(self.nx + self.nu + self.ns, self.ny).T

    def quantity_values(
        self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None
    ) -> Vector:
        """[x; u; y], which `quantities` names."""
        return np.concatenate([np.ravel(x), np.ravel(u), self.output(x, u, signals)])

    def stiffness(self, point: Vector) -> str:
        """Whether the integrator diverges at [x; u] on a mode that decays: sentences, or ""."""
        return ""

    def _or_first(self, signals: ArrayLike | None) -> ArrayLike:
        return self.signal_values if signals is None else signals


class LinearModel(Model):
    """An affine model. A continuous one is discretised exactly, for a zero-order hold."""

    linear = True
    A: Matrix
    B: Matrix
    c: Vector
    E: Matrix

    def __init__(
        self,
        signature: Signature,
        output_function: ca.Function,
        table: Matrix,
        family: Family | None = None,
    ) -> None:
        """`table` is `[A B E c]`, of dx/dt if the model is continuous."""
        super().__init__(signature, output_function, family)
        self._written = table
        if self.continuous:
            table = hold(table, self.sample_time)
        self._slopes, self.c = frozen(table[:, :-1]), frozen(table[:, -1])
        self.A, self.B, self.E = map(frozen, np.hsplit(self._slopes, [self.nx, self.nx + self.nu]))

    def _definition(self) -> list[Any]:
        return [self._written.tobytes()]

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
        return hold(self._written, duration) @ np.concatenate(
            [x, np.asarray(u, float), change, [1.0]]
        )


class NonlinearModel(Model):
    """Any other model. A continuous one is discretised by `substeps` steps of RK4."""

    def __init__(
        self,
        signature: Signature,
        output_function: ca.Function,
        integrator: Integrator,
        family: Family | None = None,
    ) -> None:
        super().__init__(signature, output_function, family)
        self._integrator = integrator
        self.substeps = integrator.substeps

    def _definition(self) -> list[Any]:
        return [self._integrator.dynamics, self.substeps]

    def _symbolic(self, x: ca.SX, u: ca.SX, s: ca.SX) -> ca.SX:
        return self._integrator.following(x, u, s, *self._p)

    @cached_property
    def _f(self) -> Evaluated:
        return self._integrator.step if self._p else Evaluated(self.driven)

    def step(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Vector:
        return self._f.value(x, u, self._or_first(signals), *self._p)

    def jacobian(self, x: ArrayLike, u: ArrayLike, signals: ArrayLike | None = None) -> Matrix:
        return self._f.jacobian(x, u, self._or_first(signals), *self._p).reshape(-1, self.nx).T

    def _flow(self, x: Vector, u: ArrayLike, s: ArrayLike, duration: float) -> Vector:
        return self._integrator.flow(x, u, s, *self._p, duration)

    def stiffness(self, point: Vector) -> str:
        x, u = np.split(point, [self.nx])
        slopes = self._integrator.rates.jacobian(x, u, self.signal_values, *self._p)[: self.nx**2]
        if not (self.continuous and np.isfinite(slopes).all()):
            return ""
        modes = np.linalg.eigvals(slopes.reshape(self.nx, self.nx))
        z = modes * self.sample_time / self.substeps
        growth = np.abs(np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], z))
        # RK4 damps each mode of the left half plane with |z| < 2.6, and does so well up to 2.
        if not (diverging := (modes.real <= 0) & (np.abs(z) > 2.6) & (growth > 1)).any():
            return ""
        fastest = np.abs(modes[diverging]).max()
        return (
            f"The model is too stiff for its integrator: RK4 diverges, since its step of "
            f"{self.sample_time / self.substeps:.3g} is far longer than a time constant of "
            f"{1 / fastest:.3g}. {more_substeps(self.substeps, fastest * self.sample_time / 2)}"
        )
