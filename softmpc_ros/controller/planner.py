"""Asks the back ends for a plan and trusts none of them."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, sqrt
from time import perf_counter
from typing import Protocol

import numpy as np

from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE, Indices, Program
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers import Answer, Backend, Outcome, create
from softmpc_ros.solvers.concurrency.worker import Worker
from softmpc_ros.solvers.feasibility import FeasibilityCheck
from softmpc_ros.solvers.native.verifier import CompiledEvaluator, evaluator
from softmpc_ros.solvers.sqp import Sqp
from softmpc_ros.step import Plan, Status

_OPTIMAL = Status.OPTIMAL


class Plannable(Protocol):
    """What a planner needs of a formulation, or of the steering problem."""

    problem: Problem
    program: Program
    always_feasible: bool
    inputs_at: Indices

    def shift(self, z: Vector) -> Vector: ...

    def complete(self, z: Vector) -> None: ...


@dataclass
class _Solver:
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
        self, formulation: Plannable, settings: SolverSpec | None = None, backups: bool = True
    ) -> None:
        program = formulation.program
        self._formulation, self._program, self._given = formulation, program, program.parameters
        settings = settings or formulation.problem.solver
        self.evaluator = evaluator(program, settings)
        backends = create(program, settings, backups)
        self._solvers = [_Solver(name, backend) for name, backend in backends.items()]
        self.name, self.note = self._solvers[0].name, self._solvers[0].backend.note
        self._check = None if formulation.always_feasible else FeasibilityCheck(program)
        self._tick = 0
        first = self._solvers[0].backend
        self._in_one_call = None
        if type(first) is Sqp and first.compiled and isinstance(self.evaluator, CompiledEvaluator):
            self._in_one_call = first, first.compiled, self.evaluator

    def improve(
        self, candidate: Vector, feasible: bool, stop: float, guess: Vector | None = None
    ) -> Plan:
        """The best verified plan for the parameters of `candidate`, or else the candidate.

        Its cost is infinite if the candidate is not known to be `feasible` and nothing replaced it.
        With a `guess`, which has the same parameters, the first back end alone starts from that.
        """
        self._tick += 1
        solver, answer = self._solvers[0], None
        if self._in_one_call and guess is None and solver.unfinished is None:
            backend, compiled, verifier = self._in_one_call
            if not backend.cold:
                status = compiled.solve_and_measure(candidate, verifier.address, stop)
                found = verifier.struct
                cost = found.cost
                sound = not status and found.violation <= FEASIBILITY_TOLERANCE
                if sound and (cost <= found.candidate_cost or not feasible):
                    count = compiled.struct.iterations
                    return Plan(compiled.z.copy(), cost, _OPTIMAL, "", "sqp: solved", count)
                answer = self._note(solver, compiled.answer(status, stop), candidate)
        plan = Plan(candidate, self.evaluator.cost(candidate) if feasible else inf)
        for solver in self._solvers:
            self._consult(solver, plan, stop, guess, answer)
            answer = None
            plan.backup = plan.status is Status.OPTIMAL and solver is not self._solvers[0]
            if plan.status is Status.OPTIMAL or plan.deadline_missed or guess is not None:
                break
            if self._check and solver is self._solvers[0] and self._check.infeasible(candidate):
                plan.status, plan.reason = Status.INFEASIBLE, "no plan keeps the constraints"
                break
        return plan

    def abandon(self) -> None:
        """Let the next solve begin at once, unless the last is still running on a thread."""
        solver = self._solvers[0]
        solver.used |= not isinstance(solver.backend, Worker)

    def expect_deadline(self) -> None:
        self._solvers[0].backend.expect_deadline()

    def reset(self) -> None:
        for solver in self._solvers:
            if solver.unfinished is None:
                solver.backend.reset()

    def close(self) -> None:
        for solver in self._solvers:
            solver.backend.close()

    def _consult(
        self, solver: _Solver, plan: Plan, stop: float, guess: Vector | None, answer: Answer | None
    ) -> None:
        """Judge the back end's `answer`, or ask it for one."""
        try:
            answer = answer or self._ask(solver, plan, stop, guess)
            candidate = plan.z
            fault = self._judge(answer, plan)
            solver.used |= plan.z is not candidate
        except Exception as error:
            solver.unfinished = None
            answer = Answer(None, Outcome.FAILED, f"raised {error!r}")
            fault = answer.message
        plan.solver_status = f"{solver.name}: {answer.message}"
        plan.iterations += answer.iterations
        if fault is None:
            plan.status, plan.reason = Status.OPTIMAL, ""
        elif answer.outcome is Outcome.LATE:
            plan.deadline_missed = True
            plan.add_reason(f"{solver.name}: the deadline passed")
        else:
            plan.add_reason(f"{solver.name}: {fault}")
            try:
                solver.backend.reset()
            except Exception as error:
                plan.add_reason(f"its reset raised {error!r}")

    def _ask(self, solver: _Solver, plan: Plan, stop: float, guess: Vector | None) -> Answer:
        """Finish what an earlier tick began, then solve for this one if there is time."""
        if solver.unfinished is not None:
            current = np.array_equal(solver.unfinished, plan.z[: self._given])
            if current or not solver.used:
                answer = solver.backend.resume(stop)
                if answer.outcome is not Outcome.LATE:
                    solver.unfinished = None
                if current:
                    return answer
                self._salvage(solver, answer, plan)
                if solver.unfinished is not None or perf_counter() > stop:
                    return Answer(None, Outcome.LATE, "time limit", answer.iterations)
        solver.unfinished = None
        return self._note(
            solver, solver.backend.solve(plan.z if guess is None else guess, stop), plan.z
        )

    def _note(self, solver: _Solver, answer: Answer, candidate: Vector) -> Answer:
        """Remember a new solve that is not finished."""
        solver.used = False
        if answer.outcome is Outcome.LATE:
            solver.unfinished, solver.begun = candidate[: self._given].copy(), self._tick
        return answer

    def _salvage(self, solver: _Solver, answer: Answer, plan: Plan) -> None:
        """A plan for an earlier measurement is feasible for this one too, shifted or not."""
        if answer.outcome is Outcome.FAILED:
            solver.backend.reset()
        if answer.z is None:
            return
        shifted = unshifted = np.array(answer.z, dtype=float)
        for _ in range(min(self._tick - solver.begun, len(self._formulation.inputs_at))):
            shifted = self._formulation.shift(shifted)
        for z in (shifted, unshifted):
            z[: self._given] = plan.z[: self._given]
            self._formulation.complete(z)
            cost, violation = self.evaluator.measure(z)
            if violation <= FEASIBILITY_TOLERANCE and cost < plan.cost:
                plan.z, plan.cost, solver.used = z, cost, True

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
