"""What the simulated world tells the controller: its signals, and its sensors' readings."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation.draws import Draws

_NOISE_STREAM = 1


def signals_at(problem: Problem, k: float, others: ArrayLike | None = None) -> Vector:
    """The signals during step k. Those not in `simulation.signals` are `others`, or the first."""
    model = problem.model
    values = np.array(model.signal_values if others is None else others, dtype=float)
    for name, table in problem.simulation.signals.items():
        values[model.signals.index(name)] = np.interp(k * problem.sample_time, *table)
    return values


class NoisySensors:
    """The true plant's `estimator.measured` with Gaussian noise, or its state if there is none.

    The state has `noise` times its scales. The noise of step k depends on the seed and on k alone.
    """

    def __init__(self, problem: Problem, seed: int | None = None, noise: float = 0.0) -> None:
        self._plant, self._spec = problem.simulation.plant, problem.estimator
        self._size = noise * problem.state_scale if self._spec is None else self._spec.noise
        self._noise = Draws(
            problem.simulation.disturbance.seed if seed is None else seed,
            lambda generator, rows: generator.standard_normal((rows, len(self._size))),
            _NOISE_STREAM,
        )

    def read(
        self, k: int, x: Vector, u: ArrayLike, signals: ArrayLike | None = None, exact: bool = False
    ) -> Vector:
        """The readings of step k, with its state and signals. `u` acted up to it."""
        true = x
        if self._spec is not None:
            true = self._plant.quantity_values(x, u, signals)[list(self._spec.indices)]
        return true if exact or not self._size.any() else true + self._size * self._noise.at(k)
