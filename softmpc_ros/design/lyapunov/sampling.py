"""Seeded samples of a nonlinear model's discrete map and of its Jacobians."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi
import numpy as np

from softmpc_ros.design.linalg import growth
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Region:
    """A bounded set of scaled points ``[x; u]`` around rest: a box, cut by ``H p <= h``."""

    name: str
    lower: Vector
    upper: Vector
    H: Matrix
    h: Vector

    @classmethod
    def of(cls, plant: Scaled, name: str, states: Polytope, inputs: Polytope) -> Region:
        """Where ``states`` is unbounded the constraints stand in, then a full turn or the scale."""
        problem = plant.problem
        rest, scale = np.hstack([plant.x_rest, plant.u_rest]), np.hstack([plant.dx, plant.du])
        extent = problem.model.space.extent[: len(rest)]
        if not problem.formulation.trades_as_in_paper:
            extent[np.flatnonzero(plant.structure.periodic)] = np.pi
        extent = np.where(np.isfinite(extent), extent / scale, 1.0)

        def side(which: str, sign: float) -> Vector:
            value = sign * extent
            for x, u in ((problem.state_set, problem.input_set), (states, inputs)):
                bound = (np.hstack([getattr(x, which), getattr(u, which)]) - rest) / scale
                value = np.where(np.isfinite(bound), bound, value)
            return sign * np.maximum(sign * value, 0)

        H = np.zeros((len(states.h) + len(inputs.h), len(rest)))
        H[: len(states.h), : plant.nx], H[len(states.h) :, plant.nx :] = states.H, inputs.H
        h = np.maximum(np.hstack([states.h, inputs.h]) - H @ rest, 0)
        return cls(name, side("lower", -1), side("upper", 1), H * scale, h)

    def shrunk(self, factor: float) -> Region:
        name = f"{factor:.0%} of {self.name}"
        return replace(
            self, name=name, lower=self.lower * factor, upper=self.upper * factor, h=self.h * factor
        )

    def inside(self, points: Matrix) -> Matrix:
        """Clips points to the box, then pulls them towards rest until they obey the rows."""
        points = np.clip(points, self.lower, self.upper)
        load = points @ self.H.T
        factors = np.where(load > self.h, self.h / np.maximum(load, 1e-300), 1.0)
        return np.asarray(points * factors.min(axis=1, initial=1.0)[:, None])

    def draw(self, count: int) -> Matrix:
        """Rest, and points that range from the interior over the faces to the corners."""
        rng = np.random.default_rng(0)
        share = rng.random((count, len(self.lower)))
        snapped = rng.random(share.shape) < np.linspace(-0.5, 1.2, count)[:, None]
        points = self.lower + np.where(snapped, np.round(share), share) * (self.upper - self.lower)
        points[0] = 0
        return self.inside(points)

    def describe(self, plant: Scaled) -> str:
        lower, upper = (
            plant.x_rest + plant.dx * side[: plant.nx] for side in (self.lower, self.upper)
        )
        boxes = zip(plant.problem.model.states, lower, upper, strict=True)
        return f"{self.name} ({', '.join(f'{n} in [{a:.3g}, {b:.3g}]' for n, a, b in boxes)})"


def domain_of(plant: Scaled, feedback: bool) -> Region:
    """Where ``V_delta`` has to contract. With kappa the inputs range over the actuators."""
    problem = plant.problem
    inputs = problem.actuator_set if feedback else problem.input_set
    if problem.model.domain is None:
        return Region.of(plant, "the constraints", problem.state_set, inputs)
    return Region.of(plant, "model.domain", problem.model.domain, inputs)


@dataclass(frozen=True, eq=False)
class Worst:
    """The largest growth of an error in one step, and where it was found."""

    factor: float
    point: Vector
    samples: int

    def describe(self, plant: Scaled) -> str:
        x, u = self.point[: plant.nx], self.point[plant.nx :]
        where = plant.describe(plant.x_rest + plant.dx * x, plant.u_rest + plant.du * u)
        if np.isinf(self.factor):
            return f"at {where} the model or its derivative is not finite"
        return f"at {where} an error grows by the factor {self.factor:.6g} a step"


class Sampler:
    """Evaluates the scaled discrete map at many points ``[x; u]`` at once."""

    COUNT = 1500

    def __init__(self, plant: Scaled) -> None:
        self.plant = plant
        point = casadi.SX.sym("point", plant.nx + plant.nu)
        x = plant.x_rest + plant.dx * point[: plant.nx]
        u = plant.u_rest + plant.du * point[plant.nx :]
        after = (plant.problem.model.function(x, u) - plant.x_rest) / plant.dx
        self._step = casadi.Function("step", [point], [casadi.densify(after)])
        jacobian = casadi.densify(casadi.jacobian(after, point).T)
        self._jacobian = casadi.Function("slopes", [point], [jacobian])

    @staticmethod
    def _map(function: casadi.Function, points: Matrix) -> Matrix:
        points = np.ascontiguousarray(points)
        values = np.empty((len(points), function.nnz_out(0)))
        buffer, evaluate = function.map(len(points)).buffer()
        buffer.set_arg(0, points.reshape(-1).data)
        buffer.set_res(0, values.reshape(-1).data)
        evaluate()
        return values

    def step(self, points: Matrix) -> Matrix:
        return self._map(self._step, points)

    def jacobians(self, points: Matrix) -> Matrix:
        """The stack of ``[A, B]``."""
        return self._map(self._jacobian, points).reshape(len(points), self.plant.nx, -1)

    def error_maps(self, jacobians: Matrix, K: Matrix | None) -> Matrix:
        """The stack of ``A + B K``."""
        A, B = jacobians[:, :, : self.plant.nx], jacobians[:, :, self.plant.nx :]
        return A if K is None else A + B @ K

    def worst(self, region: Region, P: Matrix, K: Matrix | None) -> Worst:
        """Searches the region for the largest growth: samples first, then around the worst."""
        rng = np.random.default_rng(1)
        points, samples = region.draw(self.COUNT), 0
        for spread in (0.1, 0.02, 0.004, None):
            factors = growth(self.error_maps(self.jacobians(points), K), P)
            samples += len(points)
            points = points[np.argsort(-factors.round(10), kind="stable")[:10]]
            if spread is not None:
                around = np.repeat(points, 20, axis=0)
                around += spread * (region.upper - region.lower) * rng.normal(size=around.shape)
                points = np.vstack([points, region.inside(around)])
        return Worst(float(factors.max()), points[0], samples)
