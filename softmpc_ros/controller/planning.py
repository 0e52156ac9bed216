"""Carries the plan from one step to the next, and between set points and moving references."""

from __future__ import annotations

from math import inf

from softmpc_ros.controller.references import Forecasts
from softmpc_ros.controller.scheme import Scheme
from softmpc_ros.controller.target import Target
from softmpc_ros.design import Design, expects_references, for_references
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Plan


class Planning:
    """A step calls `shift`, `improve` and `feedback`, in this order."""

    def __init__(self, problem: Problem, design: Design, target: Target, inputs: Polytope) -> None:
        self._problem, self._design, self._target, self._inputs = problem, design, target, inputs
        self.scheme = self._for_set_points = Scheme(problem, design, inputs)
        self._for_references: Scheme | None = None
        self._has_deadline = False
        self.z: Vector | None = None
        """The last step's plan, or the candidate while a step is under way."""
        self.signals = problem.model.signal_values
        """As the last step took them."""
        self._feasible = True
        self._shifted = False
        """Whether the last step kept its candidate."""
        self._guess: Vector | None = None
        self._retreat: tuple[Scheme, Vector, bool] | None = None
        """What to go on with if a change of scheme finds no plan."""
        if expects_references(problem):
            self.expect_references()

    def expect_references(self) -> None:
        if self._for_references is None:
            moving = for_references(self._problem, self._design)
            self._for_references = Scheme(self._problem, moving, self._inputs)
            if self._has_deadline:
                self.expect_deadline()

    def expect_deadline(self) -> None:
        self._has_deadline = True
        for scheme in self._schemes():
            for planner in scheme.planners:
                planner.expect_deadline()

    def expected(self) -> tuple[Vector, bool]:
        """The state that the plan expects next, and whether there is no plan yet."""
        if self.z is None:
            return self._design.x_rest, True
        return self.z[self.scheme.formulation.states_at[1]], False

    def shift(self, x: Vector, applied: Vector, offset: Vector, forecasts: Forecasts) -> None:
        """Make the candidate: the last plan a step later, with all that is now known."""
        before, last, target = self.scheme, self.z, self._target
        scheme = self._for_references if target.moving else self._for_set_points
        assert scheme is not None
        f = scheme.formulation
        forecast = forecasts.preview(f.stages + 1) if forecasts.names else None
        if forecast is not None:
            self.signals = forecast[0]
        self._guess = self._retreat = None
        if last is None:
            z = self._first_candidate(scheme, x, applied)
        else:
            z = before.formulation.shift(last)
            if scheme is not before:
                self._retreat = before, self._informed(before, z, x, offset, None), self._feasible
                z, self._feasible = scheme.adopted(before, z), False
        if last is None or scheme is not before or not target.settled:
            planned = None
            if last is not None and target.reference is not None:
                planned = before.formulation.quantities(last)
            z[f.targets_at] = target.rows(x, applied, self.signals, planned, f.design.objective)
            if scheme.restarts is not None:
                scheme.restarts.aim(z[f.targets_at[-1]])
        self.scheme, self.z = scheme, self._informed(scheme, z, x, offset, forecast)
        if f.always_feasible and not (self._feasible and scheme.recursive):
            self._feasible = scheme.feasible(z)

    def improve(self, applied: Vector | None, solve: bool, stop: float) -> Plan:
        """The best verified plan, or else the candidate.

        `applied` is the last input, where that may not be the one that the plan expected.
        """
        scheme, candidate = self.scheme, self.z
        assert candidate is not None
        feasible = self._feasible and scheme.formulation.always_feasible
        if not solve:
            plan = Plan(candidate, inf, reason="no solve was asked for")
        elif self._guess is not None:
            given = scheme.formulation.program.parameters
            self._guess[:given] = candidate[:given]
            plan = scheme.plan(self._guess, False, applied, stop)
            if plan.cost == inf and not plan.deadline_missed:
                plan = scheme.plan(candidate, feasible, applied, stop)
        else:
            plan = scheme.plan(candidate, feasible, applied, stop)
        self._shifted = plan.cost == inf or plan.z is candidate
        if plan.cost < inf:
            self._feasible = True
        else:
            if self._retreat is not None and not self._feasible:
                self.scheme, candidate, self._feasible = self._retreat
            plan.z, plan.cost = candidate, self.scheme.planner.evaluator.cost(candidate)
        self.z = plan.z
        return plan

    def feedback(self, plan: Plan, applied: Vector, stop: float) -> tuple[Vector, Vector | None]:
        return self.scheme.kappa.inputs(plan, self._shifted, applied, stop)

    def reprice(self, plan: Plan, x: Vector) -> None:
        """Give a plan the cost that it has for the state `x`."""
        f = self.scheme.formulation
        plan.z[f.measured_at] = x
        f.complete(plan.z)
        plan.cost = self.scheme.planner.evaluator.cost(plan.z)

    def take_over(self, other: Planning) -> bool:
        """Go on with another's plan, if it is feasible here."""
        if other.z is None or other._problem.model.quantities != self._problem.model.quantities:
            return False
        moving = other.scheme is other._for_references and self._for_references is not None
        scheme = self._for_references if moving else self._for_set_points
        assert scheme is not None
        f, theirs = scheme.formulation, other.scheme.formulation
        alike = other.z.shape == f.program.origin.shape and f.stages == theirs.stages
        if not alike and f.problem.model.signals != theirs.problem.model.signals:
            return False
        z = other.z if alike else scheme.adopted(other.scheme, other.z)
        if not scheme.feasible(z):
            return False
        self.scheme, self.z, self._feasible, self._target.changed = scheme, z, True, True
        return True

    def reset(self) -> None:
        self.z, self._target.changed = None, True
        for scheme in self._schemes():
            scheme.reset()

    def close(self) -> None:
        for scheme in self._schemes():
            for planner in scheme.planners:
                planner.close()

    def _schemes(self) -> list[Scheme]:
        return [scheme for scheme in (self._for_set_points, self._for_references) if scheme]

    def _first_candidate(self, scheme: Scheme, x: Vector, applied: Vector) -> Vector:
        """Rest where the plant is. Where that is no plan, or in the paper's ends, at the target."""
        f, self._feasible = scheme.formulation, True
        if f.design.end.kind != "terminal_set" and not f.design.as_in_paper:
            near = scheme.at_rest(x, applied, self.signals)
            if scheme.feasible(near):
                return near
            self._guess = near
        return f.program.origin.copy()

    @staticmethod
    def _informed(
        scheme: Scheme, z: Vector, x: Vector, offset: Vector, forecast: Matrix | None
    ) -> Vector:
        f = scheme.formulation
        z[f.measured_at] = x
        if f.estimate is not None:
            z[f.estimate.at] = offset
        if forecast is not None:
            z[f.forecast_at] = forecast
        f.complete(z)
        return z
