"""The simulated plant."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.mistakes import shown

_CONVERGED = 1e-6
"""In scales: a thousandth of the violation that counts as none."""
_MOST_PARTS = 512
"""Of a sample. A model with a kink converges slowly, and one that overflows never does."""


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
    have `gain` times their effect, about the operating point. An input acts `simulation.delay`
    after it is given; until the first does, the operating point's input acts.
    """

    def __init__(self, problem: Problem, gain: float = 1.0) -> None:
        self._u_op, self._gain = problem.u_op, gain
        self._scenario = problem.simulation
        self._model = problem.simulation.plant
        self._first = np.clip(problem.u_op, problem.actuator_set.lower, problem.actuator_set.upper)
        self._whole, self._part = divmod(round(self._scenario.delay / problem.sample_time, 9), 1)
        self.reset()

    @property
    def x(self) -> Vector:
        """The present state."""
        return self._x.copy()

    @property
    def u(self) -> Vector:
        """The input that acted up to the present state."""
        return self._inputs[0].copy()

    def reset(self, x: ArrayLike | None = None) -> None:
        """Start again from `x`, by default `simulation.x0`, with no input on its way."""
        start = self._scenario.x0 if x is None else x
        self._x = self._limited(finite_vector(start, self._model.states, "the state"))
        self._inputs = deque([self._first] * (int(self._whole) + 1))
        """The input that acts now, and those that are on their way."""

    def step(
        self, u: ArrayLike, w: ArrayLike | None = None, signals: ArrayLike | None = None
    ) -> Vector:
        """Advance by one sample. On a `StateError` the state stays as it was."""
        u = finite_vector(u, self._model.inputs, "the input")
        u += (self._gain - 1) * (u - self._u_op)
        if signals is not None:
            signals = finite_vector(signals, self._model.signals, "the signals")
        with np.errstate(all="ignore"):
            x = self._next(self._inputs[0], self._inputs[1] if self._whole else u, signals)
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
        self._inputs.append(u)
        self._inputs.popleft()
        return self.x

    def _next(self, old: Vector, new: Vector, signals: ArrayLike | None) -> Vector:
        """The state after a sample in which `new` takes over from `old`."""
        model, x, part = self._model, self._x, self._part
        if not part:
            return self._held(x, new, 1.0, signals)
        if not model.continuous:
            return part * model.step(x, old, signals) + (1 - part) * model.step(x, new, signals)
        return self._held(self._held(x, old, part, signals), new, 1 - part, signals)

    def _held(self, x: Vector, u: Vector, share: float, signals: ArrayLike | None) -> Vector:
        """The state after this share of a sample with one input."""
        return self._model.advance(x, u, share * self._model.sample_time, signals)

    def _limited(self, x: Vector) -> Vector:
        x = np.minimum(np.maximum(x, self._scenario.limits.lower), self._scenario.limits.upper)
        return self._model.state_space.normalised(x)


class FinePlant(Plant):
    """Halves the integrator's step until the result stands, so it shares no error with a model."""

    def __init__(self, problem: Problem, gain: float = 1.0) -> None:
        super().__init__(problem, gain)
        self._scale = problem.state_scale
        self.errors = [0.0] * _MOST_PARTS.bit_length()
        """The largest error so far with 1, 2, 4, ... times the model's `substeps`, in scales."""

    def _held(self, x: Vector, u: Vector, share: float, signals: ArrayLike | None) -> Vector:
        results = [super()._held(x, u, share, signals)]
        while self._model.continuous and not self._model.linear and len(results) < len(self.errors):
            end, parts = x, 2 ** len(results)
            for _ in range(parts):
                end = super()._held(end, u, share / parts, signals)
            results.append(end)
            if (np.abs(end - results[-2]) <= _CONVERGED * self._scale).all():
                break
        if np.isfinite(results[-1]).all():
            errors = np.abs((np.array(results) - results[-1]) / self._scale).max(axis=1)
            for level, error in enumerate(np.nan_to_num(errors, nan=np.inf).tolist()):
                self.errors[level] = max(self.errors[level], error)
        return results[-1]
