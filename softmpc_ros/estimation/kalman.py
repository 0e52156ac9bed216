"""The extended Kalman filter's equations, each built once as a CasADi function."""

from __future__ import annotations

import casadi as ca
import numpy as np

from softmpc_ros.design.findings.sensors import Sensors
from softmpc_ros.estimation.tuning import Tuning
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.buffered import Buffered
from softmpc_ros.problem.model import Derivatives

GATE = 6.0
"""A reading this many standard deviations from its prediction is left out."""

_ABOVE_USUAL = 3.0
_FADING = 0.9
"""The gate also passes a few times the sensor's recent errors, in case its noise is understated."""

_MOST_UNROLLED = 8
"""With more states, products of whole matrices are faster than scalar operations."""


class Kalman:
    """Maps one memory to the next. A memory is a vector, whose parts these slices name.

    `mean` is `[x; d]` and `covariance` is its own. For each sensor, `usual` is its largest recent
    error and `surprise` its last error over the gate. The last entry is the largest surprise,
    and is NaN if anything is not finite.
    """

    def __init__(self, problem: Problem, sensors: Sensors, tuning: Tuning) -> None:
        self._model, self._sensors, self._tuning = problem.model, sensors, tuning
        n, ny = len(tuning.process), len(sensors.names)
        self._n, self.size = n, n + n * n + 2 * ny + 1
        self.mean, self.covariance = slice(0, n), slice(n, n + n * n)
        self.usual = slice(n + n * n, n + n * n + ny)
        self.surprise = slice(self.usual.stop, self.size - 1)

        model = problem.model
        sizes = (self.size, ny, model.nu, model.ns, model.ns, model.nx, 1, 1)
        memory, y, u, s, s_now, moved, share, gate = (ca.MX.sym("v", size) for size in sizes)
        z, P = memory[self.mean], ca.reshape(memory[self.covariance], n, n)
        usual = memory[self.usual]
        after = self._update(*self._predict(z, P, u, s), usual, y, u, s_now, GATE)
        self.step = self._built([memory, u, s, y, s_now], after)
        """`step(memory, u, s, y, s_now)`: a sample on, and then the readings. NaN is none."""
        self.update = self._built([memory, u, s, y, gate], self._update(z, P, usual, y, u, s, gate))
        """`update(memory, u, s, y, gate)`: the readings alone."""
        after = self._packed(*self._predict(z, P, u, s, (share, moved)), usual, ca.MX.zeros(ny))
        self.drift = self._built([memory, u, s, share, moved], after)
        """`drift(memory, u, s, share, moved)`: a share of a sample on, in which x has `moved`."""

    def memory(self, mean: Vector, covariance: Matrix) -> Vector:
        memory = np.zeros(self.size)
        memory[self.mean], memory[self.covariance] = mean, covariance.ravel()
        return memory

    def _built(self, arguments: list[ca.MX], result: ca.MX) -> Buffered:
        function = ca.Function("kalman", arguments, [ca.densify(result)])
        return Buffered(function.expand() if self._n <= _MOST_UNROLLED else function)

    def _linearised(self, function: Derivatives, z: ca.MX, u: ca.MX, s: ca.MX) -> list[ca.MX]:
        """A function of `[x; u; s]` at the mean, and its Jacobian with respect to `[x; d]`."""
        nx = self._model.nx
        value, slopes = function.linearisation(nx)(ca.vertcat(z[:nx], u, s))
        return [value, ca.horzcat(slopes, ca.MX(value.numel(), self._n - nx))]

    def _predict(
        self, z: ca.MX, P: ca.MX, u: ca.MX, s: ca.MX, part: tuple[ca.MX, ca.MX] | None = None
    ) -> tuple[ca.MX, ca.MX]:
        nx, identity = self._model.nx, ca.DM.eye(self._n)
        x, A = self._linearised(self._model.derivatives(True), z, u, s)
        push = ca.sparsify(ca.DM(np.hstack([np.zeros((nx, nx)), self._tuning.directions])))
        F, share = ca.vertcat(A + push, identity[nx:, :]), 1.0
        if part is not None:
            share, x = part
            F = identity + share * (F - identity)
        z = ca.vertcat(x + share * ca.mtimes(push, z), ca.mtimes(identity[nx:, :], z))
        P = ca.mtimes([F, P, F.T]) + share * ca.diag(ca.DM(self._tuning.process))
        return self._normalised(z, P)

    def _normalised(self, z: ca.MX, P: ca.MX) -> tuple[ca.MX, ca.MX]:
        """The mean in the state space, with its covariance in the tangent plane."""
        for members in self._model.state_space.normals(np.ones(self._n)):
            chosen = ca.diag(ca.sparsify(ca.DM(members)))
            q = ca.mtimes(chosen, z)
            unit = q / ca.norm_2(q)
            z = z - q + unit
            P = P - ca.mtimes(unit, ca.mtimes(unit.T, P))
            P = P - ca.mtimes(ca.mtimes(P, unit), unit.T)
        return z, P

    def _update(
        self, z: ca.MX, P: ca.MX, usual: ca.MX, y: ca.MX, u: ca.MX, s: ca.MX, gate: ca.MX | float
    ) -> ca.MX:
        """One reading at a time, which equals all at once, in Joseph's form."""
        expected, H = self._linearised(
            self._model.derivatives(False, self._sensors.indices), z, u, s
        )
        errors = self._sensors.space.symbolic_difference(y, expected)
        shift, usuals, surprises = ca.MX.zeros(self._n), [], []
        for i, variance in enumerate(self._tuning.readings):
            h, present = H[i, :], ca.fabs(y[i]) < np.inf
            error = ca.if_else(present, errors[i] - ca.mtimes(h, shift), 0)
            Ph = ca.mtimes(P, h.T)
            S = ca.mtimes(h, Ph) + variance
            limit = ca.fmax(gate * ca.sqrt(S), _ABOVE_USUAL * usual[i])
            surprise = ca.if_else(present, ca.fmin(ca.fabs(error) / limit, 1e100), 0)
            taken = ca.logic_and(present, surprise <= 1)
            K = ca.if_else(taken, 1 / S, 0) * Ph
            shift = shift + K * ca.if_else(taken, error, 0)
            P = P - ca.mtimes(K, Ph.T)
            P = P - ca.mtimes(ca.mtimes(P, h.T) - variance * K, K.T)
            usuals.append(ca.if_else(taken, ca.fmax(_FADING * usual[i], ca.fabs(error)), usual[i]))
            surprises.append(surprise)
        z, P = self._normalised(z + shift, P)
        return self._packed(z, P, ca.vertcat(*usuals), ca.vertcat(*surprises))

    def _packed(self, z: ca.MX, P: ca.MX, usual: ca.MX, surprises: ca.MX) -> ca.MX:
        finite = ca.sumsqr(z) + ca.trace(P) < np.inf
        worst = ca.if_else(finite, ca.mmax(surprises), np.nan)
        return ca.vertcat(z, ca.vec((P + P.T) / 2), usual, surprises, worst)
