"""Writes a `Program` from expressions that read like the paper's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from softmpc_ros.formulations.program import SHARED, Indices, Links, Program
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Mask, Matrix, Vector
from softmpc_ros.problem.model import Derivatives


@dataclass(frozen=True, eq=False)
class Affine:
    """The vector `matrix z[at]`. Constants multiply `z[0]`, which is 1."""

    at: Indices
    matrix: Matrix

    __array_ufunc__ = None  # so that `array @ expression` comes to __rmatmul__

    @staticmethod
    def constant(value: ArrayLike) -> Affine:
        return Affine(np.zeros(1, dtype=np.intp), np.reshape(value, (-1, 1)))

    def __len__(self) -> int:
        return len(self.matrix)

    def __rmatmul__(self, matrix: Matrix) -> Affine:
        return Affine(self.at, matrix @ self.matrix)

    def __add__(self, other: Affine | Vector) -> Affine:
        other = other if isinstance(other, Affine) else Affine.constant(other)
        return Affine(np.concatenate([self.at, other.at]), np.hstack([self.matrix, other.matrix]))

    def __neg__(self) -> Affine:
        return Affine(self.at, -self.matrix)

    def __sub__(self, other: Affine | Vector) -> Affine:
        return self + -other

    def __getitem__(self, rows: slice | Sequence[int] | Mask) -> Affine:
        """Some of its rows. Those of plain entries are plain."""
        matrix = self.matrix[rows]
        used = matrix.any(axis=0)
        return Affine(self.at[used], matrix[:, used])

    def above(self, *others: Affine) -> Affine:
        """`[self; *others]`."""
        parts = (self, *others)
        matrix = np.zeros((sum(map(len, parts)), sum(len(part.at) for part in parts)))
        row = column = 0
        for part in parts:
            matrix[row : row + len(part), column : column + len(part.at)] = part.matrix
            row, column = row + len(part), column + len(part.at)
        return Affine(np.concatenate([part.at for part in parts]), matrix)

    @property
    def span(self) -> slice:
        """`at` as a slice, which is faster, for entries that were declared in a row."""
        assert (np.diff(self.at) == 1).all()
        return slice(int(self.at[0]), int(self.at[-1]) + 1)

    def value(self, z: Vector) -> Vector:
        return self.matrix.dot(z.take(self.at))


def root(weight: Matrix) -> Matrix:
    """A matrix `L` with `L' L = weight`, as accurate for small entries as for large ones."""
    size = np.sqrt(np.maximum(np.diag(weight), 0.0))
    if np.count_nonzero(weight) == np.count_nonzero(size):
        return np.diag(size)[size > 0]
    size = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(weight / np.outer(size, size))
    kept = values > 1e-15 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T * size


class Builder:
    """Collects entries, costs and constraints. Parameters are declared first."""

    def __init__(self, link: Derivatives | None) -> None:
        """`link` is the one nonlinear function that the program may evaluate."""
        self._link = link
        self._scale, self._origin, self._stage = [1.0], [1.0], [SHARED]
        self._expected = [1.0]
        self._residuals: list[Affine] = []
        self._rows: list[tuple[Affine, Vector, Vector]] = []
        self._definitions: list[tuple[Indices, Affine]] = []
        self._feedback: list[tuple[Indices, Affine]] = []
        self._links: list[tuple[Indices, Indices]] = []
        self._balls: list[Indices] = []
        self.singular = False

    def parameter(self, scale: Vector, rest: ArrayLike, expected: Vector | None = None) -> Affine:
        """Entries that are given at each step; at the first, most likely as `expected`."""
        assert len(self._expected) == len(self._scale), "parameters come first"
        self._expected.extend(np.broadcast_to(rest if expected is None else expected, len(scale)))
        return self.variable(scale, rest, SHARED)

    def variable(self, scale: Vector, rest: ArrayLike, stage: int) -> Affine:
        """Free entries with a typical size and a value at rest."""
        at = np.arange(len(scale), dtype=np.intp) + len(self._scale)
        self._scale.extend(scale)
        self._origin.extend(np.broadcast_to(rest, len(scale)))
        self._stage.extend([stage] * len(scale))
        return Affine(at, np.eye(len(scale)))

    def define(self, value: Affine, scale: Vector, stage: int) -> Affine:
        """Entries that equal `value`."""
        rest = value.matrix @ [self._origin[entry] for entry in value.at]
        entries = self.variable(scale, rest, stage)
        self.equate(entries, value)
        return entries

    def link(self, arguments: Affine, results: Affine) -> None:
        """Add the link's value at plain `arguments` to plain `results`, which `equate` defines."""
        self._links.append((arguments.at, results.at))

    def equate(self, entries: Affine, value: Affine) -> None:
        """Make new plain entries equal `value`."""
        self._definitions.append((entries.at, value))

    def suggest(self, entries: Affine, change: Affine) -> None:
        """Hint that free `entries` should follow `change`."""
        self._feedback.append((entries.at, change))

    def penalise(self, value: Affine, weight: Matrix) -> Affine:
        """Add `|value|_weight^2` to the cost; returns the residual whose square that is."""
        self._residuals.append(root(weight) @ value)
        return self._residuals[-1]

    def bound(self, value: Affine, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = (np.broadcast_to(limit, len(value)).astype(float) for limit in (lower, upper))
        self._rows.append((value, low, high))

    def confine(self, value: Affine, region: Polytope) -> None:
        self.bound(value, region.lower, region.upper)
        self.bound(region.H @ value, -np.inf, region.h)

    def ball(self, entries: Affine) -> None:
        """Keep plain entries in the unit ball."""
        self._balls.append(entries.at)

    def build(self) -> Program:
        scale, size = np.array(self._scale), len(self._scale)
        rows = stacked([value for value, _, _ in self._rows], size)
        lower = np.concatenate([low for _, low, _ in self._rows])
        upper = np.concatenate([high for _, _, high in self._rows])
        constant = rows[:, 0].toarray().ravel()
        rows = rows @ sp.diags((np.arange(len(scale)) > 0).astype(float))
        length = np.sqrt(rows.power(2) @ scale**2)
        kept = np.flatnonzero((np.isfinite(lower) | np.isfinite(upper)) & (length > 0))
        rows = sp.csr_matrix(sp.diags(1 / length[kept]) @ sp.csr_matrix(rows)[kept])
        rows.eliminate_zeros()
        return Program(
            parameters=len(self._expected),
            expected=np.array(self._expected),
            scale=scale,
            origin=np.array(self._origin),
            stage=np.array(self._stage),
            residuals=stacked(self._residuals, size),
            rows=rows,
            lower=(lower - constant)[kept] / length[kept],
            upper=(upper - constant)[kept] / length[kept],
            defined=np.concatenate([at for at, _ in self._definitions]),
            definitions=_placed(self._definitions, (size, size)),
            links=self._collect_links(),
            balls=tuple(self._balls),
            feedback=_placed(self._feedback, (size, size)),
            singular=self.singular,
        )

    def _collect_links(self) -> Links | None:
        if self._link is None:
            return None
        arguments, results = zip(*self._links, strict=True)
        return Links(self._link.function, np.array(arguments), np.array(results), self._link)


def stacked(values: list[Affine], size: int) -> sp.csr_matrix:
    """The matrix that gives the values, one after the other, from a `z` of this size."""
    ends = np.cumsum([len(value) for value in values])
    placed = [(np.arange(end - len(v), end), v) for v, end in zip(values, ends, strict=True)]
    return _placed(placed, (int(ends[-1]), size))


def _placed(placed: list[tuple[Indices, Affine]], shape: tuple[int, int]) -> sp.csr_matrix:
    """The matrix whose rows `at` give `value`, for each pair."""
    data, rows, columns = [np.zeros(0)], [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for at, value in placed:
        i, j = np.nonzero(value.matrix)
        data.append(value.matrix[i, j])
        rows.append(at[i])
        columns.append(value.at[j])
    entries = (np.concatenate(rows), np.concatenate(columns))
    matrix = sp.csr_matrix((np.concatenate(data), entries), shape)
    matrix.eliminate_zeros()
    return matrix
