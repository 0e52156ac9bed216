"""The optimisation problem that a formulation states and a back end solves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.model import Derivatives

Indices = NDArray[np.intp]

FEASIBILITY_TOLERANCE = 1e-7
"""How far a plan may miss a constraint or the model, in units of the entries' scale."""

SHARED = -1
"""The stage of an entry that several stages use, such as the artificial steady state."""


@dataclass(frozen=True, eq=False)
class Links:
    """Evaluations of a nonlinear model: `z[results[j]]` gains `function(z[arguments[j]])`."""

    function: ca.Function
    """An SX function from `[x; u; s]` to the next state and the nonlinear outputs."""
    arguments: Indices
    results: Indices
    shared: Derivatives | None = None
    """The function's derivatives, if a model keeps them for all its programs."""

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.shared or Derivatives(self.function)

    @property
    def dense_function(self) -> ca.Function:
        """`function`, with a value for every result and each subexpression computed once."""
        return self.derivatives.value

    @property
    def linearisation(self) -> ca.Function:
        """`point -> (value, Jacobian)`. The Jacobian keeps its sparsity."""
        return self.derivatives.linearisation()

    def values(self, z: ca.MX) -> ca.MX:
        """Every link's value at `z`, in the order of `results.ravel()`."""
        return ca.vec(self.function.map(len(self.results))(self.points(z)))

    def points(self, z: ca.MX) -> ca.MX:
        """The arguments of the links, one column each."""
        return ca.reshape(z[self.arguments.ravel().tolist()], -1, len(self.results))

    @cached_property
    def jacobian_entries(self) -> tuple[Indices, Indices]:
        """Row and column in `z` of each nonzero of each link's Jacobian, link by link."""
        rows, columns = self.derivatives.pattern
        return self.results[:, rows].ravel(), self.arguments[:, columns].ravel()


@dataclass(frozen=True, eq=False)
class Program:
    """A least-squares problem over one vector `z`, in the problem's own units.

        minimise    |residuals z|^2
        subject to  z[defined] = (definitions z + links(z))[defined]
                    lower <= rows z <= upper
                    |z[ball]| <= 1  for each ball

    The first `parameters` entries of `z` are given, and `z[0]` is 1. Each defined entry depends on
    earlier entries only, so the parameters and the remaining, free entries fix all of `z`.
    """

    parameters: int
    scale: Vector
    """The typical size of each entry. Every row of `rows` has length 1 in these units."""
    origin: Vector
    """A point at which the plant rests."""
    expected: Vector
    """The parameters that the first step is likely to bring."""
    stage: Indices
    """The time step of each entry, or SHARED. Only neighbouring stages are coupled."""
    residuals: sp.csr_matrix
    rows: sp.csr_matrix
    lower: Vector
    upper: Vector
    defined: Indices
    definitions: sp.csr_matrix
    links: Links | None
    balls: tuple[Indices, ...]
    feedback: sp.csr_matrix
    """A hint: changing free entries by `feedback dz` keeps an unstable prediction bounded."""
    singular: bool
    """Whether some free entries cost nothing, so that the Hessian is singular."""

    @property
    def size(self) -> int:
        return len(self.scale)

    @property
    def quadratic(self) -> bool:
        """Whether this is a convex quadratic program."""
        return self.links is None and not self.balls

    @cached_property
    def free(self) -> Indices:
        return np.setdiff1d(np.arange(self.parameters, self.size), self.defined)

    @cached_property
    def curvature(self) -> Vector:
        """The cost of moving each entry alone by its scale."""
        return np.asarray(self.residuals.power(2).sum(axis=0)).ravel() * self.scale**2

    @cached_property
    def cost_scale(self) -> float:
        """A typical cost. Back ends divide by it, so that their tolerances have no unit."""
        curvature = self.curvature[self.parameters :]
        return float(np.exp(np.log(curvature[curvature > 0]).mean()))

    @cached_property
    def sensitivity(self) -> float:
        """About how much the root of the cost can change when an entry moves by its scale."""
        return float(np.sqrt(self.curvature[self.parameters :].max()))

    def cost_tolerance(self, cost: float) -> float:
        """How far the costs of two plans can differ when the plans agree within tolerance."""
        spread = 2 * self.sensitivity * np.sqrt(max(cost, 0.0))
        return float(FEASIBILITY_TOLERANCE * (self.cost_scale + spread) + 1e-12 * cost)

    @cached_property
    def dependence(self) -> sp.csr_matrix:
        """Nonzero where a defined entry (row) depends directly on another entry (column)."""
        pattern = abs(self.definitions)
        if self.links is not None:
            entries = self.links.jacobian_entries
            pattern += sp.csr_matrix((np.ones(len(entries[0])), entries), pattern.shape)
        return pattern

    @cached_property
    def movable(self) -> Indices:
        """The rows that some free entry reaches.

        The others hold or fail with the parameters. Back ends leave them out, since a rounding
        error in one makes most solvers call the problem infeasible.
        """
        reached = np.zeros(self.size)
        reached[self.free] = 1.0
        starts, columns = self.dependence.indptr, self.dependence.indices
        for entry in self.defined:
            reached[entry] = reached[columns[starts[entry] : starts[entry + 1]]].any()
        return np.flatnonzero(abs(self.rows) @ reached)

    def defects(self, z: ca.MX) -> ca.MX:
        """What each entry lacks of its definition; zero for entries that have none."""
        own = sp.csr_matrix(
            (np.ones(len(self.defined)), (self.defined, self.defined)), self.definitions.shape
        )
        defects = ca.densify(product(self.definitions - own, z))
        if self.links is not None:
            defects[self.links.results.ravel().tolist()] += self.links.values(z)
        return defects


def product(matrix: sp.spmatrix, symbols: ca.MX) -> ca.MX:
    """A SciPy matrix times CasADi symbols, with the sparsity kept."""
    matrix = sp.csc_matrix(matrix)
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.mtimes(ca.DM(pattern, matrix.data.tolist()), symbols)
