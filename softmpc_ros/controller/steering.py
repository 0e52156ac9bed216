"""Solves the second problem, which brings a plant back that has left its plan."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from softmpc_ros.controller.planner import Planner
from softmpc_ros.formulations import Formulation
from softmpc_ros.formulations.steering import SteeringProblem
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector

_NUDGE = 0.2
"""In input scales: how far from the plan's inputs the search begins for a wheeled plant."""
_HAIR = 1e-3
"""In state scales: the start moves so far off a point with no slope, such as a disc's centre."""


class Steering:
    """It runs on a built-in back end, since a user's may solve the plan's program alone."""

    def __init__(self, formulation: Formulation, inputs: Polytope) -> None:
        problem, design = formulation.problem, formulation.design
        self._formulation, self._inputs = formulation, inputs
        self._problem = SteeringProblem(problem, design, inputs)
        settings = problem.solver.model_copy(update={"name": "auto", "options": {}})
        self.planner = Planner(self._problem, settings, backups=False)
        self._last: Vector | None = None
        phases = np.outer(
            np.linspace(0, 2 * np.pi, formulation.stages), 1 + np.arange(len(inputs.names))
        )
        self._nudge = design.end.wheeled * _NUDGE * problem.input_scale * np.cos(phases)
        self._wheeled = design.end.wheeled
        self._fading = np.linspace(1, 0, formulation.stages + 1)[:, None]

    def input(self, plan: Vector, previous: Vector, stop: float) -> Vector | None:
        """The input for the state and the forecast in `plan`; None if none was found in time."""
        f, own = self._formulation, self._problem
        x, states, inputs = plan[f.measured_at], plan.take(f.states_at), plan.take(f.inputs_at)
        offset = np.zeros(len(x)) if f.estimate is None else plan[f.estimate.at]
        if f.dynamics.has_curved_outputs:
            slopes = f.problem.model.output_jacobian(x, inputs[0], plan[f.forecast_at[0]])
            x = x if np.isfinite(slopes).all() else x + _HAIR * f.problem.state_scale
        z = own.program.origin.copy()
        z[own.given_at] = np.concatenate([x, offset, previous])
        z[own.planned_states_at], z[own.planned_inputs_at] = states, inputs
        z[own.signals_at] = plan[f.forecast_at[:-1]]
        last, self._last = self._last, None
        for guess in self._guesses(x, states, inputs, last):
            own.start(z, *guess)
            result = self.planner.improve(z, False, stop)
            if result.cost < inf:
                self._last = result.z
                u, bounds = result.z[own.inputs_at[0]], self._inputs
                hair = 1e-9 * f.problem.input_scale  # A saturated input is exactly on its bound.
                u = np.where(u > bounds.upper - hair, bounds.upper, u)
                return np.where(u < bounds.lower + hair, bounds.lower, u)
            if result.deadline_missed:
                break
        return None

    def forget(self) -> None:
        """The last answer is no guide to the next."""
        self._last = None

    def _guesses(
        self, x: Vector, states: Matrix, inputs: Matrix, last: Vector | None
    ) -> Iterator[tuple[Matrix, Matrix]]:
        """The last answer, shifted; then the plan with a gap that fades, a little off its inputs.

        A wheeled plant at rest finds no way sideways until its guess moves.
        """
        own, scale = self._problem, self._formulation.problem.state_scale
        if last is not None:
            earlier, moves = last.take(own.states_at), last.take(own.inputs_at)
            if not self._wheeled or np.abs((earlier - earlier[0]) / scale).max() >= 1e-6:
                ahead = np.concatenate([x[None], earlier[2:], earlier[-1:]])
                yield ahead, np.concatenate([moves[1:], moves[-1:]])
        yield states + self._fading * (x - states[0]), inputs + self._nudge
