"""Guesses for restarts: the best of many smooth random input sequences, run through the model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from softmpc_ros.formulations import Formulation, course
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.solvers.native.batch import Batch

_SAMPLES = 32
"""As many as the compiled tape runs at once. It then takes about as long as a solve."""
_WAVES = 4
"""An input's random part sums cosines of 0, 1, 2 and 3 half periods over the plan."""


class Sampler:
    """Arrays here have the shape (stages, samples, entries)."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        model, settings = formulation.problem.model, formulation.problem.solver
        self._step = Batch(model.driven, _SAMPLES, settings)
        self._outputs = Batch(model.output_function, _SAMPLES * formulation.stages, settings)
        orders = np.arange(_WAVES)
        phases = np.pi * np.outer(np.linspace(0, 1, formulation.stages), orders)
        self._waves = np.cos(phases) / np.sqrt(2 + 2 * orders)

    def guess(self, z: Vector, size: float, seed: int) -> Vector:
        """A point of the program that starts where the plan `z` does, and need not be feasible.

        Each input is the plan's, times a random factor between -1 and 1 about its steady value,
        plus waves of about `size` scales.
        """
        f, random = self._formulation, np.random.default_rng(seed)
        model, bounds = f.problem.model, f.design.input_set
        plan = course.read(f, z, f.stages)
        rest = plan.steady[1]
        kept = random.uniform(-1, 1, (_SAMPLES, model.nu)) * (plan.inputs - rest)[:, None]
        waves = np.tensordot(self._waves, random.normal(size=(_WAVES, _SAMPLES, model.nu)), 1)
        inputs = rest + kept + size * f.problem.input_scale * waves
        inputs = np.clip(inputs, bounds.lower, bounds.upper)
        limits, states = f.design.state_set, [np.tile(plan.states[0], (_SAMPLES, 1))]
        for u, signals in zip(inputs, plan.signals, strict=False):
            following = self._step(states[-1], u, signals)
            states.append(np.minimum(np.maximum(following, limits.lower), limits.upper))
        reached = np.array(states[1:])
        points = (
            np.vstack(states[1:]),
            np.vstack(list(inputs)),
            plan.signals[1:].repeat(_SAMPLES, 0),
        )
        outputs = self._outputs(*points).reshape(f.stages, _SAMPLES, model.ny)
        best = self._best(np.concatenate([reached, inputs, outputs], axis=2), z[f.targets_at])
        way = np.vstack([plan.states[0], reached[:, best]])
        return course.write(
            f, replace(plan, states=way, inputs=inputs[:, best], steady=(way[-1], rest)), z
        )

    def _best(self, values: Matrix, targets: Matrix) -> int:
        """Of those that break the outputs' bounds least, the one nearest its targets.

        The last weighted stage counts as much as all of them together.
        """
        problem, objective = self._formulation.problem, self._formulation.design.objective
        at, stages, (H, h) = list(objective.indices), objective.weighted, problem.output_set.rows()
        errors = values[:stages, :, at] - targets[-stages:, None]
        costs = np.sum(errors @ objective.stage[np.ix_(at, at)] * errors, axis=2)
        outputs = values[..., problem.model.nx + problem.model.nu :]
        excess = np.maximum(outputs @ H.T - h, 0) / (np.abs(H) @ problem.output_scale)
        return int(np.lexsort((costs.mean(axis=0) + costs[-1], excess.sum(axis=(0, 2))))[0])
