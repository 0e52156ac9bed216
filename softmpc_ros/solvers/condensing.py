"""Eliminates the defined entries from a program that is linearised at a point.

With the definitions linearised at `z`, every point that keeps them is `point + S c`, where `c` is
the scaled step of the free entries. Forward substitution gives `point` and `S`. The subproblem is
to minimise `c' H c / 2 + gradient' c` with `lower <= [c; A c] <= upper`.
"""

from __future__ import annotations

import ctypes
from abc import ABC, abstractmethod
from importlib.resources import files
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from softmpc_ros.formulations.evaluation import Kernel
from softmpc_ros.formulations.program import Indices, Links, product
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.solvers.base import is_small
from softmpc_ros.solvers.compiler import load_library
from softmpc_ros.solvers.curvature import propagation
from softmpc_ros.solvers.layout import Condensed


class Condenser(ABC):
    """Fills the same arrays each time. After the layout's rows, each ball has one to itself."""

    point: Vector
    S: Matrix

    def __init__(self, layout: Condensed) -> None:
        count, rows = len(layout.variables), len(layout.lower) + len(layout.program.balls)
        self.H, self.gradient = np.zeros((count, count)), np.zeros(count)
        self.A = np.zeros((rows - count, count))
        self.lower, self.upper = np.full(rows, -np.inf), np.full(rows, np.inf)
        self.multipliers = np.zeros(rows)
        """Those of the last solution, which whoever solves the subproblem stores here."""

    @abstractmethod
    def condense(self, z: Vector) -> bool:
        """Linearise at `z`; False if the model is not defined there."""

    @abstractmethod
    def expand(self, c: Vector) -> tuple[Vector, float]:
        """A new array `point + S c`, and its largest scaled distance from `z`."""

    def follow(self, z: Vector) -> tuple[Vector, float] | None:
        """Condense, solve with the last active set, and expand; None if that is not optimal."""
        return None


class InterpretedCondenser(Condenser):
    """Runs on CasADi's virtual machine, so it needs no compiler."""

    def __init__(self, layout: Condensed) -> None:
        super().__init__(layout)
        program, count = layout.program, len(layout.variables)
        self._layout, self._weights = layout, 1 / program.scale
        seeds = np.zeros((program.size, count))
        seeds[layout.variables, np.arange(count)] = layout.scale
        z = ca.MX.sym("z", program.size)
        steps = ca.solve(propagation(program, z), ca.horzcat(program.defects(z), seeds))
        table = ca.horzcat(z + steps[:, 0], steps[:, 1:])
        images = product(sp.vstack([layout.residuals, layout.rows]), table)
        self._kernel = Kernel([z], [table, images], scalar=is_small(program))
        table, images = (out.reshape(count + 1, -1).T for out in self._kernel.outputs)
        self.point, self.S = table[:, 0], table[:, 1:]
        self._residuals, self._rows = np.split(images, [layout.residuals.shape[0]])

    def condense(self, z: Vector) -> bool:
        layout, rows = self._layout, self._rows
        self._kernel.inputs[0][:] = z
        self._kernel.run()
        square = self._residuals.T @ self._residuals
        self.H[:], self.gradient[:] = square[1:, 1:], square[0, 1:]
        count = len(self.H)
        self.A[: len(rows) - count] = rows[count:, 1:]
        np.subtract(layout.lower, rows[:, 0], self.lower[: len(rows)])
        np.subtract(layout.upper, rows[:, 0], self.upper[: len(rows)])
        return bool(square.trace() + self.point.dot(self.point) < np.inf)

    def expand(self, c: Vector) -> tuple[Vector, float]:
        new = self.point + self.S.dot(c)
        distance = np.abs((new - self._kernel.inputs[0]) * self._weights)
        return new, distance.item(distance.argmax())


class CompiledCondenser(Condenser):
    """Calls `condense.c`, compiled with the model. Raises `CompilerError` if that cannot be had."""

    def __init__(self, layout: Condensed, links: Links) -> None:
        super().__init__(layout)
        program, count = layout.program, len(layout.variables)
        library = load_library(_sources(links))
        self._condense, self._expand = library.condense, library.expand
        self._follow = library.follow
        self._expand.restype = self._follow.restype = ctypes.c_double

        constant = layout.propagation.tocoo()
        rows, columns = links.jacobian_entries
        values = np.append(np.zeros(len(rows)), constant.data)
        nonzeros = len(rows)
        rows, columns = np.append(rows, constant.row), np.append(columns, constant.col)
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(program.size + 1))
        steps = sp.csr_matrix((values[order], columns[order], starts), constant.shape)
        role = np.full(program.size, -2)
        role[program.defined], role[layout.variables] = -1, np.arange(count)

        self._z, self._next, shift, self.point = np.zeros((4, program.size))
        stride = count + -count % 4
        self._solution, S, gradient = (
            np.zeros(count),
            np.zeros((program.size, stride)),
            np.zeros(stride),
        )
        self.S, self.gradient = S[:, :count], gradient[:count]
        self._side, model = np.zeros(len(self.lower)), links.linearisation
        sizes = [model.nnz_in(0), model.nnz_out(0), model.nnz_out(1)]
        # In the order of the fields of `Data`.
        fields: list[Any] = [count, len(links.results), *sizes]
        for matrix in (steps, program.definitions, layout.residuals, layout.rows):
            fields += [matrix.shape[0], matrix.indptr, matrix.indices, matrix.data]
        fields += [links.arguments, links.results, np.argsort(order)[:nonzeros]]
        fields += [role, _widths(steps, role), program.scale, layout.lower, layout.upper]
        fields += [self._z, self._side, self._solution, self.multipliers, shift, self.point]
        fields += [S, self.H, gradient, self.A, self.lower, self.upper, self._next]
        fields += [np.zeros(stride), np.zeros(sum(sizes) + model.sz_w())]
        fields += [np.zeros(4 * stride * (stride + 2)), np.zeros(len(self.lower), np.intp)]
        self._fields = [_for_c(field) for field in fields]
        self._data = (ctypes.c_ssize_t * len(fields))(
            *(field if isinstance(field, int) else field.ctypes.data for field in self._fields)
        )

    def condense(self, z: Vector) -> bool:
        self._z[:] = z
        return bool(self._condense(self._data))

    def expand(self, c: Vector) -> tuple[Vector, float]:
        self._solution[:], self._side[:] = c, self.multipliers
        distance = self._expand(self._data)
        return self._next.copy(), distance

    def follow(self, z: Vector) -> tuple[Vector, float] | None:
        self._z[:] = z
        distance = self._follow(self._data)
        return (self._next.copy(), distance) if distance >= 0 else None


def _for_c(field: Any) -> Any:
    """The same object where its memory suits C, so that both sides share it."""
    if isinstance(field, int):
        return field
    return np.ascontiguousarray(field, np.intp if field.dtype.kind == "i" else np.float64)


def _widths(steps: sp.csr_matrix, role: Indices) -> Indices:
    widths = np.maximum(role + 1, 0)
    for entry in range(len(role)):
        sources = steps.indices[steps.indptr[entry] : steps.indptr[entry + 1]]
        widths[entry] = widths[sources].max(initial=widths[entry])
    return widths


def _sources(links: Links) -> dict[str, str]:
    """The C files. No name that the user chose appears in them."""
    model = links.linearisation
    generator = ca.CodeGenerator("model.c")
    generator.add(model)
    kernel = files("softmpc_ros.solvers").joinpath("condense.c").read_text(encoding="utf-8")
    return {
        # Straight-line code gains little from higher levels and compiles far more slowly.
        "model.c": '#pragma GCC optimize("O1")\n' + generator.dump(),
        "condense.c": f"#define LINK_POINTERS {max(model.sz_arg(), model.sz_res())}\n{kernel}",
    }
