"""What every formulation shares: the nominal plan, its cost, its end and its shift."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from softmpc_ros.design import Design, Terminal
from softmpc_ros.formulations.builder import Affine, Builder, root
from softmpc_ros.formulations.program import SHARED
from softmpc_ros.problem import Problem, Tracking
from softmpc_ros.problem.arrays import Vector


class Formulation(ABC):
    """A plan `x_0 .. x_N, u_0 .. u_{N-1}` with the cost J_N, stated as a `Program`.

    The plan ends in the terminal set (regulation) or at an artificial steady state (tracking).
    A subclass says how `x_0` relates to the measured state, and may soften the constraints.
    """

    always_feasible = False
    """Whether the constraints are independent of the measured state."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        self._moves: list[tuple[Affine, Affine]] = []
        self._terminal_ball: tuple[Affine, Affine] | None = None
        b = Builder(problem.model)
        self._declare_parameters(b)
        self.offset = self._offset(b)
        self.x_ref, self.u_ref = self._reference(b)
        self._predict(b)
        if design.terminal is None:
            self._end_at_steady_state(b)
        else:
            self._end_in_terminal_set(b, design.terminal)
        self._penalise_gap(b)
        self.program = b.build()

        self.measured_at, self.x_bar_at, self.u_bar_at = (
            slice(int(part.at[0]), int(part.at[-1]) + 1)
            for part in (self.measured, self.states[0], self.inputs[0])
        )
        self.states_at = np.array([x.at for x in self.states])
        self.inputs_at = np.array([u.at for u in self.inputs])
        self._order = np.arange(self.program.size)
        for entries, source in self._moves:
            self._order[entries.at] = source.at

    def shift(self, z: Vector) -> Vector:
        """The plan one step later, continued by the terminal law. `complete` must follow."""
        shifted = z.take(self._order)
        if self.design.terminal is not None:
            at, tail = self._tail
            shifted[at] = tail.value(z)
            if len(at) == self.problem.model.nu:
                last = self.problem.model.step(z[self.states[-1].at], shifted[at])
                shifted[self.states[-1].at] = last
            if self._terminal_ball is not None:
                entries, value = self._terminal_ball
                shifted[entries.at] = value.value(shifted)
        return shifted

    @abstractmethod
    def complete(self, z: Vector) -> None:
        """Bring the entries that follow from the measured state in `z` up to date."""

    def stage_cost(self, z: Vector) -> float:
        """The cost of the plan's first stage."""
        return float(sum(np.sum(residual.value(z) ** 2) for residual in self._first_stage))

    def cost_bound(self, before: Vector, cost: float, after: Vector, w: Vector) -> float:
        """What the theory allows the cost to be one step after the plan `before`."""
        return np.inf

    def _declare_parameters(self, b: Builder) -> None:
        problem, tracking = self.problem, self.problem.tracking
        self.measured = b.parameter(problem.state_scale, self.design.x_rest, problem.simulation.x0)
        self.target = self.estimate = self.previous_input = None
        if tracking is not None:
            self.target = b.parameter(tracking.C @ problem.state_scale, tracking.target)
            if tracking.offset_free:
                self.estimate = b.parameter(problem.state_scale, 0.0)
        if problem.input_step is not None or problem.S is not None:
            self.previous_input = b.parameter(problem.input_scale, self.design.u_rest)

    def _offset(self, b: Builder) -> Affine | None:
        """The constant disturbance that the plan expects."""
        return self.estimate

    def _initial_state(self, b: Builder) -> Affine:
        return b.define(self.measured, self.problem.state_scale, 0)

    def _constrain_state(self, b: Builder, x: Affine, k: int) -> None:
        b.confine(x, self.design.state_set)

    def _constrain_terminal(self, b: Builder, t: Affine, terminal: Terminal) -> None:
        b.bound(terminal.H @ t, -np.inf, terminal.h)
        if terminal.equality:
            b.bound(t, 0.0, 0.0)
        if terminal.ellipsoid is not None:
            value = root(terminal.ellipsoid) @ t
            entries = b.define(value, np.ones(len(value)), self.problem.horizon)
            b.ball(entries)
            self._terminal_ball = entries, value

    def _penalise_gap(self, b: Builder) -> None:  # noqa: B027
        """Charge for the gap between the measured state and `x_0`, where there can be one."""

    def _reference(self, b: Builder) -> tuple[Affine, Affine]:
        """The steady state from which stage costs are measured."""
        problem, design = self.problem, self.design
        if problem.tracking is None:
            return Affine.constant(design.x_rest), Affine.constant(design.u_rest)
        return self._artificial_steady_state(b, problem.tracking)

    def _artificial_steady_state(self, b: Builder, tracking: Tracking) -> tuple[Affine, Affine]:
        problem, design = self.problem, self.design
        assert self.target is not None
        x = b.variable(problem.state_scale, design.x_rest, SHARED)
        u = b.variable(problem.input_scale, design.u_rest, SHARED)
        b.bound(b.successor(x, u, self.offset, SHARED) - x, 0.0, 0.0)
        b.confine(x, design.state_set)
        b.confine(u, design.input_set)
        b.penalise(tracking.C @ x - self.target, tracking.weight)
        return x, u

    def _predict(self, b: Builder) -> None:
        problem, design = self.problem, self.design
        self.states, self.inputs = [self._initial_state(b)], []
        previous = self.previous_input
        for k in range(problem.horizon):
            x, u = self.states[k], b.variable(problem.input_scale, design.u_rest, k)
            if design.stabiliser is not None:
                b.suggest(u, design.stabiliser @ x)
            b.confine(u, design.input_set)
            self._constrain_state(b, x, k)
            stage = [b.penalise(x - self.x_ref, problem.Q), b.penalise(u - self.u_ref, problem.R)]
            if previous is not None:
                stage += self._limit_change(b, u - previous)
                previous = u
            if k == 0:
                self._first_stage = stage
            self.inputs.append(u)
            self.states.append(b.successor(x, u, self.offset, k + 1))
        for sequence in (self.states, self.inputs):
            self._moves += zip(sequence, sequence[1:], strict=False)
        if self.previous_input is not None:
            self._moves.append((self.previous_input, self.inputs[0]))

    def _limit_change(self, b: Builder, change: Affine) -> list[Affine]:
        problem = self.problem
        if problem.input_step is not None:
            b.bound(change, -problem.input_step, problem.input_step)
        return [] if problem.S is None else [b.penalise(change, problem.S)]

    def _end_at_steady_state(self, b: Builder) -> None:
        b.bound(self.states[-1] - self.x_ref, 0.0, 0.0)
        if self.previous_input is not None:
            self._limit_change(b, self.u_ref - self.inputs[-1])
        self._moves += [(self.states[-1], self.x_ref), (self.inputs[-1], self.u_ref)]

    def _end_in_terminal_set(self, b: Builder, terminal: Terminal) -> None:
        t = self._terminal_state(self.states[-1], self.inputs[-1])
        b.penalise(t, terminal.cost)
        self._constrain_terminal(b, t, terminal)

    def _terminal_state(self, x: Affine, previous: Affine) -> Affine:
        t = x - self.x_ref
        return t if self.previous_input is None else t.above(previous - self.u_ref)

    def _terminal_law(self, x: Affine, previous: Affine) -> Affine:
        """The input that continues a plan at `x`, after the input `previous`."""
        terminal = self.design.terminal
        if terminal is None or terminal.equality:
            return self.u_ref
        return self.u_ref + terminal.gain @ self._terminal_state(x, previous)

    @cached_property
    def _tail(self) -> tuple[np.ndarray, Affine]:
        """The shifted plan's last input, and its last state where that is affine too."""
        model, terminal = self.problem.model, self.design.terminal
        x, u = self.states[-1], self.inputs[-1]
        law, both = self._terminal_law(x, u), np.concatenate([u.at, x.at])
        if terminal is not None and terminal.equality:
            return both, law.above(self.x_ref)
        if model.A is not None and model.B is not None and model.c is not None:
            return both, law.above(model.A @ x + model.B @ law + model.c)
        return u.at, law
