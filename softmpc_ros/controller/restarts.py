"""Looks for a better plan elsewhere, when a plan has come to rest short of its target.

Rest is a stationary point for a wheeled robot beside its goal, and so is the spot in front of an
obstacle. No local solver leaves one by itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from softmpc_ros.formulations import Formulation, course
from softmpc_ros.problem.arrays import Vector

_ARRIVED = 3e-3
"""In scales: a plan that ends this near its target needs no other."""
_LONGEST_WAIT = 128
"""The most steps between two attempts. The wait grows, since most such targets are out of reach."""


class Restarts:
    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self._indices = list(formulation.design.objective.indices)
        self._scale = formulation.problem.quantity_scale[self._indices]
        self._end: Vector | None = None
        self._stuck = self._due = self._attempts = 0

    @staticmethod
    def needed(formulation: Formulation) -> bool:
        """Not in the paper's formulation, which keeps its optimum."""
        design = formulation.design
        nonconvex = design.end.wheeled or formulation.dynamics.has_curved_outputs
        return nonconvex and bool(design.objective.indices) and not design.as_in_paper

    def reset(self) -> None:
        self._end, self._stuck, self._due, self._attempts = None, 0, 0, 0

    def guess(self, z: Vector) -> Vector | None:
        """Another point to start the solver from, if the plan `z` calls for one now."""
        f = self._formulation
        rows = f.quantities(z)[:, self._indices]
        before, self._end = rows[0] if self._end is None else self._end, rows[-1]
        missed = np.abs((rows[-1] - z[f.targets_at[-1]]) / self._scale).max()
        if not missed > _ARRIVED:
            self._stuck = self._due = 0
            return None
        if np.abs((rows[-1] - before) / self._scale).max() > 0.02 * min(missed, 0.5):
            return None
        self._stuck += 1
        if self._stuck <= self._due:
            return None
        self._due = self._stuck + min(self._stuck // 3, _LONGEST_WAIT)
        self._attempts += 1
        return course.write(f, self._moved(course.read(f, z, f.stages), min(missed, 1.0)), z)

    def _moved(self, plan: course.Course, missed: float) -> course.Course:
        """A wheeled plant is driven by other inputs. Any other plan is bent sideways."""
        problem = self._formulation.problem
        model, inputs = problem.model, problem.input_set
        random = np.random.default_rng(self._attempts)
        progress = np.linspace(0.0, 1.0, len(plan.states))[:, None]
        if not self._formulation.design.end.wheeled:
            bend = 0.3 * missed * problem.state_scale * random.normal(size=model.nx)
            return replace(plan, states=plan.states + np.sin(0.6 * np.pi * progress) * bend)
        waves = random.integers(1, 3, model.nu) * progress[1:] + random.random(model.nu)
        moves = plan.inputs + np.sqrt(missed) * problem.input_scale * np.sin(2 * np.pi * waves)
        moves, states = np.clip(moves, inputs.lower, inputs.upper), [plan.states[0]]
        for u, signals in zip(moves, plan.signals, strict=False):
            following = model.step(states[-1], u, signals)
            states.append(np.clip(following, problem.state_set.lower, problem.state_set.upper))
        return replace(plan, states=np.array(states), inputs=moves)
