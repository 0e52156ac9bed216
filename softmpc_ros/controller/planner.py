"""Asks the back ends for a plan and trusts none of them."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, sqrt
from time import perf_counter

import numpy as np

from softmpc_ros.formulations import Formulation
from softmpc_ros.formulations.evaluation import Evaluator
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers import Answer, Backend, Outcome, create
from softmpc_ros.solvers.feasibility import FeasibilityCheck
from softmpc_ros.step import Plan, Status


@dataclass
class _Lane:
    """A back end, and the solve that it has left unfinished, if any."""

    name: str
    backend: Backend
    unfinished: Vector | None = None
    """The parameters of that solve."""
    begun: int = 0
    """The tick on which it began."""
    used: bool = False
    """Whether its plan was taken. If so, a new measurement is worth more than its last digits."""


class Planner:
    """Takes an answer only if it is finite, feasible and no dearer than the candidate."""

    def __init__(
        self, formulation: Formulation, settings: SolverSpec | None = None, backups: bool = True
    ) -> None:
        program = formulation.program
        self._formulation, self._program, self._given = formulation, program, program.parameters
        self.evaluator = Evaluator(program)
        backends = create(program, settings or formulation.problem.solver, backups)
        self._lanes = [_Lane(name, backend) for name, backend in backends.items()]
        self.name, self.note = self._lanes[0].name, self._lanes[0].backend.note
        self._check = None if formulation.always_feasible else FeasibilityCheck(program)
        self._tick = 0

    def improve(
        self, candidate: Vector, feasible: bool, stop: float, guess: Vector | None = None
    ) -> Plan:
        """The best verified plan for the parameters of `candidate`, or else the candidate.

        Its cost is infinite if the candidate is not known to be `feasible` and nothing replaced it.
        With a `guess`, which has the same parameters, the first back end alone starts from that.
        """
        self._tick += 1
        plan = Plan(candidate, self.evaluator.cost(candidate) if feasible else inf)
        for lane in self._lanes:
            self._consult(lane, plan, stop, guess)
            plan.backup = plan.status is Status.OPTIMAL and lane is not self._lanes[0]
            if plan.status is Status.OPTIMAL or plan.deadline_missed or guess is not None:
                break
            if self._check and lane is self._lanes[0] and self._check.infeasible(candidate):
                plan.status, plan.reason = Status.INFEASIBLE, "no plan keeps the constraints"
                break
        return plan

    def expect_deadline(self) -> None:
        self._lanes[0].backend.expect_deadline()

    def reset(self) -> None:
        for lane in self._lanes:
            if lane.unfinished is None:
                lane.backend.reset()

    def close(self) -> None:
        for lane in self._lanes:
            lane.backend.close()

    def _consult(self, lane: _Lane, plan: Plan, stop: float, guess: Vector | None) -> None:
        try:
            answer = self._ask(lane, plan, stop, guess)
            candidate = plan.z
            fault = self._judge(answer, plan)
            lane.used |= plan.z is not candidate
        except Exception as error:
            lane.unfinished = None
            answer = Answer(None, Outcome.FAILED, f"raised {error!r}")
            fault = answer.message
        plan.solver_status = f"{lane.name}: {answer.message}"
        plan.iterations += answer.iterations
        if fault is None:
            plan.status, plan.reason = Status.OPTIMAL, ""
        elif answer.outcome is Outcome.LATE:
            plan.deadline_missed = True
            plan.add_reason(f"{lane.name}: the deadline passed")
        else:
            plan.add_reason(f"{lane.name}: {fault}")
            try:
                lane.backend.reset()
            except Exception as error:
                plan.add_reason(f"its reset raised {error!r}")

    def _ask(self, lane: _Lane, plan: Plan, stop: float, guess: Vector | None) -> Answer:
        """Finish what an earlier tick began, then solve for this one if there is time."""
        if lane.unfinished is not None:
            current = np.array_equal(lane.unfinished, plan.z[: self._given])
            if current or not lane.used:
                answer = lane.backend.resume(stop)
                if answer.outcome is not Outcome.LATE:
                    lane.unfinished = None
                if current:
                    return answer
                self._salvage(lane, answer, plan)
                if lane.unfinished is not None or perf_counter() > stop:
                    return Answer(None, Outcome.LATE, "time limit", answer.iterations)
        lane.unfinished, lane.used = None, False
        answer = lane.backend.solve(plan.z if guess is None else guess, stop)
        if answer.outcome is Outcome.LATE:
            lane.unfinished, lane.begun = plan.z[: self._given].copy(), self._tick
        return answer

    def _salvage(self, lane: _Lane, answer: Answer, plan: Plan) -> None:
        """A plan for an earlier measurement is feasible for this one too, shifted or not."""
        if answer.outcome is Outcome.FAILED:
            lane.backend.reset()
        if answer.z is None:
            return
        shifted = unshifted = np.array(answer.z, dtype=float)
        for _ in range(min(self._tick - lane.begun, self._formulation.problem.horizon)):
            shifted = self._formulation.shift(shifted)
        for z in (shifted, unshifted):
            z[: self._given] = plan.z[: self._given]
            self._formulation.complete(z)
            cost, violation = self.evaluator.measure(z)
            if violation <= FEASIBILITY_TOLERANCE and cost < plan.cost:
                plan.z, plan.cost, lane.used = z, cost, True

    def _judge(self, answer: Answer, plan: Plan) -> str | None:
        """Put the answer into `plan` if it is sound. Returns why it is not the optimum."""
        solved = answer.outcome is Outcome.SOLVED
        if answer.z is None:
            return "no plan" if solved else answer.message
        z = np.array(answer.z, dtype=float)
        z[: self._given] = plan.z[: self._given]
        cost, violation = self.evaluator.measure(z)
        if violation > FEASIBILITY_TOLERANCE:
            fault = f"its plan misses the constraints by {violation:.1e}"
            fault = fault if violation < inf else "its plan is not finite"
        elif cost <= plan.cost or self._equal(sqrt(cost), sqrt(plan.cost)):
            plan.z, plan.cost, fault = z, cost, None
        elif cost - plan.cost <= self._program.cost_tolerance(cost):
            fault = None  # the candidate is the optimum, as far as a solver can tell
        else:
            fault = f"its plan costs {cost:.6g}, the shifted plan {plan.cost:.6g}"
        return fault if solved else answer.message

    def _equal(self, a: float, b: float) -> bool:
        """Whether the roots of two costs differ by rounding alone."""
        return abs(a - b) <= 1e-12 * (self._program.sensitivity + a)
