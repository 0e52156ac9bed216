"""Verifies what a back end answers, and fits an older or unfinished answer to the present step."""

from __future__ import annotations

from math import inf, sqrt
from typing import Protocol

import numpy as np

from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE, Indices, Program
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers import Answer, Outcome
from softmpc_ros.solvers.native.verifier import evaluator
from softmpc_ros.step import Plan


class Plannable(Protocol):
    """What a planner needs of a formulation, or of the steering problem."""

    problem: Problem
    program: Program
    always_feasible: bool
    inputs_at: Indices

    def shift(self, z: Vector) -> Vector: ...

    def complete(self, z: Vector) -> None: ...

    def rolled_out(self, z: Vector) -> Vector: ...


class Judge:
    """It takes an answer only if that is finite, feasible and no dearer than the plan in force."""

    def __init__(self, formulation: Plannable, settings: SolverSpec) -> None:
        self._formulation, self._program = formulation, formulation.program
        self._given = formulation.program.parameters
        self.evaluator = evaluator(formulation.program, settings)
        self.cost = self.evaluator.cost

    def verified_cost(self, z: Vector) -> float:
        """The cost of a feasible plan, and infinite for any other."""
        cost, violation = self.evaluator.measure(z)
        return cost if violation <= FEASIBILITY_TOLERANCE else inf

    def feasible(self, z: Vector) -> bool:
        return self.verified_cost(z) < inf

    def betters(self, cost: float, other: float) -> bool:
        """Whether `cost` is lower by more than a solver's tolerance."""
        return cost + self._program.cost_tolerance(cost) < other

    def take(self, answer: Answer, plan: Plan) -> str | None:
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
        elif not self.betters(plan.cost, cost):
            fault = None  # the candidate is the optimum, as far as a solver can tell
        else:
            fault = f"its plan costs {cost:.6g}, the shifted plan {plan.cost:.6g}"
        return fault if solved else answer.message

    def mended(self, iterate: Vector) -> Vector:
        """An iterate seldom obeys the model, but its inputs may still make a feasible plan."""
        rolled = self._formulation.rolled_out(iterate)
        return rolled if self.feasible(rolled) else iterate

    def informed(self, z: Vector, like: Vector) -> Vector:
        """A copy of `z` with the parameters of `like`."""
        z = np.concatenate([like[: self._given], z[self._given :]])
        self._formulation.complete(z)
        return z

    def versions(self, z: Vector, age: int, like: Vector) -> list[Vector]:
        """A plan made `age` steps ago, with the parameters of `like`: shifted, and as it was.

        The second suits a plant that has waited.
        """
        shifted = z
        for _ in range(min(age, len(self._formulation.inputs_at))):
            shifted = self._formulation.shift(shifted)
        return [self.informed(each, like) for each in ([shifted, z] if age else [z])]

    def _equal(self, a: float, b: float) -> bool:
        """Whether the roots of two costs differ by rounding alone."""
        return abs(a - b) <= 1e-12 * (self._program.sensitivity + a)
