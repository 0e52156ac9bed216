"""From dynamics to the map over a sample: exact if they are affine, and otherwise by RK4."""

from __future__ import annotations

from functools import cached_property
from math import ceil
from typing import Any

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.problem.buffered import Buffered
from softmpc_ros.problem.model.derivatives import Evaluated
from softmpc_ros.problem.model.spec import MAX_SUBSTEPS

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


def hold(table: Matrix, duration: float) -> Matrix:
    """From `dx/dt = table [x; v]` to the same table for x after a duration with v held.

    Balancing keeps the matrix exponential accurate whatever the units.
    """
    from scipy.linalg import expm, matrix_balance

    nx, size = table.shape
    generator = np.zeros((size, size))
    with np.errstate(all="ignore"):
        generator[:nx] = table * duration
        if not np.abs(generator).max() < 1e30:
            return np.full_like(table, np.inf)
        _, (scale, _) = matrix_balance(generator[:nx, :nx], permute=False, separate=True)
        reach = np.abs(generator[:nx, nx:] / scale[:, None]).max(axis=0)
        scale = np.concatenate([scale, 2.0 ** -np.ceil(np.log2(np.maximum(reach, 1.0)))])
        ratio = scale / scale[:, None]
        return np.asarray(expm(generator * ratio) / ratio)[:nx]


def hold_slope(table: Matrix, slope: Matrix, duration: float) -> Matrix:
    """The derivative of `hold` along a `slope` of the table, from the sensitivity equations."""
    nx = len(table)
    (A, B), (dA, dB) = np.hsplit(table, [nx]), np.hsplit(slope, [nx])
    both = hold(np.block([[A, np.zeros_like(A), B], [dA, A, dB]]), duration)
    return np.delete(both[nx:], np.s_[nx : 2 * nx], axis=1)


def more_substeps(now: int, needed: float) -> str:
    """The remedy for a step of RK4 that is too long, as a sentence."""
    if needed <= MAX_SUBSTEPS:
        return f"Raise model.substeps from {now} to {ceil(needed)}, or shorten sample_time."
    return (
        f"The most that model.substeps allows, {MAX_SUBSTEPS}, is too few. Shorten sample_time, "
        "or replace the fastest state by the value at which it settles."
    )


class Integrator:
    """The next state under `dynamics(x, u, s)` or `dynamics(x, u, s, p)`.

    It takes `substeps` steps of RK4. With no `sample_time`, the dynamics give the next state.
    """

    def __init__(self, dynamics: ca.Function, sample_time: float | None, substeps: int) -> None:
        self.dynamics, self.substeps, self._sample_time = dynamics, substeps, sample_time

    def following(self, x: ca.SX, *held: Any) -> ca.SX:
        """On symbols."""
        if self._sample_time is None:
            return self.dynamics(x, *held)
        return self._integrate(x, held, self._sample_time)

    @cached_property
    def step(self) -> Evaluated:
        symbols = self.dynamics.sx_in()
        return Evaluated(ca.Function("driven", symbols, [ca.densify(self.following(*symbols))]))

    @cached_property
    def rates(self) -> Evaluated:
        return Evaluated(self.dynamics)

    @cached_property
    def flow(self) -> Buffered:
        """The state after a duration, which is one more argument."""
        (x, *held), duration = self.dynamics.sx_in(), ca.SX.sym("t")
        end = ca.densify(self._integrate(x, held, duration))
        return Buffered(ca.Function("flow", [x, *held, duration], [end]))

    def _integrate(self, x: ca.SX, held: Any, duration: Any) -> ca.SX:
        f, h = self.dynamics, duration / self.substeps
        for _ in range(self.substeps):
            k1 = f(x, *held)
            k2 = f(x + h / 2 * k1, *held)
            k3 = f(x + h / 2 * k2, *held)
            k4 = f(x + h * k3, *held)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return x
