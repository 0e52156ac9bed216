"""Asks the back ends for a plan, and carries a solve that was cut on to its end."""

from __future__ import annotations

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.judge import Judge, Plannable
from softmpc_ros.controller.state import Agenda, Solve
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers import Answer, Outcome, create
from softmpc_ros.solvers.feasibility import FeasibilityCheck
from softmpc_ros.solvers.native.verifier import CompiledEvaluator
from softmpc_ros.solvers.sqp import Sqp
from softmpc_ros.step import Plan, Status

_OPTIMAL = Status.OPTIMAL


class Planner:
    """A solve that is cut keeps its parameters, and goes on at the next steps until it has bettered
    the plan that it set out to beat. So new measurements cannot starve it.

    Unfinished work is in an `Agenda`. The planner keeps only the back ends' warm starts.
    """

    def __init__(
        self, formulation: Plannable, settings: SolverSpec | None = None, backups: bool = True
    ) -> None:
        program, settings = formulation.program, settings or formulation.problem.solver
        self._given = program.parameters
        self.judge = Judge(formulation, settings)
        self._backends = create(program, settings, backups)
        self.name, *self._backups = self._backends
        first, verifier = self._backends[self.name], self.judge.evaluator
        self.note = first.note
        self._check = None if formulation.always_feasible else FeasibilityCheck(program)
        self._in_one_call = None
        if type(first) is Sqp and first.compiled and isinstance(verifier, CompiledEvaluator):
            self._in_one_call = first, first.compiled, verifier

    def improve(self, candidate: Vector, agenda: Agenda, budget: Budget) -> Plan:
        """The best verified plan for the parameters of `candidate`, or else the candidate.

        Its cost is infinite if the candidate is not feasible and nothing replaced it.
        """
        answer = None
        if self._in_one_call and not (agenda.solves or agenda.backups) and budget.work is None:
            backend, compiled, verifier = self._in_one_call
            if not backend.cold:
                status = compiled.solve_and_measure(candidate, verifier.address, budget.stop)
                found = verifier.struct
                cost = found.cost
                sound = not status and found.violation <= FEASIBILITY_TOLERANCE
                if sound and (cost <= found.candidate_cost or not self.judge.feasible(candidate)):
                    count, agenda.failed = compiled.struct.iterations, False
                    return Plan(compiled.z.copy(), cost, _OPTIMAL, "", "sqp: solved", count)
                answer = compiled.answer(status, budget.stop)
        plan = Plan(candidate, self.judge.verified_cost(candidate))
        agenda.failed = not self._work(self.name, agenda.solves, plan, budget, answer)
        if agenda.failed:
            self._ask_backups(agenda, plan, budget)
        elif plan.status is _OPTIMAL:
            agenda.backups.clear()
        return plan

    def attempt(self, restart: Solve, plan: Plan, agenda: Agenda, budget: Budget) -> None:
        """Give `plan` a restart's result, if that is cheaper. A cut one stays on the agenda."""
        agenda.solves[:] = [restart]
        other = Plan(plan.z, plan.cost)
        if not budget.spent:
            self._work(self.name, agenda.solves, other, budget, only_these=True)
        plan.iterations += other.iterations
        if other.cost < plan.cost:
            plan.z, plan.cost = other.z, other.cost
        if agenda.solves:
            plan.deadline_missed = True

    def expect_deadline(self) -> None:
        self._backends[self.name].expect_deadline()

    def reset(self) -> None:
        for backend in self._backends.values():
            backend.reset()

    def close(self) -> None:
        for backend in self._backends.values():
            backend.close()

    def _ask_backups(self, agenda: Agenda, plan: Plan, budget: Budget) -> None:
        if self._check and self._check.infeasible(plan.z):
            plan.status, plan.reason = Status.INFEASIBLE, "no plan keeps the constraints"
            return
        for name in self._backups:
            if self._work(name, agenda.backups.setdefault(name, []), plan, budget):
                plan.backup = plan.status is _OPTIMAL
                return

    def _work(
        self,
        name: str,
        solves: list[Solve],
        plan: Plan,
        budget: Budget,
        answer: Answer | None = None,
        only_these: bool = False,
    ) -> bool:
        """Take `solves` in turn, and then one from the plan in force, until `plan` is optimal.

        `answer` is that of a solve from `plan` which has just been made. Returns False if a solve
        from the plan in force failed.
        """
        if solves and not self._is_current(solves[0], plan):
            if solves[0].delivered:
                solves[:] = solves[0].sequel()
            elif solves[0].closing_in:
                solves[:1] = solves[0].sequel()
        while True:
            if not solves:
                solves.append(Solve())
            solve = solves[0]
            answer, fault = self._advance(name, solves, plan, budget, answer)
            plan.solver_status = f"{name}: {answer.message}"
            plan.iterations += answer.iterations
            if fault is None:
                plan.status, plan.reason = _OPTIMAL, ""
                solves.clear()
                return True
            if fault:
                if solve.guess is None:
                    plan.add_reason(f"{name}: {fault}")
                self._reset(name, plan)
                if solve.guess is None:
                    return False
            if only_these and not solves:
                return True
            if (solves and solves[0] is solve) or budget.spent:
                plan.deadline_missed = True
                plan.add_reason(f"{name}: the deadline passed")
                return True
            answer = None

    def _advance(
        self, name: str, solves: list[Solve], plan: Plan, budget: Budget, answer: Answer | None
    ) -> tuple[Answer, str | None]:
        """Work on the first of `solves`, and take it off if it ends.

        Returns the answer and its fault: None if `plan` is now optimal, and empty if it is not
        though nothing went wrong.
        """
        solve, backend, judge = solves[0], self._backends[name], self.judge
        try:
            if solve.parameters is None:
                start = self._begin(solve, plan)
                answer = answer or budget.solve(backend, start)
            else:
                answer = budget.resume(backend)
            late, solve.iterate = answer.outcome is Outcome.LATE, None
            if not late:
                solves.pop(0)
            if answer.outcome is not Outcome.SOLVED and answer.z is not None and answer.iterations:
                iterate = np.array(answer.z, dtype=float)
                solve.violation = judge.evaluator.measure(iterate)[1]
                if solve.violation > FEASIBILITY_TOLERANCE:
                    answer = answer._replace(z=judge.mended(iterate))
                    solve.iterate = iterate if late else None
            if self._is_current(solve, plan):
                fault = judge.take(answer, plan)
                solve.delivered = judge.betters(plan.cost, solve.to_beat)
            else:
                self._salvage(answer, solve, solves, plan)
                fault = answer.message if answer.outcome is Outcome.FAILED else ""
            return answer, "" if late else fault
        except Exception as error:
            solves[:] = [other for other in solves if other is not solve]
            return Answer(None, Outcome.FAILED, f"raised {error!r}"), f"raised {error!r}"

    def _begin(self, solve: Solve, plan: Plan) -> Vector:
        """The start of a solve, with this step's parameters."""
        start, solve.to_beat = plan.z, plan.cost
        if solve.guess is not None:
            start = min(self.judge.versions(solve.guess, solve.age, plan.z), key=self.judge.cost)
        solve.parameters, solve.age = start[: self._given].copy(), 0
        return start

    def _is_current(self, solve: Solve, plan: Plan) -> bool:
        return solve.parameters is not None and bool(
            (solve.parameters == plan.z[: self._given]).all()
        )

    def _salvage(self, answer: Answer, solve: Solve, solves: list[Solve], plan: Plan) -> None:
        """Use an answer to other parameters: as the plan if it is cheaper, or else as a guess."""
        if answer.z is None:
            return
        assert solve.parameters is not None
        judge = self.judge
        z = np.concatenate([solve.parameters, np.asarray(answer.z, dtype=float)[self._given :]])
        cost = judge.verified_cost(z)
        if judge.betters(cost, solve.to_beat):
            best = min(judge.versions(z, solve.age, plan.z), key=judge.verified_cost)
            solves[:] = solve.sequel()
            if (cost := judge.verified_cost(best)) < plan.cost:
                plan.z, plan.cost = best, cost
            elif not solves:
                solves.append(Solve(z, solve.restart, age=solve.age))

    def _reset(self, name: str, plan: Plan) -> None:
        try:
            self._backends[name].reset()
        except Exception as error:
            plan.add_reason(f"its reset raised {error!r}")
