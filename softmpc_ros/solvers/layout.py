"""Two views of a program for back ends: by its free entries alone, and stage by stage.

Both divide entries by their scale and the cost by its own, so no tolerance has a unit. In both the
objective is half the squared residual.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from softmpc_ros.formulations.program import SHARED, Indices, Program
from softmpc_ros.problem.arrays import Matrix, Vector


class Layout:
    """A choice of variables. The first rows are their simple bounds, one each, perhaps empty."""

    def __init__(self, program: Program, variables: Indices, boundable: Indices) -> None:
        self.program, self.variables = program, variables
        self.scale = program.scale[variables]
        self.residuals = sp.csr_matrix(program.residuals / np.sqrt(program.cost_scale))
        rows, empty = program.rows, program.rows.shape[0]
        own, general = dict.fromkeys(variables.tolist(), empty), []
        open_to_bound = set(boundable.tolist())
        for row in program.movable:
            first, end = rows.indptr[row : row + 2]
            entry = int(rows.indices[first])
            simple = end - first == 1 and rows.data[first] > 0 and entry in open_to_bound
            if simple and program.lower[row] < program.upper[row]:
                open_to_bound.remove(entry)
                own[entry] = row
            else:
                general.append(row)
        order = [*own.values(), *general]
        self.rows = sp.vstack([rows, sp.csr_matrix((1, program.size))], format="csr")[order]
        self.lower = np.append(program.lower, -np.inf)[order]
        self.upper = np.append(program.upper, np.inf)[order]
        self.equal = self.lower == self.upper


class Condensed(Layout):
    """The variables are the free entries, less the feedback that the program suggests."""

    def __init__(self, program: Program) -> None:
        plain = np.diff(program.feedback.indptr)[program.free] == 0
        super().__init__(program, program.free, program.free[plain])
        self.propagation = sp.csr_matrix(program.definitions + program.feedback)
        # Charging for the equalities changes no solution, and makes the Hessian definite where
        # only they fix a variable.
        equalities = self.rows[np.flatnonzero(self.equal)].tolil()
        equalities[:, 0] = -self.lower[self.equal, None]
        self.residuals = sp.vstack([self.residuals, equalities], format="csr")


class CondensedQp:
    """Minimise `c' H c / 2 + gradient' c` with `lower <= [c; A c] <= upper`.

    `H` and `A` are constant. `load` updates the gradient, and the bounds if `bounds_move`.
    """

    def __init__(self, program: Program) -> None:
        layout = Condensed(program)
        given, count = program.parameters, len(layout.variables)
        seeds = np.zeros((program.size, given + count))
        seeds[np.arange(given), np.arange(given)] = 1.0
        seeds[0, 0] = 0.0
        seeds[layout.variables, given + np.arange(count)] = layout.scale
        seeds[program.defined, 0] = (program.definitions @ program.origin - program.origin)[
            program.defined
        ]
        system = sp.csc_matrix(sp.identity(program.size) - layout.propagation)
        self._map = splu(system, "NATURAL", diag_pivot_thresh=0.0).solve(seeds).copy(order="C")
        self._map[:, 0] += program.origin

        residuals, rows = layout.residuals @ self._map, layout.rows @ self._map
        self.H: Matrix = residuals[:, given:].T @ residuals[:, given:]
        self.A: Matrix = np.ascontiguousarray(rows[count:, given:])
        self.equal = layout.equal
        self._slope = residuals[:, given:].T @ residuals[:, :given]
        self._shift = np.ascontiguousarray(rows[:, :given])
        self._limits = layout.lower, layout.upper
        self.bounds_move = bool(self._shift[:, 1:].any())

        self._point = np.zeros(given + count)
        self._given, self._free = self._point[:given], self._point[given:]
        self._rest = np.append(0.0, program.origin[1:given])
        self.lower: Vector = layout.lower - self._shift[:, 0]
        self.upper: Vector = layout.upper - self._shift[:, 0]

    def load(self, z: Vector) -> Vector:
        """Take the parameters from `z`; returns the gradient."""
        np.subtract(z[: len(self._rest)], self._rest, self._given)
        if self.bounds_move:
            shift = self._shift.dot(self._given)
            self.lower, self.upper = self._limits[0] - shift, self._limits[1] - shift
        return self._slope.dot(self._given)

    def expand(self, c: Vector) -> Vector:
        """The whole of `z`."""
        self._free[:] = c
        return self._map.dot(self._point)


class Staged(Layout):
    """Every entry but the parameters is a variable: `z = base + scale y`, in order of stage.

    Shared entries come last, which gives the block-arrow pattern that structured solvers expect.
    """

    def __init__(self, program: Program) -> None:
        stage = np.where(program.stage == SHARED, program.stage.max() + 1, program.stage)
        variables = program.parameters + np.argsort(stage[program.parameters :], kind="stable")
        moved = np.unique(program.rows[program.movable].indices)
        super().__init__(program, variables, np.intersect1d(variables, moved))
        count = len(variables)
        self.embedding = sp.csr_matrix(
            (self.scale, (variables, np.arange(count))), (program.size, count)
        )

    def base(self, z: Vector) -> Vector:
        """The point of rest, with the parameters of `z`."""
        given = self.program.parameters
        return np.concatenate([z[:given], self.program.origin[given:]])

    def scaled(self, z: Vector) -> Vector:
        return (z - self.program.origin)[self.variables] / self.scale
