"""The owner of the plan: shifts it, has it improved, and gives the input that follows it."""

from __future__ import annotations

from dataclasses import dataclass
from math import dist, inf

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.references import Forecasts
from softmpc_ros.controller.scheme import Scheme
from softmpc_ros.controller.state import SchemeState, Solve, State
from softmpc_ros.controller.tracker import Tracker
from softmpc_ros.design import Design, expects_references, for_references
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Plan, Status


@dataclass(slots=True)
class _Now:
    """What one step is given, and the scheme that its target calls for."""

    x: Vector
    applied: Vector
    signals: Vector
    forecast: Matrix | None
    budget: Budget | None
    moving: bool
    scheme: Scheme
    own: SchemeState


class Planning:
    """Nothing else changes the plan. All that a reset forgets is in `state`."""

    def __init__(
        self, problem: Problem, design: Design, tracker: Tracker, inputs: Polytope
    ) -> None:
        self._problem, self._design, self._tracker, self._inputs = problem, design, tracker, inputs
        self._schemes = [Scheme(problem, design, inputs)]
        """For set points and, once it is needed, for moving references."""
        self._has_deadline = False
        self._first_signals = problem.model.signal_values
        self._least_scale = float(problem.state_scale.min())
        self.state = self._new_state()
        if expects_references(problem):
            self.expect_references()

    def expect_references(self) -> None:
        if len(self._schemes) == 1:
            moving = for_references(self._problem, self._design)
            self._schemes.append(Scheme(self._problem, moving, self._inputs))
            if self._has_deadline:
                self.expect_deadline()

    def expect_deadline(self) -> None:
        self._has_deadline = True
        for scheme in self._schemes:
            for planner in scheme.planners:
                planner.expect_deadline()

    @property
    def scheme(self) -> Scheme:
        """That of the plan in force."""
        return self._schemes[self.state.moving]

    def expected(self) -> tuple[Vector, bool]:
        """The state that the plan expects next, and whether there is no plan yet."""
        if self.state.z is None:
            return self._design.x_rest, True
        return self.state.z[self.scheme.formulation.states_at[1]], False

    def step(
        self, x: Vector, applied: Vector, forecasts: Forecasts, budget: Budget | None
    ) -> tuple[Plan, Vector, Vector | None, Vector]:
        """Move the plan on by a step, for the state `x` after the input `applied`.

        Returns the plan, the two inputs of `Kappa.inputs`, and the signals. With no `budget`,
        nothing is solved.
        """
        state, moving = self.state, self._tracker.moving
        scheme, forecast, signals = self._schemes[moving], None, self._first_signals
        if forecasts.names:
            forecast = forecasts.preview(scheme.formulation.stages + 1)
            signals = forecast[0]
        own = state.own if moving == state.moving else state.incoming or SchemeState()
        if own.agenda.solves or own.agenda.backups or own.steering.solves:
            self._carry_over(own, x)
        now = _Now(x, applied, signals, forecast, budget, moving, scheme, own)
        if state.z is None:
            plan, kept = self._first_plan(now), False
        else:
            plan, kept = self._next_plan(now, state.z)
        kappa = self._schemes[state.moving].kappa
        wanted, steered = kappa.inputs(plan, kept, applied, state.own, budget)
        return plan, wanted, steered, signals

    def _first_plan(self, now: _Now) -> Plan:
        """It starts at rest where the plant is. If that is no plan, it starts at the design's."""
        state, scheme, agenda = self.state, now.scheme, now.own.agenda
        near, *others = scheme.fresh_starts(now.x, now.applied, now.signals)
        candidate = near if not others or scheme.judge.feasible(near) else others[0]
        if candidate is not near and now.budget is not None and not agenda.solves:
            agenda.solves += Solve(near), Solve()
        self._aim(now, candidate)
        plan = self._improve(now, self._inform(now, scheme, candidate))
        state.moving, state.own, state.z = now.moving, now.own, plan.z
        given = scheme.formulation.program.parameters
        if others and plan.deadline_missed and (plan.z[given:] == candidate[given:]).all():
            waiting = scheme.waiting(scheme.judge.informed(near, candidate), now.applied)
            if not np.array_equal(waiting, candidate):
                state.z, plan.z, plan.cost = None, waiting, inf
        if plan.cost == inf:
            plan.cost = scheme.judge.cost(plan.z)
        return plan

    def _next_plan(self, now: _Now, last: Vector) -> tuple[Plan, bool]:
        """The plan that follows `last`, and whether it is just that one, shifted."""
        state, scheme, agenda = self.state, now.scheme, now.own.agenda
        before = self._schemes[state.moving]
        shifted = before.formulation.shift(last, state.own.last_gain)
        candidate = shifted if scheme is before else scheme.adopted(before, shifted)
        far = self._far_apart(now.x, candidate[scheme.formulation.x_bar_at])
        if scheme is not before or not self._tracker.settled:
            self._aim(now, candidate)
            if agenda.solves and not (now.moving or state.moving):
                at = scheme.formulation.targets_at[-1]
                if (np.abs(candidate[at] - last[at]) > scheme.formulation.program.scale[at]).any():
                    agenda.clear()  # They were for another set point.
        self._inform(now, scheme, candidate)
        if agenda.solves and scheme.restarts is not None:
            scheme.restarts.drop_if_outdated(candidate, now.own)
        if (far or agenda.failed) and now.budget is not None and not agenda.solves:
            self._start_afresh(now, candidate)
        plan = self._improve(now, candidate)
        kept = plan.cost == inf or plan.z is candidate
        if plan.cost == inf and scheme is not before and not scheme.judge.feasible(candidate):
            # The old scheme's plan serves until the new one has a plan of its own.
            state.incoming, scheme = now.own, before
            candidate = self._inform(now, before, shifted)
        else:
            state.incoming, state.moving, state.own = None, now.moving, now.own
        if plan.cost == inf:
            plan.z, plan.cost = candidate, scheme.judge.cost(candidate)
        state.z = plan.z
        return plan, kept

    def reprice(self, plan: Plan, x: Vector) -> None:
        """Give a plan the cost that it has for the state `x`."""
        scheme = self.scheme
        plan.z = plan.z.copy()
        plan.z[scheme.formulation.measured_at] = x
        scheme.formulation.complete(plan.z)
        plan.cost = scheme.judge.cost(plan.z)

    def take_over(self, other: Planning) -> bool:
        """Go on with another's plan, if it is feasible here."""
        old = other.state
        if old.z is None or other._problem.model.quantities != self._problem.model.quantities:
            return False
        moving = old.moving and len(self._schemes) > 1
        scheme = self._schemes[moving]
        f, theirs = scheme.formulation, other.scheme.formulation
        alike = old.z.shape == f.program.origin.shape and f.stages == theirs.stages
        if not alike and f.problem.model.signals != theirs.problem.model.signals:
            return False
        z = old.z if alike else scheme.adopted(other.scheme, old.z)
        if not scheme.judge.feasible(z):
            return False
        state, self._tracker.state.changed = self.state, True
        state.moving, state.own, state.z = moving, SchemeState(), z
        return True

    def reset(self) -> None:
        self.state = self._new_state()
        self._tracker.reset()
        for scheme in self._schemes:
            for planner in scheme.planners:
                planner.reset()

    def close(self) -> None:
        for scheme in self._schemes:
            for planner in scheme.planners:
                planner.close()

    def _new_state(self) -> State:
        return State(np.zeros(self._problem.model.nx))

    def _far_apart(self, a: Vector, b: Vector) -> bool:
        """Whether two states differ by more than a scale. The first test is the quick one."""
        return dist(a.tolist(), b.tolist()) > self._least_scale and bool(
            (np.abs(a - b) > self._problem.state_scale).any()
        )

    def _carry_over(self, own: SchemeState, x: Vector) -> None:
        """Unfinished solves go on, unless the state has jumped since the last step."""
        last, model = self.state.last, self._problem.model
        jumped = last is not None and self._far_apart(
            x, model.step(last.state, last.applied, last.signals)
        )
        for agenda in (own.agenda, own.steering):
            agenda.grow_older()
            if jumped:
                agenda.clear()

    def _aim(self, now: _Now, z: Vector) -> None:
        """Write the targets into `z`."""
        f, last, planned = now.scheme.formulation, self.state.z, None
        if last is not None and self._tracker.needs_plan:
            planned = self.scheme.formulation.quantities(last)
        objective = f.design.objective
        z[f.targets_at] = self._tracker.rows(now.x, now.applied, now.signals, planned, objective)
        if now.scheme.restarts is not None:
            now.scheme.restarts.aim(z[f.targets_at[-1]], now.own.restarts)

    def _inform(self, now: _Now, scheme: Scheme, z: Vector) -> Vector:
        """Write what is measured and estimated into `z`."""
        f = scheme.formulation
        z[f.measured_at] = now.x
        if f.estimate is not None:
            z[f.estimate.at] = self.state.offset
        if now.forecast is not None and scheme is now.scheme:
            z[f.forecast_at] = now.forecast
        f.complete(z)
        return z

    def _start_afresh(self, now: _Now, candidate: Vector) -> None:
        """Put other starts before a candidate that defeated the solver or is far from the plant."""
        judge, agenda = now.scheme.judge, now.own.agenda
        starts = now.scheme.fresh_starts(now.x, now.applied, now.signals)
        if agenda.failed:
            # One a step bounds the time. Rounds differ, or the same failures would repeat for ever.
            rounds, turn = divmod(agenda.fresh_starts, len(starts) + 1)
            share = 0.5 ** (rounds % 8)
            starts = starts[turn : turn + 1] or [now.scheme.towards_operating_point(now.x, share)]
            agenda.fresh_starts += 1
        else:
            cost = judge.verified_cost(candidate)
            starts = [z for z in starts if judge.cost(judge.informed(z, candidate)) < cost]
        if starts:
            agenda.solves += *map(Solve, starts), Solve()

    def _improve(self, now: _Now, candidate: Vector) -> Plan:
        """The best verified plan, or else the candidate at an infinite cost."""
        scheme, agenda, budget = now.scheme, now.own.agenda, now.budget
        if budget is None:
            return Plan(candidate, inf, reason="no solve was asked for")
        f, planner = scheme.formulation, scheme.planner
        if f.previous_input is not None and (self.state.z is None or not self.state.in_step):
            # Start from the input that was really applied. If no plan can, the candidate is still
            # feasible after its own last input, and the actuation bridges the gap.
            start = candidate.copy()
            start[f.previous_input.at] = now.applied
            plan = planner.improve(start, agenda, budget)
            if plan.cost == inf and f.always_feasible and not plan.deadline_missed:
                plan = planner.improve(candidate, agenda, budget)
            elif plan.cost == inf:
                plan.z = candidate
        else:
            plan = planner.improve(candidate, agenda, budget)
        if scheme.restarts is not None and plan.cost < inf:
            idle = not agenda.failed and (not agenda.solves or agenda.solves[0].delivered)
            if idle or plan.status is Status.OPTIMAL:
                scheme.restarts.improve(plan, now.own, budget)
        return plan
