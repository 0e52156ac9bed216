"""The simulated plant."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.mistakes import shown


def finite_vector(values: ArrayLike, names: tuple[str, ...], what: str) -> Vector:
    """A copy of `values`, if they are a finite number for each name."""
    try:
        vector = np.array(values, dtype=float, ndmin=1)
        if vector.shape == (len(names),) and np.isfinite(vector).all():
            return vector
    except (TypeError, ValueError):
        pass
    raise StateError(
        f"{what} must be {len(names)} finite numbers ({', '.join(names)}), got {shown(values)}"
    )


class Plant:
    """`x+ = f(x, u, s) + w` for the problem's true model.

    The state is kept inside `simulation.limits`, and its quaternions at length 1. Its actuators
    have `gain` times their effect, about the operating point.
    """

    def __init__(self, problem: Problem, gain: float = 1.0) -> None:
        self._u_op, self._gain = problem.u_op, gain
        self._scenario = problem.simulation
        self._model = problem.simulation.plant
        self.reset()

    @property
    def x(self) -> Vector:
        """The present state."""
        return self._x.copy()

    def reset(self, x: ArrayLike | None = None) -> None:
        """Start again from `x`, by default `simulation.x0`."""
        start = self._scenario.x0 if x is None else x
        self._x = self._limited(finite_vector(start, self._model.states, "the state"))

    def step(
        self, u: ArrayLike, w: ArrayLike | None = None, signals: ArrayLike | None = None
    ) -> Vector:
        """Advance by one sample. On a `StateError` the state stays as it was."""
        u = finite_vector(u, self._model.inputs, "the input")
        u += (self._gain - 1) * (u - self._u_op)
        if signals is not None:
            signals = finite_vector(signals, self._model.signals, "the signals")
        with np.errstate(all="ignore"):
            x = self._model.step(self._x, u, signals)
            if w is not None:
                x += finite_vector(w, self._model.states, "the disturbance")
            x = self._limited(x)
        if not np.isfinite(x).all():
            raise StateError(
                f"the simulated plant has no finite next state from {self._x.tolist()}: it has "
                "diverged or left the region where its model holds; set simulation.limits to "
                "what is physically possible, or make the disturbance smaller"
            )
        self._x = x
        return self.x

    def _limited(self, x: Vector) -> Vector:
        x = np.minimum(np.maximum(x, self._scenario.limits.lower), self._scenario.limits.upper)
        for group in map(list, self._model.quaternions):
            length = np.linalg.norm(x[group])
            x[group] = x[group] / length if length else (1, 0, 0, 0)
        return x
