"""What a model's shape says about its plans: which states may go on changing."""

from __future__ import annotations

import casadi as ca
import numpy as np

from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Mask, Vector
from softmpc_ros.problem.scales import periodic


class Structure:
    """Which state acts on which, and which of them the constraints and the cost see."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model = problem, problem.model
        scale = problem.state_scale
        own_quantities = np.eye(model.nx + model.nu, model.nx, dtype=bool)
        self._in_quantity = np.vstack([own_quantities, _pattern(model.output_function)])
        self._acts = _pattern(model.driven)
        if model.A is not None:
            self._acts = np.abs(model.A * scale / scale[:, None]) > 1e-14
        np.fill_diagonal(self._acts, False)

        points = _samples(problem)
        own = np.array([np.diag(model.linearise(*point)[0]) for point in points])
        self.integrators: Mask = ~(np.abs(own - 1) > 1e-12).any(axis=0)
        """States whose rate does not depend on themselves."""
        middle = np.mean([np.concatenate(point) for point in points], axis=0)
        self.periodic = periodic(model, middle, np.append(scale, problem.input_scale))

        bounded = [
            limited(problem.state_set),
            np.zeros(model.nu, bool),
            limited(problem.output_set),
        ]
        self._constrained: Mask = self._seen_by(np.concatenate(bounded))
        tracked = () if problem.tracking is None else problem.tracking.indices
        self._tracked: Mask = self._seen_by(list(tracked))
        self._weighed = self._seen_by(np.diag(problem.output_weight) > 0)
        self._weighed |= np.diag(problem.Q) > 0

    def ignorable(self) -> Mask:
        """States on which no bound and no target depends, such as the position in cruise control.

        A weight on one of them is a wish that it rests, unless it is the integral of a speed.
        """
        held = self._constrained | self._tracked
        held = held | (self._weighed & ~self._coordinates(held))
        for _ in held:
            held = held | self._acts[held].any(axis=0)
        return ~held

    def unseen(self) -> Mask:
        """The states that go on changing in a steady motion. No constraint depends on them."""
        return self.ignorable() | self._coordinates(self._constrained)

    def _seen_by(self, quantities: Mask | list[int]) -> Mask:
        return np.asarray(self._in_quantity[quantities].any(axis=0))

    def _coordinates(self, held: Mask) -> Mask:
        """Integrators that act on no state, and then angles that act on those alone."""
        free = self.integrators & ~held
        found = free & ~self._acts.any(axis=0)
        for _ in held:
            found = found | (free & self.periodic & ~self._acts[~found].any(axis=0))
        return found


def limited(region: Polytope) -> Mask:
    """The variables that a set restricts."""
    return np.asarray(region.rows()[0].any(axis=0))


def has_bounds(problem: Problem) -> bool:
    """Whether any state or output is constrained."""
    return bool(limited(problem.state_set).any() or limited(problem.output_set).any())


def _pattern(function: ca.Function) -> Mask:
    """Which of its values depend on which state."""
    return np.asarray(ca.DM(function.jac_sparsity(0, 0), 1).full() != 0)


def _samples(problem: Problem) -> list[tuple[Vector, Vector]]:
    """Seeded points inside the bounds, within a scale of the operating point where possible."""
    rng = np.random.default_rng(0)

    def draw(region: Polytope, centre: Vector, scale: Vector) -> Vector:
        centre = np.clip(centre, region.lower, region.upper)
        low, high = np.fmax(centre - scale, region.lower), np.fmin(centre + scale, region.upper)
        return rng.uniform(low, high)

    return [
        (
            draw(problem.state_set, problem.x_op, problem.state_scale),
            draw(problem.input_set, problem.u_op, problem.input_scale),
        )
        for _ in range(6)
    ]
