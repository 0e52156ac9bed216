"""What the sensors read, and the model's linearisations as they see it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import tau
from typing import NamedTuple

import numpy as np

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.model import Space
from softmpc_ros.problem.operating_point import admissible_point

_POINTS = 16


class Linearisation(NamedTuple):
    """`x+ = A x + B u` and `y = C x` about one point, with every variable in its scale."""

    A: Matrix
    B: Matrix
    C: Matrix


class Sensors:
    """The readings `y = h(x, u, s)` that `estimator.measured` names."""

    def __init__(self, problem: Problem) -> None:
        if problem.estimator is None:
            raise ProblemError(
                "This problem measures its whole state. To estimate it, add an `estimator` "
                "section with `measured` and `noise`."
            )
        self._problem = problem
        self.names, self.noise = problem.estimator.measured, problem.estimator.noise
        self.indices = list(problem.estimator.indices)
        """Of each reading, among the model's states, inputs and outputs."""
        self.scale: Vector = problem.quantity_scale[self.indices]

    def read(self, x: Vector, u: Vector, s: Vector) -> Vector:
        """The readings, with no noise."""
        return self._problem.model.quantity_values(x, u, s)[self.indices]

    def expand(self, x: Vector, u: Vector, s: Vector) -> tuple[Vector, Matrix]:
        """The next state above the readings, and their Jacobian with respect to x and u."""
        model, width = self._problem.model, len(x) + len(u)
        slopes = np.vstack([np.eye(width), model.output_jacobian(x, u, s)[:, :width]])
        jacobian = np.vstack([model.jacobian(x, u, s)[:, :width], slopes[self.indices]])
        return np.append(model.step(x, u, s), self.read(x, u, s)), jacobian

    @cached_property
    def region(self) -> tuple[Vector, Vector]:
        """The lowest and highest `[x; u]` that the bounds and the model's domain allow."""
        problem, domain = self._problem, self._problem.model.domain
        lower, upper = problem.state_set.lower, problem.state_set.upper
        if domain is not None:
            lower, upper = np.maximum(lower, domain.lower), np.minimum(upper, domain.upper)
        return np.append(lower, problem.input_set.lower), np.append(upper, problem.input_set.upper)

    @cached_property
    def centre(self) -> Vector:
        """The operating point `[x; u]`, or a steady state within the bounds if it is outside."""
        problem = self._problem
        point = np.append(problem.x_op, problem.u_op)
        with np.errstate(all="ignore"):
            return admissible_point(problem.model, point, problem.state_set, problem.input_set)

    @cached_property
    def _points(self) -> list[tuple[Vector, Vector]]:
        """The operating point, and then seeded points around it."""
        problem, centre = self._problem, self.centre
        reach = np.append(problem.state_scale, problem.input_scale) / 2
        draws = np.random.default_rng(0).uniform(-reach, reach, (_POINTS, len(centre)))
        points = np.vstack([centre, np.clip(centre + draws, *self.region)])
        points = problem.model.space.of(range(len(centre))).normalised(points)
        return [(point[: problem.model.nx], point[problem.model.nx :]) for point in points]

    @cached_property
    def linearisations(self) -> list[Linearisation]:
        """At the operating point first. A quaternion's known length counts as one more reading."""
        problem, model = self._problem, self._problem.model
        nx, rows = model.nx, np.append(problem.state_scale, self.scale)
        columns = np.append(problem.state_scale, problem.input_scale)
        found = []
        for x, u in self._points:
            table = self.expand(x, u, model.signal_values)[1] * columns / rows[:, None]
            lengths = model.state_space.normals(x) * columns[:nx]
            if np.isfinite(table).all():
                C = np.vstack([table[nx:, :nx], lengths])
                found.append(Linearisation(table[:nx, :nx], table[:nx, nx:], C))
        return found

    @cached_property
    def space(self) -> Space:
        """Of the readings. One that goes round with an angle of the state is an angle too."""
        model, (x, u) = self._problem.model, self._points[-1]
        declared, s = model.space.of(self.indices), model.signal_values
        wraps = set(declared.angles)
        for turn in tau * np.eye(model.nx)[list(model.state_space.angles)]:
            change = self.read(x + turn, u, s) - self.read(x, u, s)
            wraps.update(np.flatnonzero(np.abs(np.abs(change) - tau) < 1e-9).tolist())
        return replace(declared, angles=tuple(sorted(wraps)))
