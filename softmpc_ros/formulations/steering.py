"""The second problem: soft-constrained MPC that steers the true state onto the plan."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design import Design
from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.formulations.stages import Dynamics, Stage
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_LAST = 10.0
"""The last state's distance from the plan weighs as much as this many stages."""


class SteeringProblem:
    """From the measured state, with the true signals, within the actuators.

    Violations are dear. Short of them it follows the plan; or, where a constant gain is certified,
    it follows that gain, so that the gain is its exact optimum while no bound is in the way.
    """

    always_feasible = True

    def __init__(self, problem: Problem, design: Design, inputs: Polytope) -> None:
        assert design.steering is not None
        self.problem, self.stages, model = problem, design.end.stages, problem.model
        self._design, self._weights = design, design.steering
        self.dynamics = Dynamics(problem, design.x_rest, design.u_rest)
        b, rows = Builder(self.dynamics.link), range(self.stages + 1)
        measured = b.parameter(problem.state_scale, design.x_rest)
        offset = b.parameter(problem.state_scale, 0.0)
        previous = before = b.parameter(problem.input_scale, design.u_rest)
        states = [b.parameter(problem.state_scale, design.x_rest) for _ in rows]
        planned = [b.parameter(problem.input_scale, design.u_rest) for _ in rows[1:]]
        signals = [b.parameter(problem.signal_scale, model.signal_values) for _ in rows[1:]]

        x = b.define(measured, problem.state_scale, 0)
        self.plan: list[Stage] = []
        for k in rows[:-1]:
            u = b.variable(problem.input_scale, design.u_rest, k)
            if design.stabiliser is not None:
                b.suggest(u, design.stabiliser @ x)
            stage = self.dynamics.stage(b, (x, u, signals[k]), offset, k)
            b.confine(u, inputs)
            if problem.input_step is not None:
                b.bound(u - before, -problem.input_step, problem.input_step)
            self._soften(b, stage.y, problem.output_set, problem.output_scale, k)
            self._soften(b, stage.following, problem.state_set, problem.state_scale, k + 1)
            gap = x - states[k]
            x, before = stage.following, u
            if design.following is not None:
                share = _LAST if k == self.stages - 1 else 1.0
                b.penalise(x - states[k + 1], share * design.following.states)
            elif design.K is not None:
                u = u - design.K @ gap
            b.penalise(u - planned[k], design.steering.inputs)
            self.plan.append(stage)
        b.penalise(x - states[-1], design.steering.last)
        self.program = b.build()

        self.given_at = np.concatenate([part.at for part in (measured, offset, previous)])
        self.planned_states_at, self.planned_inputs_at, self.signals_at = (
            np.array([part.at for part in parts], dtype=np.intp)
            for parts in (states, planned, signals)
        )
        self.states_at = np.array([stage.x.at for stage in self.plan] + [x.at])
        self.inputs_at = np.array([stage.u.at for stage in self.plan])

    def start(self, z: Vector, states: Matrix, inputs: Matrix) -> None:
        """Put a guess into `z`. It need not obey the model."""
        z[self.states_at], z[self.inputs_at] = states, inputs
        if self.dynamics.has_curved_outputs:
            for stage in self.plan:
                self.dynamics.evaluate(z, stage, successor=False)

    def shift(self, z: Vector) -> Vector:
        """The states and inputs a step later, as a guess.

        Its slacks are zero, so that a solver takes the bounds that it breaks for active ones.
        """
        shifted, states, inputs = self.program.origin.copy(), z[self.states_at], z[self.inputs_at]
        shifted[: self.program.parameters] = z[: self.program.parameters]
        self.start(shifted, *(np.concatenate([rows[1:], rows[-1:]]) for rows in (states, inputs)))
        return shifted

    def complete(self, z: Vector) -> None:
        """Start at the measured state."""
        z[self.states_at[0]] = z[self.given_at[: self.states_at.shape[1]]]

    def rolled_out(self, z: Vector) -> Vector:
        """Left as it is: only the first input is used, and that needs no feasible plan."""
        return z

    def _soften(self, b: Builder, value: Affine, region: Polytope, scale: Vector, k: int) -> None:
        """One slack serves both bounds of a quantity."""
        boxed = np.isfinite(region.lower) | np.isfinite(region.upper)
        rows = np.vstack([np.eye(len(scale))[boxed], region.H])
        if not len(rows):
            return
        sizes = np.linalg.norm(rows * scale, axis=1)
        slack = b.variable(sizes, 0.0, k)
        lower = np.append(region.lower[boxed], np.full(len(region.h), -np.inf))
        b.bound(rows @ value - slack, lower, np.append(region.upper[boxed], region.h))
        b.penalise(slack, np.diag(self._weights.violation / sizes**2))
