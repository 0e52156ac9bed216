"""One formulation with all that runs it. Set points have one, and moving references another."""

from __future__ import annotations

from math import inf

import numpy as np

from softmpc_ros.controller.kappa import Kappa
from softmpc_ros.controller.planner import Planner
from softmpc_ros.controller.restarts import Restarts
from softmpc_ros.design import Design
from softmpc_ros.formulations import course, formulate
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.operating_point import settle
from softmpc_ros.step import Plan, Status


class Scheme:
    def __init__(self, problem: Problem, design: Design, inputs: Polytope) -> None:
        self.formulation = formulation = formulate(problem, design)
        self.planner = Planner(formulation)
        self.kappa = Kappa(formulation, inputs)
        self.restarts = (
            Restarts(formulation, self.planner) if Restarts.needed(formulation) else None
        )
        steering = self.kappa.steering
        self.planners = [self.planner] + ([] if steering is None else [steering.planner])
        bounded = problem.state_set, problem.output_set
        blind = any(len(region.rows()[1]) for region in bounded) or len(problem.input_set.h)
        self.recursive = formulation.always_feasible and not (design.end.kind == "free" and blind)
        """Whether a feasible plan is sure to be feasible once it is shifted."""

    def feasible(self, z: Vector) -> bool:
        return self.planner.evaluator.measure(z)[1] <= FEASIBILITY_TOLERANCE

    def at_rest(self, x: Vector, u: Vector, signals: Vector) -> Vector:
        """A plan that stays as near `x` as the bounds allow. It may not be feasible."""
        f = self.formulation
        problem, design, model = f.problem, f.design, f.problem.model
        sets = design.state_set, design.input_set
        lower, upper = (
            np.concatenate([getattr(s, side) for s in sets]) for side in ("lower", "upper")
        )
        point = np.clip(np.append(x, u), lower, upper)
        # The inputs give way before the states do.
        scale = np.append(problem.state_scale, 1e3 * problem.input_scale)
        found = settle(
            model, point, scale, np.ones(len(point), dtype=bool), signals, design.drifting
        )
        if found is not None and ((lower <= found) & (found <= upper)).all():
            point = found
        states, u = [point[: model.nx]], point[model.nx :]
        for _ in range(f.stages):
            moved = model.step(states[-1], u, signals) if design.drifting.any() else 0.0
            states.append(np.where(design.drifting, moved, states[0]))
        inputs, ahead = np.tile(u, (f.stages, 1)), np.tile(signals, (f.stages + 1, 1))
        plan = course.Course(np.array(states), inputs, ahead, (states[-1], u), u, 0 * x)
        return course.write(f, plan, f.program.origin)

    def adopted(self, other: Scheme, z: Vector) -> Vector:
        """Another scheme's plan as one of this scheme. It may not be feasible."""
        f = self.formulation
        return course.write(f, course.read(other.formulation, z, f.stages), f.program.origin)

    def plan(self, candidate: Vector, feasible: bool, applied: Vector | None, stop: float) -> Plan:
        """The best verified plan. Its cost is infinite if there is none.

        `applied` is the last input, if the candidate believes in another.
        """
        previous, planner = self.formulation.previous_input, self.planner
        if previous is not None and applied is not None:
            # Start from the input that was really applied. If no plan can, the candidate is still
            # feasible after its own last input, and the actuation bridges the gap.
            start = candidate.copy()
            start[previous.at] = applied
            plan = planner.improve(start, False, stop)
            if plan.cost == inf and self.formulation.always_feasible and not plan.deadline_missed:
                plan = planner.improve(candidate, feasible, stop)
        else:
            plan = planner.improve(candidate, feasible, stop)
        if self.restarts is not None and plan.status is Status.OPTIMAL:
            self.restarts.improve(plan, stop)
        return plan

    def reset(self) -> None:
        for planner in self.planners:
            planner.reset()
        if self.restarts is not None:
            self.restarts.reset()
        if self.kappa.steering is not None:
            self.kappa.steering.forget()
