"""One formulation with all that runs it. Set points have one, and moving references another."""

from __future__ import annotations

import numpy as np

from softmpc_ros.controller.kappa import Kappa
from softmpc_ros.controller.planner import Planner
from softmpc_ros.controller.restarts import Restarts
from softmpc_ros.design import Design
from softmpc_ros.formulations import course, formulate
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.operating_point import settle


class Scheme:
    """It holds no plan, so one serves any `State`."""

    def __init__(self, problem: Problem, design: Design, inputs: Polytope) -> None:
        self.formulation = formulation = formulate(problem, design)
        self.planner = Planner(formulation, backups=design.backups)
        self.judge = self.planner.judge
        self.kappa = Kappa(formulation, inputs)
        self.restarts = (
            Restarts(formulation, self.planner) if Restarts.needed(formulation) else None
        )
        steering = self.kappa.steering
        self.planners = [self.planner] + ([] if steering is None else [steering.planner])

    def fresh_starts(self, x: Vector, u: Vector, signals: Vector) -> list[Vector]:
        """Finite plans that owe nothing to an earlier one. They need not be feasible.

        They rest where the plant is, if the design starts there, and at the design's steady state.
        """
        f = self.formulation
        near = [self.at_rest(x, u, signals)] if f.design.starts_at_plant else []
        return [z for z in near if np.isfinite(z).all()] + [f.program.origin.copy()]

    def waiting(self, near: Vector, u: Vector) -> Vector:
        """What to follow until the first solve delivers, given the plan that rests at the plant.

        A plant that needs no feedback keeps its input `u`, which spares the actuators a jump.
        """
        f = self.formulation
        if f.design.K is not None or f.design.following is not None:
            return near
        z = near.copy()
        z[f.x_bar_at], z[f.inputs_at] = z[f.measured_at], u
        z = f.rolled_out(z)
        return z if np.isfinite(z).all() else near

    def towards_operating_point(self, x: Vector, share: float) -> Vector:
        """A plan that rests this share of the way from `x` to the operating point.

        That is the one place where the model is sure to have derivatives.
        """
        problem = self.formulation.problem
        there = (1 - share) * x + share * problem.x_op
        return self.at_rest(there, problem.u_op, problem.model.signal_values)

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
        """Another scheme's plan as one of this scheme. It is finite, but may not be feasible."""
        f = self.formulation
        z = course.write(f, course.read(other.formulation, z, f.stages), f.program.origin)
        return np.where(np.isfinite(z), z, f.program.origin)
