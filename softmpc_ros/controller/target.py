"""What the plant is asked to do: hold a set point, or follow a trajectory or a path."""

from __future__ import annotations

import numpy as np

from softmpc_ros.controller.angles import Angles
from softmpc_ros.controller.references import Path, Reference
from softmpc_ros.design import Design, Objective
from softmpc_ros.formulations.costs import first_target
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_KEPT = 1 / 8
"""Of the pull's radius: so much of each entry's error is kept, however far the others are."""


class Target:
    """Gives the rows that a plan aims at. In regulation that is the operating point."""

    def __init__(self, problem: Problem, design: Design, angles: Angles | None) -> None:
        self._model = problem.model
        self._indices = list(design.objective.indices or range(problem.model.nx))
        self.scale = problem.quantity_scale[self._indices]
        self._angles = angles if angles is not None and angles.moves_targets else None
        self.point = self._unwrapped = first_target(problem, design)
        """The set point, as it was given."""
        self.reference: Reference | None = None
        self.holding = problem.tracking is not None and problem.tracking.hold
        """Whether the first state is to become the set point."""
        self.wanted: Vector = self.point if design.objective.indices else problem.x_op
        """What the targeted quantities should be at the last step."""
        self.changed = True
        """Whether the plan has yet to be told."""
        sets = problem.state_set, problem.input_set, problem.output_set
        self._lower = np.concatenate([region.lower for region in sets])[self._indices]
        self._upper = np.concatenate([region.upper for region in sets])[self._indices]
        self._near = False
        """Whether the set point is within its pull's radius of every state inside the bounds."""

    def set(self, point: Vector) -> bool:
        """Returns whether that is news."""
        news = self.reference is not None or self.holding or bool((point != self.point).any())
        if news:
            self.point = self._unwrapped = point
            self.reference, self.holding, self.changed = None, False, True
        return news

    def follow(self, reference: Reference) -> None:
        self.reference, self.holding, self.changed = reference, False, True

    def reset(self) -> None:
        """There is a new plan to be told."""
        self._unwrapped, self.changed = self.point, True

    @property
    def moving(self) -> bool:
        return self.reference is not None and not self.reference.ended

    @property
    def settled(self) -> bool:
        """Whether the rows that the plan has need no look, whatever the state."""
        return self._near and not self.changed and self._angles is None

    @property
    def aim(self) -> Vector:
        """What a plant that rests should have reached. A path waits for it, so that is its end."""
        if isinstance(self.reference, Path) and not self.reference.ended:
            goal = self.reference.goal
            return goal if self._angles is None else self._angles.beside(goal, self.wanted)
        return self.wanted

    def present(self, x: Vector, u: Vector, signals: Vector) -> Vector:
        """The targeted quantities at a point."""
        return self._model.quantity_values(x, u, signals)[self._indices]

    def rows(
        self, x: Vector, u: Vector, signals: Vector, planned: Matrix | None, objective: Objective
    ) -> Matrix:
        """The rows for a plan with this objective. A tick then passes.

        `planned` are the states, inputs and outputs along the last plan.
        """
        if not objective.indices:
            self._near, self.changed = True, False
            return np.zeros((1, 0))
        present = self.present(x, u, signals)
        if self.reference is not None:
            count = objective.weighted + 1 if objective.moving else 1
            # A reading outside the model's domain must not spoil a path's progress.
            present = np.where(np.isfinite(present), present, self.wanted)
            rows, self._near = self.reference.preview(present, planned, count), False
        else:
            if self.holding and np.isfinite(present).all():
                self.set(present)
            if self._angles is not None:
                self._unwrapped = self._angles.target(self._unwrapped, x, self.changed)
            rows = self._unwrapped[None]
            if self.changed:
                furthest = np.maximum(self._upper - self._unwrapped, self._unwrapped - self._lower)
                self._near = objective.pull is None or bool((furthest <= objective.pull).all())
        self.wanted, self.changed = rows[0], self.holding
        if self._near or objective.pull is None:
            return rows
        return self._within(objective.pull, rows, present, planned)

    def _within(
        self, radius: Vector, rows: Matrix, present: Vector, planned: Matrix | None
    ) -> Matrix:
        """The rows, each replaced by a nearer one on the way to it if it is far from the plan.

        A quadratic cost pulls harder the further its target is, and would outbid any lambda.
        """
        anchors = np.minimum(np.maximum(present, self._lower), self._upper)
        if planned is not None and len(rows) > 1:
            stages = np.minimum(np.arange(len(rows)), len(planned) - 1)
            anchors = anchors + (planned[stages] - planned[0])[:, self._indices]
        errors = rows - anchors
        sizes = np.abs(errors)
        excess = (sizes / radius).max(axis=1, keepdims=True)
        if not excess.max() > 1:
            return rows
        kept = np.maximum(sizes / excess, np.minimum(sizes, _KEPT * radius))
        return np.where(excess > 1, anchors + np.copysign(kept, errors), rows)
