"""Guesses for restarts: the best of many smooth random input sequences, run through the model."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from softmpc_ros.formulations import Formulation, course
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.buffered import Buffered

_SAMPLES = 32
"""Running so many takes about as long as an iteration or two of the solver."""
_WAVES = 4
"""An input's random part sums cosines of 0, 1, 2 and 3 half periods over the plan."""


class Sampler:
    """Arrays here have the shape (stages, samples, entries)."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        states, model = formulation.design.state_set, formulation.problem.model
        # MX symbols call the model's functions, where SX would copy them.
        x, u, s = (
            ca.MX.sym(name, n)
            for name, n in zip("xus", (model.nx, model.nu, model.ns), strict=True)
        )
        following = ca.fmin(ca.fmax(model.driven(x, u, s), states.lower), states.upper)
        quantities = ca.densify(ca.vertcat(following, u, model.output_function(following, u, s)))
        self._step = Buffered(ca.Function("sample", [x, u, s], [quantities]).map(_SAMPLES))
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
        rows, x = [], np.tile(plan.states[0], _SAMPLES)
        for u, signals in zip(inputs, plan.signals, strict=False):
            rows.append(self._step(x, u.ravel(), np.tile(signals, _SAMPLES)).reshape(_SAMPLES, -1))
            x = rows[-1][:, : model.nx].ravel()
        values = np.array(rows)
        best = self._best(values, z[f.targets_at])
        states = np.vstack([plan.states[0], values[:, best, : model.nx]])
        way = replace(plan, states=states, inputs=inputs[:, best], steady=(states[-1], rest))
        return course.write(f, way, z)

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
