"""One evaluation of the model and its outputs, as entries of a program."""

from __future__ import annotations

from dataclasses import dataclass
from math import tau

import numpy as np

from softmpc_ros.formulations.builder import Affine, Builder
from softmpc_ros.formulations.program import SHARED, Indices
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector


@dataclass(frozen=True, eq=False)
class Stage:
    """`following = f(x, u, s) + offset` and `y = h(x, u, s)`. All but `y` are plain entries."""

    x: Affine
    u: Affine
    s: Affine
    offset: Affine | None
    following: Affine
    curved: Affine
    """The entries that hold the nonlinear outputs."""
    centres: Affine
    """The entries near which the wrapped outputs lie."""
    y: Affine
    change: Affine
    """`following - x`, written out if it is linear, so that a slow state's row is not lost."""

    @property
    def quantities(self) -> Affine:
        return self.x.above(self.u, self.y)


class Dynamics:
    """Writes stages. What is affine in the model stays affine in the program.

    An output that is not tracked, weighted or bounded is left out, and reads as zero.

    A tracked angle such as an `atan2` jumps by a turn somewhere. If it has no bounds it is wrapped:
    it lies within half a turn of its stage's target, so the jump is as far away as it can be.
    """

    def __init__(self, problem: Problem, x_rest: Vector, u_rest: Vector) -> None:
        self._problem, self._model = problem, (model := problem.model)
        self._x_rest, self._u_rest = x_rest, u_rest
        first = model.nx + model.nu
        used = np.diag(problem.output_weight) > 0
        tracked = list(problem.tracking.indices) if problem.tracking else []
        used[tracked] = True
        bounded = np.asarray(problem.output_set.rows()[0].any(axis=0))
        used = used[first:] | bounded
        affine = np.array(model.affine_outputs, dtype=bool)
        self._curved = np.flatnonzero(used & ~affine)
        curved = (first + self._curved).tolist()
        centred = [
            i for i in tracked if i in curved and i in model.space.angles and not bounded[i - first]
        ]
        self._wrapped = [*map(curved.index, centred)]
        self._their_targets = [*map(tracked.index, centred)]
        self._wrapped_at, self._centres_at = np.zeros((2, 0), np.intp)

        rest = np.concatenate([x_rest, u_rest, model.signal_values])
        straight = (used & affine)[:, None]
        self._slopes = np.where(straight, model.output_jacobian(x_rest, u_rest), 0.0)
        self._constant = np.where(straight[:, 0], model.output(x_rest, u_rest), 0.0)
        self._constant -= self._slopes @ rest

        self.link = None
        if not model.linear or len(self._curved):
            self.link = model.derivatives(not model.linear, curved, centred)

    @property
    def has_curved_outputs(self) -> bool:
        return bool(len(self._curved))

    def stage(
        self,
        b: Builder,
        point: tuple[Affine, Affine, Affine],
        offset: Affine | None,
        k: int,
        rests: tuple[Vector, Vector] | None = None,
        target: Affine | None = None,
    ) -> Stage:
        """Stage `k` at `(x, u, s)`. `rests` are the origins of `x` and its successor.

        A stage with no `target` has no use for wrapped outputs, and any entry is their centre.
        """
        problem, model, (x, u, s) = self._problem, self._model, point
        here, there = rests or (self._x_rest, self._x_rest)
        following = b.variable(problem.state_scale, there, k if k == SHARED else k + 1)
        y_rest = model.output(here, self._u_rest)[self._curved]
        curved = b.variable(problem.output_scale[self._curved], y_rest, k)
        value = self.affine_part(point, offset)
        b.equate(following, value)
        b.equate(curved, Affine.constant(np.zeros(len(curved))))
        arguments = x.above(u, s)
        count = len(self._wrapped)
        at = np.zeros(count, np.intp) if target is None else target.at[self._their_targets]
        centres = Affine(at, np.eye(count))
        self._wrapped_at = np.append(self._wrapped_at, curved.at[self._wrapped])
        self._centres_at = np.append(self._centres_at, at)
        if self.link is not None:
            b.link(arguments.above(centres), curved if model.linear else following.above(curved))
        y = self._slopes @ arguments + np.eye(model.ny)[:, self._curved] @ curved + self._constant
        change = (value if model.linear else following) - x
        return Stage(x, u, s, offset, following, curved, centres, y, change)

    def affine_part(self, point: tuple[Affine, Affine, Affine], offset: Affine | None) -> Affine:
        """The successor of `(x, u, s)` if the model is linear, and otherwise the offset alone."""
        model, (x, u, s) = self._model, point
        value = Affine.constant(np.zeros(model.nx)) if offset is None else offset
        if model.A is not None and model.B is not None and model.E is not None:
            assert model.c is not None
            value += model.A @ x + model.B @ u + model.E @ s
            value += model.c - model.E @ model.signal_values
        return value

    def evaluate(self, z: Vector, stage: Stage, successor: bool = True) -> None:
        """Compute a stage's nonlinear outputs in `z`, and its `successor`."""
        model, point = self._model, (z[stage.x.at], z[stage.u.at], z[stage.s.at])
        if successor:
            z[stage.following.at] = model.step(*point)
            if stage.offset is not None:
                z[stage.following.at] += stage.offset.value(z)
        if len(self._curved):
            z[stage.curved.at] = model.output(*point)[self._curved]
        if self._wrapped:
            _wrap(z, stage.curved.at[self._wrapped], stage.centres.at)

    def rewrap(self, z: Vector) -> None:
        """Move every stage's wrapped outputs to the turn of the targets in `z`."""
        if self._wrapped:
            _wrap(z, self._wrapped_at, self._centres_at)


def _wrap(z: Vector, angles: Indices, centres: Indices) -> None:
    z[angles] += tau * np.floor((z[centres] - z[angles]) / tau + 0.5)
