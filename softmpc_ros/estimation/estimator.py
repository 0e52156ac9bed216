"""The filter for a program that has its readings once a sample."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.checks import checked_vector
from softmpc_ros.errors import StateError
from softmpc_ros.estimation.filter import Belief, Evidence, Filter
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.mistakes import shown


def checked_readings(y: ArrayLike, names: tuple[str, ...]) -> Vector:
    """A copy of a user's readings, in which None and NaN stand for no reading."""
    try:
        readings = np.array(y, dtype=float).ravel()
        if len(readings) == len(names):
            return readings
    except (TypeError, ValueError, OverflowError):
        pass
    raise StateError(
        f"The readings must be {len(names)} numbers ({', '.join(names)}), with NaN for a sensor "
        f"that has none; got {shown(y)}."
    )


class Estimator:
    """An extended Kalman filter for a problem with an `estimator` section.

    Creating one raises `DesignError` if the sensors cannot reveal the state.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = problem if isinstance(problem, Problem) else load_problem(problem)
        self._model, self._filter = problem.model, Filter(problem)
        self.measured = self._filter.sensors.names
        self.warnings = self._filter.warnings
        self.process_noise: Vector = np.sqrt(self._filter.tuning.process[: self._model.nx])
        """The standard deviation of each state's change that the model lacks, in one sample."""
        self._u, self._signals = problem.u_op, self._model.signal_values
        self._belief: Belief | None = None
        self._share = 0.0  # of a sample, between the belief and the next readings

    def step(
        self, y: ArrayLike, u: ArrayLike | None = None, signals: ArrayLike | None = None
    ) -> Vector:
        """The state at the readings `y`, which come one sample after those of the last call.

        `u` acted during that sample, and `signals` are their present values; None is as in the
        last call. A reading that is not finite is none. A `StateError` changes nothing.
        """
        model = self._model
        y = checked_readings(y, self.measured)
        u = self._u if u is None else checked_vector(u, "input", model.inputs)[0]
        s = self._signals
        now = s if signals is None else checked_vector(signals, "signal vector", model.signals)[0]
        self._belief = self._filter.advance(self._belief, Evidence(u, s, self._share, y, now))
        self._u, self._signals, self._share = u, now, 1.0
        return self.x

    def reset(self, x: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Start again from the next readings, or from `x` as the guess for their time."""
        belief, nx = None, self._model.nx
        if x is not None:
            spread = None if covariance is None else _checked_covariance(covariance, nx)
            belief = self._filter.prior(checked_vector(x, "state", self._model.states)[0], spread)
        elif covariance is not None:
            raise StateError("A covariance needs the state that it belongs to: give x too.")
        self._belief, self._share = belief, 0.0

    @property
    def x(self) -> Vector:
        """The estimate. Its angles do not wrap, and its quaternions have length 1."""
        return self._filter.state(self._known())

    @property
    def covariance(self) -> Matrix:
        """Of the estimate's error."""
        return self._filter.covariance(self._known())

    @property
    def offset(self) -> Vector:
        """The estimated constant disturbance per sample. Zero unless tracking is offset-free."""
        return self._filter.offset(self._known())

    @property
    def rejected(self) -> int:
        """How many readings were left out as wild, since the start."""
        return 0 if self._belief is None else self._belief.rejected

    def _known(self) -> Belief:
        if self._belief is None:
            raise StateError(f"No estimate yet: give a reading of {', '.join(self.measured)}.")
        return self._belief


def _checked_covariance(values: ArrayLike, size: int) -> Matrix:
    try:
        matrix = np.array(values, dtype=float)
        if matrix.shape == (size, size) and np.isfinite(matrix).all():
            lowest = np.linalg.eigvalsh(matrix)[0]
            if np.allclose(matrix, matrix.T) and lowest >= -1e-12 * np.abs(matrix).max():
                return matrix
    except (TypeError, ValueError):
        pass
    raise StateError(f"The covariance must be {size} by {size}, symmetric and not negative.")
