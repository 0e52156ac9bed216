"""The problem in coordinates without units, in which the whole design is done."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from softmpc_ros.design.linalg import largest
from softmpc_ros.design.plant.structure import Structure
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class Scaled:
    """The linearisation and weights for ``(x - x_rest) / dx`` and ``(u - u_rest) / du``.

    The ``*_in`` methods convert from the problem's units, the ``*_out`` methods back to them.
    """

    def __init__(self, problem: Problem, x_rest: Vector, u_rest: Vector) -> None:
        self.problem = problem
        self.x_rest, self.u_rest = x_rest, u_rest
        self.dx, self.du = problem.state_scale, problem.input_scale
        self.nx, self.nu = len(x_rest), len(u_rest)
        A, B = problem.model.linearise(x_rest, u_rest)
        if not (np.isfinite(A).all() and np.isfinite(B).all()):
            raise DesignError(
                f"The model has no finite derivative at the steady state {self.describe(x_rest)}. "
                "Move operating_point or the target, or bound the states away from that point."
            )
        self.A: Matrix = A * self.dx / self.dx[:, None]
        self.B: Matrix = B * self.du / self.dx[:, None]
        self.G = self._quantity_slopes()
        """The linearised states, inputs and outputs, as rows over ``[x; u]``."""
        units = np.outer(problem.quantity_scale, problem.quantity_scale)
        self.added = self.G.T @ (problem.output_weight * units) @ self.G
        """What ``cost.outputs`` adds to the stage cost, over ``[x; u]``."""
        self.Q = self.weight_in(problem.Q) + self.added[: self.nx, : self.nx]
        input_units = np.outer(self.du, self.du)
        self.R: Matrix = problem.R * input_units + self.added[self.nx :, self.nx :]
        self.S: Matrix | None = None if problem.S is None else problem.S * input_units
        self.size = max(largest(self.Q), largest(self.R + (0 if self.S is None else self.S)))
        self.step = None if problem.input_step is None else problem.input_step / self.du

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.problem)

    def _quantity_slopes(self) -> Matrix:
        problem, width = self.problem, self.nx + self.nu
        slopes = problem.model.output_jacobian(self.x_rest, self.u_rest)[:, :width]
        slopes = slopes * np.append(self.dx, self.du) / problem.output_scale[:, None]
        return np.vstack([np.eye(width), np.where(np.isfinite(slopes), slopes, 0.0)])

    def weight_in(self, P: Matrix) -> Matrix:
        return P * np.outer(self.dx, self.dx)

    def weight_out(self, P: Matrix) -> Matrix:
        return P / np.outer(self.dx, self.dx)

    def gain_in(self, K: Matrix) -> Matrix:
        return K * self.dx / self.du[:, None]

    def gain_out(self, K: Matrix) -> Matrix:
        return K * self.du[:, None] / self.dx

    def closed(self, K: Matrix | None) -> Matrix:
        """The map of the error ``x - x_bar`` at rest."""
        return self.A if K is None else self.A + self.B @ K

    def state_rows(self, states: Polytope) -> tuple[Matrix, Vector]:
        H, h = states.rows()
        return H * self.dx, h - H @ self.x_rest

    def input_rows(self, inputs: Polytope) -> tuple[Matrix, Vector]:
        H, h = inputs.rows()
        return H * self.du, h - H @ self.u_rest

    def output_rows(self) -> tuple[Matrix, Vector]:
        """The constraints on affine outputs as rows over ``[x; u]``."""
        problem = self.problem
        H, h = problem.output_set.rows()
        kept = ~H[:, ~np.array(problem.model.affine_outputs, dtype=bool)].any(axis=1)
        slopes = (H * problem.output_scale) @ self.G[self.nx + self.nu :]
        return slopes[kept], (h - H @ problem.model.output(self.x_rest, self.u_rest))[kept]

    def point_rows(self) -> tuple[Matrix, Vector]:
        """All linear constraints of one stage as rows over ``[x; u]``."""
        Hx, hx = self.state_rows(self.problem.state_set)
        Hu, hu = self.input_rows(self.problem.input_set)
        Hy, hy = self.output_rows()
        H = np.vstack([Hx @ self.G[: self.nx], Hu @ self.G[self.nx : self.nx + self.nu], Hy])
        lengths = np.maximum(np.linalg.norm(H, axis=1), 1e-300)
        return H / lengths[:, None], np.maximum(np.concatenate([hx, hu, hy]), 0.0) / lengths

    def describe(self, x: Vector, u: Vector | None = None) -> str:
        """A point in the problem's units, by name."""
        model = self.problem.model
        pairs = list(zip(model.states, x, strict=True))
        if u is not None:
            pairs += zip(model.inputs, u, strict=True)
        return ", ".join(f"{name} = {value + 0.0:.3g}" for name, value in pairs)

    def involved(self, direction: Vector) -> str:
        """The names of the states that make up a scaled direction."""
        size = np.abs(direction)
        return ", ".join(
            self.problem.model.states[i] for i in np.flatnonzero(size > size.max() / 5)
        )
