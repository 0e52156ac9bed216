"""What every formulation shares: the nominal plan, its constraints and its shift."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from softmpc_ros.design import Design, Terminal
from softmpc_ros.formulations.builder import Affine, Builder, root, stacked
from softmpc_ros.formulations.costs import Costs, first_target
from softmpc_ros.formulations.ends import FreeEnd, MotionEnd, PlanEnd, RestEnd, TerminalSetEnd
from softmpc_ros.formulations.program import SHARED
from softmpc_ros.formulations.stages import Dynamics, Stage
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_RUNAWAY = 1e12
"""In scales: a continued plan goes no further out. Rounding leaves four digits of a scale there."""


class Formulation:
    """A plan `x_0 .. x_L, u_0 .. u_{L-1}` over the horizon and its tail, stated as a `Program`.

    A subclass says how `x_0` relates to the measured state, and may soften the constraints.
    """

    always_feasible = False
    """Whether the constraints are independent of all that is measured."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design, self.stages = problem, design, design.end.stages
        self.dynamics = Dynamics(problem, design.x_rest, design.u_rest)
        b = Builder(self.dynamics.link)
        self._rests = self._resting_states()
        self._declare_parameters(b)
        self.offset = self._offset(b)
        self.signals = self._signals(b)
        self.steady = self._steady_state(b)
        reference = self._reference() if self.steady is None else self.steady.quantities
        nx, nu = problem.model.nx, problem.model.nu
        self.x_ref, self.u_ref = reference[:nx], reference[nx : nx + nu]
        costs = Costs(b, problem, design, reference, self.targets)
        self._predict(b, costs)
        self.end = self._end(b, costs)
        self._penalise_gap(b)
        self.program = b.build()

        self.measured_at, self.x_bar_at, self.u_bar_at = (
            part.span for part in (self.measured, self.states[0], self.inputs[0])
        )
        self.states_at, self.inputs_at, self.signals_at, self.forecast_at, self.targets_at = (
            np.array([part.at for part in parts], dtype=np.intp)
            for parts in (self.states, self.inputs, self.signals, self.forecast, self.targets)
        )
        self.order = self._shift_order()
        """`z[order]` moves every stage one step forward."""
        self.plain_shift = isinstance(self.end, RestEnd)
        """Whether that is all of `shift`."""
        self._may_stray = self.dynamics.link is not None or isinstance(self.end, FreeEnd)
        self._wild = np.abs(self.program.origin) + _RUNAWAY * self.program.scale
        self._tame = float(self._wild.min()) ** 2

    def shift(self, z: Vector, gain: Matrix | None = None) -> Vector:
        """The plan one step later, continued as its end says. `complete` must follow.

        `gain` replaces the one that continues a free end. An entry that would leave the model's
        domain or run away keeps its value, so a finite plan stays finite, if not feasible.
        """
        shifted = z.take(self.order)
        if not self.plain_shift:
            self.end.extend(z, shifted, gain)
            if self._may_stray and not shifted.dot(shifted) < self._tame:
                shifted = np.where(np.abs(shifted) < self._wild, shifted, z)
        return shifted

    def rolled_out(self, z: Vector) -> Vector:
        """The plan that the inputs of `z` give from its first state.

        It obeys the model, but may break a bound or miss its end.
        """
        z = z.copy()
        for stage in self.plan:
            self.dynamics.evaluate(z, stage)
        self.fit_end(z)
        return z

    def fit_end(self, z: Vector) -> None:
        """Bring the end, and all that follows from the measured state, in line with the stages."""
        if self.steady is not None:
            if self.design.end.kind != "free":
                z[self.steady.x.at] = z[self.states_at[-1]]
            self.dynamics.evaluate(z, self.steady)
        self.end.refresh(z)
        self.complete(z)

    def complete(self, z: Vector) -> None:
        """Bring the entries that follow from the measured state and the targets up to date."""
        self.dynamics.rewrap(z)

    def quantities(self, z: Vector) -> Matrix:
        """States, inputs and outputs: a row for each weighted stage, and one more."""
        return np.asarray(self._quantities @ z).reshape(-1, len(self.problem.model.quantities))

    @cached_property
    def _quantities(self) -> sp.csr_matrix:
        stages = [*self.plan, self._final][: self.design.objective.weighted + 1]
        return stacked([stage.quantities for stage in stages], self.program.size)

    def stage_cost(self, z: Vector) -> float:
        """The cost of the plan's first stage."""
        return float(sum(np.sum(residual.value(z) ** 2) for residual in self._first_stage))

    def cost_bound(self, before: Vector, cost: float, after: Vector, w: Vector) -> float:
        """What the theory allows the cost to be one step after the plan `before`."""
        return np.inf

    def _resting_states(self) -> list[Vector]:
        """The origin of `x_0 .. x_{L+1}`: rest, or a steady motion."""
        design, rests = self.design, [self.design.x_rest]
        for _ in range(self.stages + 1):
            moved = self.problem.model.step(rests[-1], design.u_rest)
            rests.append(np.where(design.drifting, moved, design.x_rest))
        return rests

    def _declare_parameters(self, b: Builder) -> None:
        problem, design, objective = self.problem, self.design, self.design.objective
        self.measured = b.parameter(problem.state_scale, design.x_rest, problem.simulation.x0)
        scale, target = (
            problem.quantity_scale[list(objective.indices)],
            first_target(problem, design),
        )
        rows = objective.weighted + 1 if objective.moving else 1
        self.targets = [b.parameter(scale, target) for _ in range(rows)]
        self.estimate = self.previous_input = None
        if problem.tracking is not None and problem.tracking.offset_free:
            self.estimate = b.parameter(problem.state_scale, 0.0)
        if problem.input_step is not None or problem.S is not None:
            self.previous_input = b.parameter(problem.input_scale, design.u_rest)
        values = problem.model.signal_values
        self.forecast = [b.parameter(problem.signal_scale, values) for _ in range(self.stages + 1)]

    def _offset(self, b: Builder) -> Affine | None:
        """The constant disturbance that the plan expects."""
        return self.estimate

    def _signals(self, b: Builder) -> list[Affine]:
        """The signals that the plan expects at each stage. The last hold for ever."""
        return self.forecast

    def _initial_state(self, b: Builder) -> Affine:
        return b.define(self.measured, self.problem.state_scale, 0)

    def _constrain_stage(self, b: Builder, x: Affine, y: Affine, k: int) -> None:
        b.confine(x, self.design.state_set)
        b.confine(y, self.problem.output_set)

    def _constrain_terminal(self, b: Builder, t: Affine, terminal: Terminal) -> Affine | None:
        """Returns the entries that hold `t` in the ellipsoid's own coordinates, if any."""
        b.bound(terminal.H @ t, -np.inf, terminal.h)
        if terminal.equality:
            b.bound(t, 0.0, 0.0)
        if terminal.ellipsoid is None:
            return None
        value = root(terminal.ellipsoid) @ t
        entries = b.define(value, np.ones(len(value)), self.stages)
        b.ball(entries)
        return entries

    def _penalise_gap(self, b: Builder) -> None:
        """Charge for the gap between the measured state and `x_0`, where there can be one."""

    def _steady_state(self, b: Builder) -> Stage | None:
        """The artificial steady state or motion. None where the operating point serves."""
        problem, design, end = self.problem, self.design, self.design.end
        fixed = problem.tracking is None and not problem.model.signals
        if end.kind == "terminal_set" or (end.kind == "free" and fixed):
            return None
        here, there = self._rests[-2:]
        x = b.variable(problem.state_scale, here, SHARED)
        u = b.variable(problem.input_scale, design.u_rest, SHARED)
        steady = self.dynamics.stage(
            b, (x, u, self.signals[-1]), self.offset, SHARED, (here, there), self.targets[-1]
        )
        b.bound(steady.change[~end.drifting], 0.0, 0.0)
        b.confine(x, design.state_set)
        b.confine(u, design.input_set)
        b.confine(steady.y, problem.output_set)
        return steady

    def _reference(self) -> Affine:
        """The operating point's quantities. A target's angles may lie on another turn."""
        values = self.problem.model.quantity_values(self.design.x_rest, self.design.u_rest)
        placed = np.eye(len(values))[:, list(self.design.objective.indices)]
        values = np.nan_to_num(values) * ~placed.any(axis=1)
        return placed @ self.targets[0] + values

    def _predict(self, b: Builder, costs: Costs) -> None:
        problem, design = self.problem, self.design
        self.states, self.inputs = [self._initial_state(b)], []
        self.plan: list[Stage] = []
        previous = self.previous_input
        for k in range(self.stages):
            x, u = self.states[k], b.variable(problem.input_scale, design.u_rest, k)
            if design.stabiliser is not None:
                b.suggest(u, design.stabiliser @ x)
            rests = self._rests[k], self._rests[k + 1]
            target = self.targets[min(k, len(self.targets) - 1)]
            stage = self.dynamics.stage(b, (x, u, self.signals[k]), self.offset, k, rests, target)
            b.confine(u, design.input_set)
            self._constrain_stage(b, x, stage.y, k)
            residuals = [costs.stage(k, stage.quantities)]
            if previous is not None:
                residuals += self._limit_change(b, costs, k, u - previous)
                previous = u
            if k == 0:
                self._first_stage = residuals
            self.plan.append(stage)
            self.inputs.append(u)
            self.states.append(stage.following)

    def _limit_change(self, b: Builder, costs: Costs, k: int, change: Affine) -> list[Affine]:
        step = self.problem.input_step
        if step is not None:
            b.bound(change, -step, step)
        # The step to the steady input has the weight of the stage before it.
        return costs.change(min(k, self.stages - 1), change)

    def _end(self, b: Builder, costs: Costs) -> PlanEnd:
        design, last, stages = self.design, self.plan[-1], self.stages
        x, u, steady = last.following, last.u, self.steady
        rest = self.x_ref, self.u_ref
        if design.end.kind == "terminal_set":
            assert design.terminal is not None
            end = TerminalSetEnd(self.dynamics, last, rest, design.terminal)
            b.penalise(end.state, design.terminal.cost)
            end.ball = self._constrain_terminal(b, end.state, design.terminal)
            self._final = last  # No stage follows it.
            return end
        if steady is not None:
            costs.steady_state(x, u, design.u_rest)
        if design.end.kind == "free":
            point, rests = (x, u, self.signals[-1]), (self._rests[-2], self._rests[-1])
            final = self.dynamics.stage(b, point, self.offset, stages, rests, self.targets[-1])
            self._constrain_stage(b, x, final.y, stages)
            costs.last(stages, final.quantities)
            self._final = final
            return FreeEnd(self.dynamics, (last, final), rest, self.problem, design)
        assert steady is not None
        self._final = steady
        b.bound(x - steady.x, 0.0, 0.0)
        costs.last(stages, x.above(steady.u, steady.y))
        if self.previous_input is not None:
            self._limit_change(b, costs, stages, steady.u - u)
        if design.end.drifting.any():
            return MotionEnd(self.dynamics, last, steady, design.end.drifting)
        return RestEnd(last, steady)

    def _shift_order(self) -> np.ndarray:
        moves = self.end.moves()
        curved = [stage.curved for stage in self.plan]
        for sequence in (self.states, self.inputs, self.signals, curved):
            moves += zip(sequence, sequence[1:], strict=False)
        if self.previous_input is not None:
            moves.append((self.previous_input, self.inputs[0]))
        order = np.arange(self.program.size)
        for entries, source in moves:
            order[entries.at] = source.at
        return order
