"""A run in memory."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from softmpc_ros.analysis.run_log.layout import Layout
from softmpc_ros.analysis.run_log.row import FIELDS, REQUIRED, TEXTS, Row, typed
from softmpc_ros.problem.arrays import Matrix, Vector


class Run:
    """Rows stored by column, at eight bytes a number."""

    def __init__(self, layout: Layout, name: str = "") -> None:
        self.layout, self.name = layout, name
        self.status: list[str] = []
        self.violations: list[tuple[str, ...]] = []
        self.reason: list[str] = []
        self.goal: list[str] = []
        self._numbers = {field: array("d") for field in FIELDS if field not in TEXTS}

    def append(self, row: Row) -> None:
        for field, column in self._numbers.items():
            if field in self.layout.vectors:
                column.extend(entries_of(row, field, self.layout))
            else:
                column.append(getattr(row, field))
        for field in TEXTS:
            getattr(self, field).append(getattr(row, field))

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: int) -> Row:
        index = range(len(self))[index]
        values: dict[str, Any] = {field: getattr(self, field)[index] for field in TEXTS}
        for field, column in self._numbers.items():
            if field in self.layout.vectors:
                width = len(self.layout.vectors[field])
                entries = column[index * width : (index + 1) * width]
                values[field] = np.array(entries) if width or field in REQUIRED else None
            else:
                values[field] = typed(field, column[index])
        return Row(**values)

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def column(self, field: str) -> Matrix:
        """A numeric field of `Row` over all steps, with a row for each step if it is a vector."""
        values = np.array(self._numbers[field])
        titles = self.layout.vectors.get(field)
        return values if titles is None else values.reshape(len(self), len(titles))

    def values(self, names: Sequence[str]) -> Matrix:
        """A column for each of these states, inputs and outputs."""
        places = [self.layout.quantities.index(name) for name in names]
        return np.hstack([self.x, self.u, self.column("y")])[:, places]

    @property
    def t(self) -> Vector:
        return self.column("t")

    @property
    def x(self) -> Matrix:
        return self.column("x")

    @property
    def u(self) -> Matrix:
        return self.column("u")

    @property
    def infeasible_at(self) -> int | None:
        """The first step that had no solution."""
        if "infeasible" not in self.status:
            return None
        return self[self.status.index("infeasible")].k


def entries_of(row: Row, field: str, layout: Layout) -> list[float]:
    """NaN for a vector that the row lacks, or that a layout with other names has no room for."""
    vector, size = getattr(row, field), len(layout.vectors[field])
    if vector is None or len(vector) != size:
        return [math.nan] * size
    return list(np.asarray(vector, dtype=float).tolist())
