"""Solves the second problem, which brings a plant back that has left its plan."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.planner import Planner
from softmpc_ros.controller.state import SchemeState
from softmpc_ros.formulations import Formulation
from softmpc_ros.formulations.steering import SteeringProblem
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Plan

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
        phases = np.outer(
            np.linspace(0, 2 * np.pi, formulation.stages), 1 + np.arange(len(inputs.names))
        )
        self._nudge = design.end.wheeled * _NUDGE * problem.input_scale * np.cos(phases)
        self._wheeled = design.end.wheeled
        self._fading = np.linspace(1, 0, formulation.stages + 1)[:, None]

    def input(
        self, plan: Plan, previous: Vector, own: SchemeState, budget: Budget
    ) -> Vector | None:
        """The input for the state and the forecast in `plan`; None if none was found in time.

        A solve that the budget cuts marks `plan`.
        """
        f, second, p = self._formulation, self._problem, plan.z
        x, states, inputs = p[f.measured_at], p.take(f.states_at), p.take(f.inputs_at)
        offset = np.zeros(len(x)) if f.estimate is None else p[f.estimate.at]
        if f.dynamics.has_curved_outputs:
            slopes = f.problem.model.output_jacobian(x, inputs[0], p[f.forecast_at[0]])
            x = x if np.isfinite(slopes).all() else x + _HAIR * f.problem.state_scale
        z = second.program.origin.copy()
        z[second.given_at] = np.concatenate([x, offset, previous])
        z[second.planned_states_at], z[second.planned_inputs_at] = states, inputs
        z[second.signals_at] = p[f.forecast_at[:-1]]
        last, own.steered = own.steered, None
        for guess in self._guesses(x, states, inputs, last):
            second.start(z, *guess)
            result = self.planner.improve(z, own.steering, budget)
            plan.deadline_missed |= result.deadline_missed
            if result.cost < inf:
                own.steered = result.z
                return self._first_input(result.z)
            if result.deadline_missed:
                return self._from_iterate(own)
        return None

    def _from_iterate(self, own: SchemeState) -> Vector | None:
        """A late answer is for a state that is past, so a cut solve gives its iterate instead.

        The next step goes on from that with the new state, as a real-time iteration does.
        """
        cut = next(iter(own.steering.solves), None)
        if cut is None or cut.iterate is None or not np.isfinite(cut.iterate).all():
            return None
        own.steered = cut.iterate
        own.steering.clear()
        return None if cut.age else self._first_input(cut.iterate)

    def _first_input(self, z: Vector) -> Vector:
        u, bounds = z[self._problem.inputs_at[0]], self._inputs
        hair = 1e-9 * self._formulation.problem.input_scale  # Saturated is exactly on the bound.
        u = np.where(u > bounds.upper - hair, bounds.upper, u)
        return np.where(u < bounds.lower + hair, bounds.lower, u)

    def _guesses(
        self, x: Vector, states: Matrix, inputs: Matrix, last: Vector | None
    ) -> Iterator[tuple[Matrix, Matrix]]:
        """The last answer, shifted; then the plan with a gap that fades, a little off its inputs.

        A wheeled plant at rest finds no way sideways until its guess moves.
        """
        second, scale = self._problem, self._formulation.problem.state_scale
        if last is not None:
            earlier, moves = last.take(second.states_at), last.take(second.inputs_at)
            if not self._wheeled or np.abs((earlier - earlier[0]) / scale).max() >= 1e-6:
                ahead = np.concatenate([x[None], earlier[2:], earlier[-1:]])
                yield ahead, np.concatenate([moves[1:], moves[-1:]])
        yield states + self._fading * (x - states[0]), inputs + self._nudge
