"""A program linearised at a point, as a sparse QP whose pattern never changes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.evaluation import Kernel
from softmpc_ros.formulations.program import Indices, Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.layout import Staged
from softmpc_ros.solvers.sequential.curvature import Ball, Blocks

_Entries = tuple[Indices, Indices]


class _Pattern:
    """A constant matrix plus changing entries, whose places are known in advance."""

    def __init__(self, constant: sp.spmatrix, changing: Sequence[_Entries]) -> None:
        constant = sp.coo_matrix(constant)
        rows = np.concatenate([constant.row, *(part[0].ravel() for part in changing)])
        columns = np.concatenate([constant.col, *(part[1].ravel() for part in changing)])
        self._height = max(constant.shape[0], 1)
        self._keys = np.unique((columns.astype(np.int64) * self._height + rows)[columns >= 0])
        starts = np.searchsorted(self._keys, np.arange(constant.shape[1] + 1) * self._height)
        data = np.zeros(len(self._keys))
        self.matrix = sp.csc_matrix((data, self._keys % self._height, starts), constant.shape)
        self._constant = self._sum((constant.row, constant.col), constant.data)

    def _sum(self, entries: _Entries, values: Vector) -> Vector:
        """Entries in a parameter's column, which is negative, are left out."""
        rows, columns = (part.ravel().astype(np.int64) for part in entries)
        used = columns >= 0
        slots = np.searchsorted(self._keys, columns[used] * self._height + rows[used])
        return np.asarray(np.bincount(slots, values.ravel()[used], len(self._keys)), dtype=float)

    def fill(self, parts: Sequence[tuple[_Entries, Vector]]) -> sp.csc_matrix:
        self.matrix.data[:] = sum((self._sum(*part) for part in parts), self._constant)
        return self.matrix


class StagedQp:
    """Minimise `y' P y / 2 + c' y` with `A y = b`, `h_l <= G y <= h_u`, `x_l <= y <= x_u`.

    `A` holds the definitions and then the equalities; `G` the other rows and then the balls.
    """

    def __init__(self, program: Program) -> None:
        self.layout = layout = Staged(program)
        count, embedding, links = len(layout.variables), layout.embedding, program.links
        self._column = np.full(program.size, -1)
        self._column[layout.variables] = np.arange(count)
        general = np.arange(count, len(layout.lower))
        self._equal, self._unequal = general[layout.equal[count:]], general[~layout.equal[count:]]

        residuals = layout.residuals @ embedding
        self._slope = sp.csr_matrix(residuals.T @ layout.residuals)
        curved = [ball[None] for ball in program.balls] + ([links.arguments] if links else [])
        self._P = _Pattern(residuals.T @ residuals, [self._square(at) for at in curved])

        z = ca.MX.sym("z", program.size)
        outputs = [(program.defects(z) / program.scale)[program.defined.tolist()]]
        self._jacobian: list[_Entries] = []
        if links is not None:
            rows, columns = links.jacobian_entries
            _, jacobians = links.linearisation.map(len(links.results))(links.points(z))
            nonzeros = ca.sparsity_cast(jacobians, ca.Sparsity.dense(jacobians.nnz(), 1))
            outputs.append(nonzeros * (program.scale[columns] / program.scale[rows]))
            self._jacobian = [(np.searchsorted(program.defined, rows), self._column[columns])]
        self._kernel = Kernel([z], outputs)
        defects = sp.diags(1 / program.scale) @ (program.definitions - sp.identity(program.size))
        equalities = sp.vstack([sp.csr_matrix(defects)[program.defined], layout.rows[self._equal]])
        self._A = _Pattern(equalities @ embedding, self._jacobian)

        self._tangents = [
            (np.full(len(ball), row), self._column[ball])
            for row, ball in enumerate(program.balls, len(self._unequal))
        ]
        spare = sp.csr_matrix((len(program.balls), program.size))
        self._G = _Pattern(
            sp.vstack([layout.rows[self._unequal], spare]) @ embedding, self._tangents
        )

    def _square(self, at: Indices) -> _Entries:
        rows, columns = np.broadcast_arrays(self._column[at][:, :, None], self._column[at][:, None])
        return rows, np.where(rows >= 0, columns, -1)

    def data(self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]) -> dict[str, Any]:
        """The QP at `z`, under the names above. The matrices are overwritten by the next call."""
        layout, scale = self.layout, self.layout.program.scale
        base, y, count = layout.base(z), layout.scaled(z), len(layout.variables)
        shift = layout.rows @ base
        lower, upper = layout.lower - shift, layout.upper - shift

        gradient, curvature, offset = self._slope @ base, [], z - base
        for at, weight in blocks:
            force = np.zeros(len(z))
            np.add.at(force, at, (weight @ offset[at][:, :, None])[:, :, 0])
            gradient -= force[layout.variables] * layout.scale
            curvature.append(
                (self._square(at), weight * scale[at][:, :, None] * scale[at][:, None])
            )

        self._kernel.inputs[0][:] = z
        self._kernel.run()
        defects, *jacobian = self._kernel.outputs
        A = self._A.fill(list(zip(self._jacobian, jacobian, strict=True)))
        normals = [ball.normal * scale[ball.at] for ball in balls]
        return {
            "P": self._P.fill(curvature),
            "c": gradient,
            "A": A,
            "b": np.append((A @ y)[: len(defects)] - defects, lower[self._equal]),
            "G": self._G.fill(list(zip(self._tangents, normals, strict=True))),
            "h_l": np.append(lower[self._unequal], [-np.inf] * len(balls)),
            "h_u": np.append(upper[self._unequal], [1 - b.normal @ base[b.at] for b in balls]),
            "x_l": lower[:count],
            "x_u": upper[:count],
        }

    def multipliers(self, of_bounds: Vector, of_A: Vector, of_G: Vector) -> Vector:
        """A solver's multipliers in the order of the layout's rows, then the balls'."""
        rows, unequal = np.zeros(len(self.layout.lower)), len(self._unequal)
        rows[: len(of_bounds)] = of_bounds
        rows[self._equal] = of_A[len(of_A) - len(self._equal) :]
        rows[self._unequal] = of_G[:unequal]
        return np.append(rows, of_G[unequal:])
