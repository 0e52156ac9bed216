"""Functions of a model with their derivatives. Each is derived at its first use, and kept."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca

from softmpc_ros.problem.buffered import Buffered


class Evaluated:
    """A dense function of `(x, u, s)` or `(x, u, s, p)`, for calls with numbers.

    Matrices come by columns.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function

    @cached_property
    def value(self) -> Buffered:
        return Buffered(self.function)

    @cached_property
    def jacobian(self) -> Buffered:
        """With respect to [x; u; s]."""
        return self._jacobian(slice(3))

    @cached_property
    def parameter_jacobian(self) -> Buffered:
        return self._jacobian(slice(3, 4))

    def _jacobian(self, chosen: slice) -> Buffered:
        symbols = self.function.sx_in()
        jacobian = ca.jacobian(self.function(*symbols), ca.vertcat(*symbols[chosen]))
        return Buffered(ca.Function("jacobian", symbols, [ca.densify(jacobian)]))


class Derivatives:
    """An SX function `g(v)` of one vector, and what solvers and filters need of it.

    `w` weighs the rows of g. Matrices keep their sparsity, and each function computes a
    subexpression once.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._v, self._w = function.sx_in(0), ca.SX.sym("w", function.numel_out(0))
        self._g = function(self._v)
        self._linearisations: dict[int, ca.Function] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Derivatives, (self.function,)

    @cached_property
    def value(self) -> ca.Function:
        """`v -> g`, dense."""
        return ca.Function("value", [self._v], [ca.cse(ca.densify(self._g))])

    @cached_property
    def pattern(self) -> tuple[list[int], list[int]]:
        """The row and the column of each nonzero of the Jacobian."""
        rows, columns = self._jacobian.sparsity().get_triplet()
        return rows, columns

    def linearisation(self, count: int | None = None) -> ca.Function:
        """`v -> (g, dg/dv)`, with respect to the first `count` entries of v or to all."""
        count = self._v.numel() if count is None else count
        if count not in self._linearisations:
            outputs = ca.cse([self._g, ca.jacobian(self._g, self._v[:count])])
            self._linearisations[count] = ca.Function("linearisation", [self._v], outputs)
        return self._linearisations[count]

    @cached_property
    def adjoint(self) -> ca.Function:
        """`(v, w) -> d(w' g)/dv`, dense."""
        return ca.Function("adjoint", [self._v, self._w], [ca.cse(ca.densify(self._curved[1]))])

    @cached_property
    def hessian(self) -> ca.Function:
        """`(v, w) -> d2(w' g)/dv2`, dense."""
        return ca.Function("hessian", [self._v, self._w], [ca.densify(self._curved[0])])

    @cached_property
    def second_order(self) -> ca.Function:
        """`(v, w) -> (dg/dv, the lower triangle of d2(w' g)/dv2)`."""
        outputs = ca.cse([self._jacobian, ca.tril(self._curved[0])])
        return ca.Function("second_order", [self._v, self._w], outputs)

    @cached_property
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(self._g, self._v)

    @cached_property
    def _curved(self) -> list[ca.SX]:
        """The Hessian and the gradient of `w' g`."""
        return list(ca.hessian(ca.dot(self._w, self._g), self._v))
