"""Looks for a better plan elsewhere, when a plan may be a poor local optimum.

Rest is a stationary point for a wheeled robot beside its goal, and so is the spot in front of an
obstacle, even one that pushes the robot back. A plan that should end at speed may end at a stop, as
a car's does while it points off its lane. No local solver leaves any of these by itself.

A nonlinear plant may also have several ways to a new target, and the solver takes the first that it
meets: a robot drives forwards or backwards, and a pole swings up at once or later. So others are
tried as it sets off.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.planner import Planner
from softmpc_ros.controller.references.lookahead import Limits
from softmpc_ros.controller.references.roles import positions
from softmpc_ros.controller.state import RestartState, SchemeState, Solve
from softmpc_ros.formulations import Formulation, course
from softmpc_ros.formulations.builder import stacked
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Plan

_ARRIVED = 3e-3
"""In scales: a plan that ends this near its target needs no other."""
_SHORT = 0.1
"""Of the way to its target: a plan that touches an obstacle and misses so much is blocked."""
_JUMP = 0.1
"""In scales: a target that moves so far is a new one, and so is a state."""
_TOUCHING = 1e-3
"""Of an output's scale."""
_LONGEST_WAIT = 128
"""The most steps between two attempts. The wait grows, since most such targets are out of reach."""


class Restarts:
    def __init__(self, formulation: Formulation, planner: Planner) -> None:
        self._formulation = f = formulation
        self._planner = planner
        problem, indices = f.problem, f.design.objective.indices
        self._indices = list(indices)
        self._scale = problem.quantity_scale[self._indices]
        self._positions = positions(problem, indices)
        H, h = problem.output_set.rows()
        places = Limits(problem, [indices[i] for i in self._positions]).of_place
        curved = H[:, ~np.array(problem.model.affine_outputs, dtype=bool)].any(axis=1)
        obstacles = curved & places[len(places) - len(h) :]
        H, h = H[obstacles], (h - _TOUCHING * np.abs(H) @ problem.output_scale)[obstacles]
        stages = [*f.plan, *([] if f.steady is None else [f.steady])]
        self._obstacles = stacked([H @ stage.y for stage in stages], f.program.size)
        self._edges = np.tile(h, len(stages))
        end = f.design.end
        self._may_stick = end.wheeled or f.dynamics.has_curved_outputs or bool(end.drifting.any())

    @staticmethod
    def needed(formulation: Formulation) -> bool:
        design = formulation.design
        nonconvex = formulation.dynamics.link is not None
        return nonconvex and bool(design.objective.indices) and design.restarts

    def aim(self, target: Vector, state: RestartState) -> None:
        """Take note of the plan's target."""
        design = self._formulation.design
        if design.objective.moving:
            return
        if state.target is None or self._size(target - state.target) > _JUMP:
            # A plan that has to stop falls short of a far target by design; a free one should not.
            end = design.end
            state.untried = len(design.u_rest) if end.wheeled else int(end.kind == "free")
        state.target = target

    def drop_if_outdated(self, candidate: Vector, own: SchemeState) -> None:
        """An attempt that was cut goes on only while the plant waits and nothing else changes.

        Its answer would not fit otherwise, and it keeps the back end from following the plant.
        """
        solves, program = own.agenda.solves, self._formulation.program
        if solves and (cause := solves[0].restart) is not None:
            change = np.abs(candidate - cause) / program.scale
            if change[: program.parameters].max() > _JUMP:
                solves.clear()

    def improve(self, plan: Plan, own: SchemeState, budget: Budget) -> None:
        """Give a plan a better point, if an attempt is due and finds one."""
        state = own.restarts
        if not (self._may_stick or state.untried):
            return
        f, z = self._formulation, plan.z
        rows = f.quantities(z)[:, self._indices]
        before, state.end = rows[0] if state.end is None else state.end, rows[-1]
        error = z[f.targets_at[-1]] - rows[-1]
        missed = self._size(error)
        if not missed > _ARRIVED:
            state.stuck = state.due = state.untried = 0
            return
        rests = self._size(rows[-1] - before) <= 0.02 * min(missed, 0.5)
        short = missed > _SHORT * self._size(error + rows[-1] - rows[0])
        blocked = short and (self._obstacles @ z >= self._edges).any()
        stops = self._stops(z)
        if not (self._may_stick and (rests or blocked or stops)):
            state.stuck = max(state.stuck - 1, 0)
            state.due = min(state.due, 4 * state.stuck // 3)
            if state.untried:
                state.untried -= 1
                self._set_off(plan, short, own, budget)
            return
        state.stuck += 1
        if state.stuck <= state.due:
            return
        state.due = state.stuck + min(state.stuck // 3, _LONGEST_WAIT)
        state.attempts = count = state.attempts + 1
        if blocked and len(self._positions) > 1 and not (rests and count % 3 == 0):
            swerve = Solve(z, restart=z, detour=self._aside(z, rows, count))
            self._planner.attempt(swerve, plan, own.agenda, budget)
        elif stops and count % 3:
            self._try(self._bent(course.read(f, z, f.stages), z), plan, own, budget)
        else:
            way = self._moved(course.read(f, z, f.stages), min(missed, 1.0), count)
            self._try(way, plan, own, budget)

    def _set_off(self, plan: Plan, short: bool, own: SchemeState, budget: Budget) -> None:
        """Reverse one of a wheeled plant's inputs. Bend any other `short` plan to its target."""
        f, z, wheeled = self._formulation, plan.z, self._formulation.design.end.wheeled
        if not (short or wheeled):
            return
        way = course.read(f, z, f.stages)
        way = self._mirrored(way, own.restarts.untried) if wheeled else self._bent(way, z)
        self._try(way, plan, own, budget)

    def _try(self, way: course.Course, plan: Plan, own: SchemeState, budget: Budget) -> None:
        guess = course.write(self._formulation, way, plan.z)
        if np.isfinite(guess).all():
            self._planner.attempt(Solve(guess, restart=plan.z), plan, own.agenda, budget)

    def _size(self, change: Vector) -> float:
        return float(np.abs(change / self._scale).max())

    def _stops(self, z: Vector) -> bool:
        """Whether a plan that may end in motion ends at rest."""
        f = self._formulation
        if f.steady is None or f.design.end.kind != "motion":
            return False
        return bool((np.abs(f.steady.change.value(z)) < 1e-6 * f.problem.state_scale).all())

    def _bent(self, plan: course.Course, z: Vector) -> course.Course:
        """The plan, bent towards the design's steady state or motion at the present target."""
        f = self._formulation
        design, model = f.design, f.problem.model
        wanted = model.quantity_values(design.x_rest, design.u_rest)
        wanted[self._indices] = z[f.targets_at[-1]]
        end = np.clip(wanted[: model.nx], design.state_set.lower, design.state_set.upper)
        bend = np.where(design.drifting, 0.0, end - plan.states[-1])
        states = plan.states + np.linspace(0.0, 1.0, len(plan.states))[:, None] * bend
        return replace(plan, states=states, steady=(states[-1], design.u_rest))

    def _aside(self, z: Vector, rows: Matrix, attempt: int) -> Vector:
        """What moves the targets to one side of the true ones, each side in turn."""
        at = self._formulation.targets_at[:, self._positions]
        start, end = rows[[0, -1]][:, self._positions]
        error = z[at[-1]] - end
        random = np.random.default_rng(attempt // 2)
        side = random.normal(size=len(error))
        side -= error * (side @ error) / max(error @ error, 1e-300)
        length = max(np.linalg.norm(error), np.linalg.norm(error + end - start))
        change = np.zeros_like(z)
        change[at] = (-1) ** attempt * random.uniform(0.4, 1) * length * side / np.linalg.norm(side)
        return change

    def _moved(self, plan: course.Course, missed: float, attempt: int) -> course.Course:
        """A wheeled plant is driven by other inputs. Any other plan is bent sideways."""
        problem = self._formulation.problem
        model = problem.model
        random = np.random.default_rng(attempt)
        progress = np.linspace(0.0, 1.0, len(plan.states))[:, None]
        if not self._formulation.design.end.wheeled:
            bend = 0.3 * missed * problem.state_scale * random.normal(size=model.nx)
            return replace(plan, states=plan.states + np.sin(0.6 * np.pi * progress) * bend)
        waves = random.choice([0.25, 1, 2], model.nu) * progress[1:] + random.random(model.nu)
        moves = plan.inputs + np.sqrt(missed) * problem.input_scale * np.sin(2 * np.pi * waves)
        return self._driven(plan, moves)

    def _mirrored(self, plan: course.Course, index: int) -> course.Course:
        """The plan with one input reflected about its value at rest."""
        moves = plan.inputs.copy()
        moves[:, index] = 2 * self._formulation.design.u_rest[index] - moves[:, index]
        return self._driven(plan, moves)

    def _driven(self, plan: course.Course, moves: Matrix) -> course.Course:
        """The plan from the same start with other inputs, held inside the bounds."""
        problem = self._formulation.problem
        moves = np.clip(moves, problem.input_set.lower, problem.input_set.upper)
        states = [plan.states[0]]
        for u, signals in zip(moves, plan.signals, strict=False):
            following = problem.model.step(states[-1], u, signals)
            states.append(np.clip(following, problem.state_set.lower, problem.state_set.upper))
        return replace(plan, states=np.array(states), inputs=moves)
