"""A model's equations with its parameters as symbols."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.buffered import Buffered
from softmpc_ros.problem.model.derivatives import Evaluated
from softmpc_ros.problem.model.integration import Integrator, hold_slope, is_affine
from softmpc_ros.problem.model.signature import Signature


class Family:
    """`x+ = f(x, u, s, p)` and `y = h(x, u, s, p)`. Models that differ only in p share one."""

    def __init__(
        self, signature: Signature, dynamics: ca.Function, outputs: ca.Function, substeps: int
    ) -> None:
        """`dynamics` gives dx/dt if the signature is continuous."""
        self._signature = signature
        self.integrator = Integrator(dynamics, signature.duration, substeps)
        self.outputs = Evaluated(outputs)

    @cached_property
    def affine(self) -> bool:
        """Whether the dynamics are affine in x, u and s, whatever p is."""
        dynamics = self.integrator.dynamics
        *symbols, p = dynamics.sx_in()
        variables, generic = ca.vertcat(*symbols), np.random.default_rng(0).uniform(1, 2, p.numel())
        slopes = ca.jacobian(dynamics(*symbols, p), variables)
        return not ca.depends_on(slopes, variables) and is_affine(
            dynamics(*symbols, generic), variables
        )

    def table(self, p: Vector) -> Matrix:
        """`[A B E c]` of affine dynamics. E acts on the signals less their first values."""
        return self._table[0](p).reshape(-1, len(self._signature.states)).T

    def table_slopes(self, p: Vector) -> Matrix:
        """The derivatives of the discrete `[A B E c]`, one matrix for each parameter."""
        table, duration = self.table(p), self._signature.duration
        slopes = self._table[1](p).reshape(len(p), -1, len(table)).transpose(0, 2, 1)
        if duration is None:
            return slopes
        return np.reshape([hold_slope(table, slope, duration) for slope in slopes], slopes.shape)

    @cached_property
    def _table(self) -> tuple[Buffered, Buffered]:
        """The table, and its Jacobian with respect to p."""
        dynamics = self.integrator.dynamics
        *symbols, p = dynamics.sx_in()
        slopes = ca.jacobian(dynamics(*symbols, p), ca.vertcat(*symbols))
        constant = dynamics(0, 0, ca.DM(self._signature.signal_values), p)
        table = ca.densify(ca.vec(ca.horzcat(slopes, constant)))
        return (
            Buffered(ca.Function("table", [p], [table])),
            Buffered(ca.Function("slopes", [p], [ca.densify(ca.jacobian(table, p))])),
        )
