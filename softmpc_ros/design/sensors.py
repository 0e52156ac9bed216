"""What the sensors read, and the model's linearisations as they see it."""

from __future__ import annotations

from functools import cached_property
from math import tau
from typing import NamedTuple

import casadi as ca
import numpy as np

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.buffered import Buffered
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
        model, self._problem = problem.model, problem
        self.names, self.noise = problem.estimator.measured, problem.estimator.noise
        self.indices = list(problem.estimator.indices)
        """Of each reading, among the model's states, inputs and outputs."""
        self.scale: Vector = problem.quantity_scale[self.indices]
        x, u, s = model.symbols()
        y = ca.densify(ca.vertcat(x, u, model.output_function(x, u, s))[self.indices])
        self.function = ca.Function("sensors", [x, u, s], [y])
        self.read = Buffered(self.function)
        """`read(x, u, s)`: the readings, with no noise."""
        both = ca.vertcat(model.driven(x, u, s), y)
        table = ca.densify(ca.horzcat(both, ca.jacobian(both, ca.vertcat(x, u))))
        self._table = Buffered(ca.Function("table", [x, u, s], [table]))

    def expand(self, x: Vector, u: Vector, s: Vector) -> tuple[Vector, Matrix]:
        """The next state above the readings, and their Jacobian with respect to x and u."""
        table = self._table(x, u, s).reshape(1 + len(x) + len(u), -1)
        return table[0], table[1:].T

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
        for group in map(list, problem.model.quaternions):
            points[:, group] /= np.linalg.norm(points[:, group], axis=1, keepdims=True)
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
            lengths = [np.isin(range(nx), group) * x * columns[:nx] for group in model.quaternions]
            if np.isfinite(table).all():
                C = np.vstack([table[nx:, :nx], *lengths])
                found.append(Linearisation(table[:nx, :nx], table[:nx, nx:], C))
        return found

    @cached_property
    def angles(self) -> list[int]:
        """The readings that go round by whole turns when an angle of the model does."""
        model = self._problem.model
        x, u = self._points[-1]
        wraps = np.zeros(len(self.names), dtype=bool)
        for angle in model.angles:
            turned = x + tau * (np.arange(model.nx) == angle)
            change = self.read(turned, u, model.signal_values) - self.read(
                x, u, model.signal_values
            )
            wraps |= np.abs(np.abs(change) - tau) < 1e-9
        return np.flatnonzero(wraps).tolist()

    @cached_property
    def quaternions(self) -> list[list[int]]:
        """The readings of each quaternion that is measured whole, and so may have either sign."""
        groups = self._problem.model.quaternions
        whole = (group for group in groups if set(group) <= set(self.indices))
        return [[self.indices.index(state) for state in group] for group in whole]
