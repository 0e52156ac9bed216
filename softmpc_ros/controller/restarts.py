"""Looks for a better plan elsewhere, when a plan may be a poor local optimum.

Rest is a stationary point for a wheeled robot beside its goal, and so is the spot in front of an
obstacle, even one that pushes the robot back. A plan that should end at speed may end at a stop, as
a car's does while it points off its lane. No local solver leaves any of these by itself.

A nonlinear plant may also have several ways to a new target, and the solver takes the first that it
meets: a robot drives forwards or backwards, and a pole swings up at once or later. So others are
tried as it sets off.
"""

from __future__ import annotations

import numpy as np

from softmpc_ros.controller.budget import Budget
from softmpc_ros.controller.planner import Planner
from softmpc_ros.controller.sampler import Sampler
from softmpc_ros.controller.state import RestartState, SchemeState, Solve
from softmpc_ros.formulations import Formulation
from softmpc_ros.formulations.builder import stacked
from softmpc_ros.problem.arrays import Vector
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
        self._planner, self._sampler = planner, Sampler(f)
        problem, indices = f.problem, f.design.objective.indices
        self._indices = list(indices)
        self._scale = problem.quantity_scale[self._indices]
        H, h = problem.output_set.rows()
        obstacles = H[:, ~np.array(problem.model.affine_outputs, dtype=bool)].any(axis=1)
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
            state.untried = len(design.u_rest) if end.wheeled else int(design.objective.direct)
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
        # Noise moves the end of a plan that stands, but not relative to its start.
        moved = min(self._size(rows[-1] - before), self._size(rows[-1] - rows[0]))
        rests = moved <= 0.02 * min(missed, 0.5)
        short = missed > _SHORT * self._size(error + rows[-1] - rows[0])
        blocked = short and (self._obstacles @ z >= self._edges).any()
        stops = self._stops(z)
        if not (self._may_stick and (rests or blocked or stops)):
            state.stuck = max(state.stuck - 1, 0)
            state.due = min(state.due, 4 * state.stuck // 3)
            if state.untried:
                state.untried -= 1
                if short or f.design.end.wheeled:
                    self._attempt(plan, 1.0, own, budget)
            return
        state.stuck += 1
        if state.stuck <= state.due:
            return
        state.due = state.stuck + min(state.stuck // 3, _LONGEST_WAIT)
        self._attempt(plan, missed, own, budget)

    def _attempt(self, plan: Plan, missed: float, own: SchemeState, budget: Budget) -> None:
        """Closing a gap sideways takes inputs as large as its square root."""
        own.restarts.attempts += 1
        guess = self._sampler.guess(plan.z, min(missed, 1.0) ** 0.5, own.restarts.attempts)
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
