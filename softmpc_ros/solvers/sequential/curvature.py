"""The second derivatives that Gauss-Newton leaves out, as blocks to add to its Hessian."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.evaluation import Kernel
from softmpc_ros.formulations.program import Indices, Links, Program
from softmpc_ros.problem.arrays import Matrix, Vector


class Blocks(NamedTuple):
    """The terms `dz[at[j]]' weight[j] dz[at[j]] / 2`."""

    at: Indices
    weight: Matrix


def propagation(program: Program, z: ca.MX) -> ca.MX:
    """The unit lower triangular matrix `I - L`, where `dz = L dz + ...` linearises the program."""
    constant = sp.coo_matrix(sp.identity(program.size) - program.definitions - program.feedback)
    rows, columns, values = constant.row, constant.col, ca.MX(ca.DM(constant.data))
    if (links := program.links) is not None:
        _, jacobians = links.linearisation.map(len(links.results))(links.points(z))
        rows = np.append(rows, links.jacobian_entries[0])
        columns = np.append(columns, links.jacobian_entries[1])
        values = ca.vertcat(values, -ca.sparsity_cast(jacobians, _column(jacobians.nnz())))
    pattern = ca.Sparsity.triplet(program.size, program.size, rows.tolist(), columns.tolist())
    return ca.MX(pattern, values[np.lexsort((rows, columns)).tolist()])


def _column(length: int) -> ca.Sparsity:
    return ca.Sparsity.dense(length, 1)


class ModelCurvature:
    """Each link's Hessian, weighted by its multipliers."""

    def __init__(self, program: Program, links: Links) -> None:
        count, width = links.arguments.shape
        block = links.derivatives.hessian
        z, force = ca.MX.sym("z", program.size), ca.MX.sym("force", program.size)
        adjoint = ca.solve(propagation(program, z).T, force)
        multipliers = ca.reshape(adjoint[links.results.ravel().tolist()], -1, count)
        self._kernel = Kernel([z, force], [block.map(count)(links.points(z), multipliers)])
        self._hessians = self._kernel.outputs[0].reshape(count, width, width)
        self._at = links.arguments
        scale = program.scale[links.arguments]
        self._units = scale[:, :, None] * scale[:, None, :]

    def blocks(self, z: Vector, force: Vector) -> tuple[Blocks, Blocks]:
        """The convex part and the concave part.

        `force` is the gradient of the Lagrangian without the terms of the definitions.
        """
        self._kernel.inputs[0][:], self._kernel.inputs[1][:] = z, force
        self._kernel.run()
        hessians = self._hessians * self._units
        hessians[~np.isfinite(hessians)] = 0.0
        values, vectors = np.linalg.eigh(hessians)
        convex = (vectors * np.maximum(values, 0.0)[:, None, :]) @ vectors.transpose(0, 2, 1)
        concave = hessians - convex
        return Blocks(self._at, convex / self._units), Blocks(self._at, concave / self._units)


class Ball:
    """A constraint `|z[at]| <= 1` as a subproblem sees it: a tangent plane and its curvature.

    The plane never cuts off a point of the ball. Without the curvature the iterates jump from one
    plane to the next and do not converge.
    """

    def __init__(self, at: Indices) -> None:
        self.at = at
        self.multiplier = 0.0
        self.normal = np.zeros(len(at))
        self._identity = np.eye(len(at))
        self._weight = 0 * self._identity

    def linearise(self, z: Vector) -> list[Blocks]:
        point = z[self.at]
        length = float(np.sqrt(point @ point))
        self.normal = point / length if length > 0 else self._identity[0]
        across = self._identity - self.normal[:, None] * self.normal
        self._weight = self.multiplier * across
        return [Blocks(self.at[None], self._weight[None])] if self.multiplier else []

    def holds(self, z: Vector) -> bool:
        point = z[self.at]
        return bool(point @ point <= 1)

    def update(self, z: Vector, multiplier: float) -> bool:
        """Take a subproblem's solution. False if the curvature held it back for no reason."""
        force = multiplier * self.normal + self._weight @ z[self.at]
        before = self.multiplier
        self.multiplier = float(np.sqrt(force @ force)) if multiplier > 0 else 0.0
        return before <= 4 * self.multiplier + 1e-6
