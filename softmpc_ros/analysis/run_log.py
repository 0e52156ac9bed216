"""The log of a run: a row for each step, in memory and as CSV."""

from __future__ import annotations

import csv
import math
import os
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.table import Table, as_text, from_text

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Step


@dataclass(slots=True)
class Row:
    """One step. `disturbance` is the one implied by the last prediction."""

    k: int
    t: float
    x: Vector
    u: Vector
    slack: float
    v_slack: float
    status: str
    solve_time: float
    x_bar: Vector | None = None
    disturbance: Vector | None = None
    target: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    stage_cost: float = math.nan
    v_bound: float = math.nan
    bound_kept: bool = True
    deadline: float = math.nan
    deadline_missed: bool = False
    clipped: bool = False
    violations: tuple[str, ...] = ()
    reason: str = ""

    @classmethod
    def of(cls, k: int, t: float, step: Step, controller: Controller) -> Row:
        """The row of a step that `controller` has just taken."""
        bounds = controller.problem.state_set
        return cls(
            k=k,
            t=t,
            x=step.x,
            u=step.u,
            slack=step.slack,
            v_slack=step.v_slack,
            status=str(step.status),
            solve_time=step.solve_time,
            x_bar=step.x_bar,
            disturbance=step.disturbance,
            target=controller.target,
            lower=bounds.lower,
            upper=bounds.upper,
            stage_cost=step.stage_cost,
            v_bound=step.v_bound,
            bound_kept=step.bound_kept,
            deadline=math.nan if controller.deadline is None else controller.deadline,
            deadline_missed=step.deadline_missed,
            clipped=step.clipped,
            violations=tuple(step.violations),
            reason=step.reason,
        )


_FIELDS = tuple(Row.__dataclass_fields__)
_TEXTS = ("status", "violations", "reason")
_FLAGS = ("bound_kept", "deadline_missed", "clipped")
_REQUIRED = ("k", "t", "x", "u", "slack", "v_slack", "status", "solve_time")
_PREFIXES = {"x_bar": "x_bar", "disturbance": "w", "lower": "lower", "upper": "upper"}
_BETWEEN_VIOLATIONS = " & "


@dataclass(frozen=True)
class Layout:
    """The names of a run's states, inputs and tracked outputs."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> Layout:
        outputs = problem.tracking.outputs if problem.tracking else ()
        return cls(problem.model.states, problem.model.inputs, outputs)

    @cached_property
    def vectors(self) -> dict[str, list[str]]:
        """The CSV titles of each field of `Row` that is a vector."""
        titles = {
            field: [f"{prefix}.{name}" for name in self.states]
            for field, prefix in _PREFIXES.items()
        }
        titles["target"] = [f"target.{name}" for name in self.outputs]
        # A state or input that is named like a column of the log, such as t, gets a prefix.
        taken = {*_FIELDS, *(title for group in titles.values() for title in group)}
        taken -= {"x", "u", *titles}
        titles["x"] = [f"state.{name}" if name in taken else name for name in self.states]
        titles["u"] = [f"input.{name}" if name in taken else name for name in self.inputs]
        return titles


class Run:
    """Rows stored by column, at eight bytes a number."""

    def __init__(self, layout: Layout, name: str = "") -> None:
        self.layout, self.name = layout, name
        self.status: list[str] = []
        self.violations: list[tuple[str, ...]] = []
        self.reason: list[str] = []
        self._numbers = {field: array("d") for field in _FIELDS if field not in _TEXTS}

    def append(self, row: Row) -> None:
        for field, column in self._numbers.items():
            if field in self.layout.vectors:
                column.extend(_entries(row, field, self.layout))
            else:
                column.append(getattr(row, field))
        for field in _TEXTS:
            getattr(self, field).append(getattr(row, field))

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: int) -> Row:
        index = range(len(self))[index]
        values: dict[str, Any] = {field: getattr(self, field)[index] for field in _TEXTS}
        for field, column in self._numbers.items():
            if field in self.layout.vectors:
                width = len(self.layout.vectors[field])
                entries = column[index * width : (index + 1) * width]
                values[field] = np.array(entries) if width or field in _REQUIRED else None
            else:
                values[field] = _typed(field, column[index])
        return Row(**values)

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def column(self, field: str) -> Matrix:
        """A numeric field of `Row` over all steps, with a row for each step if it is a vector."""
        values = np.array(self._numbers[field])
        titles = self.layout.vectors.get(field)
        return values if titles is None else values.reshape(len(self), len(titles))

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


def _entries(row: Row, field: str, layout: Layout) -> list[float]:
    vector = getattr(row, field)
    if vector is None:
        return [math.nan] * len(layout.vectors[field])
    return list(np.asarray(vector, dtype=float).tolist())


def _typed(field: str, number: float) -> float:
    return int(number) if field == "k" else bool(number) if field in _FLAGS else number


def _cells(row: Row, layout: Layout) -> Iterator[Any]:
    for field in _FIELDS:
        value = getattr(row, field)
        if field in layout.vectors:
            yield from _entries(row, field, layout)
        elif field in _TEXTS:
            text = _BETWEEN_VIOLATIONS.join(value) if field == "violations" else str(value)
            yield as_text(" ".join(text.split()))
        else:
            yield int(value) if field == "k" or field in _FLAGS else float(value)


@contextmanager
def csv_writer(path: str | os.PathLike[str], layout: Layout) -> Iterator[Callable[[Row], Any]]:
    """A function that writes one row, at full precision. The file appears when the block ends."""
    with atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(as_text(title) for f in _FIELDS for title in layout.vectors.get(f, [f]))
        yield lambda row: writer.writerow(_cells(row, layout))


def write_csv(path: str | os.PathLike[str], run: Run) -> None:
    """Write a whole run."""
    with csv_writer(path, run.layout) as write:
        for row in run:
            write(row)


def iter_csv(
    path: str | os.PathLike[str], layout: Layout | None = None
) -> tuple[Layout, Iterator[Row]]:
    """A run's layout, and its rows as they are read.

    In a file without the `x_bar` columns, inputs are told from states only if `layout` is given.
    """
    table = Table(path, _FIELDS)
    header = table.header or []
    layout = layout or _layout_in(table)
    position = {title.lower(): column for column, title in enumerate(header)}
    position |= {title: column for column, title in enumerate(header)}
    columns: dict[str, list[int]] = {}
    for field in _FIELDS:
        titles = layout.vectors.get(field, [field])
        missing = [title for title in titles if title not in position]
        if missing and field in _REQUIRED:
            raise table.error(
                f"no column {missing[0]!r}; expected the log of a run, as --csv writes it"
            )
        if not missing and (titles or field in _REQUIRED):
            columns[field] = [position[title] for title in titles]
    return layout, (_row(table, cells, layout, columns) for cells in table.rows())


def read_csv(path: str | os.PathLike[str], layout: Layout | None = None) -> Run:
    """Read a whole run."""
    layout, rows = iter_csv(path, layout)
    run = Run(layout, os.path.basename(path))
    for row in rows:
        run.append(row)
    return run


def _layout_in(table: Table) -> Layout:
    header = table.header or []

    def named(prefix: str) -> tuple[str, ...]:
        return tuple(title[len(prefix) :] for title in header if title.lower().startswith(prefix))

    states, outputs = named("x_bar."), named("target.")
    known = Layout(states, (), outputs).vectors
    taken = {title for field in _FIELDS for title in known.get(field, [field])}
    # A title in other letters, such as Slack, is the log's own unless the log has that one too.
    taken |= {title for title in header if title.lower() in taken and title.lower() not in header}
    numeric = (title for column, title in enumerate(header) if table.holds_numbers(column))
    rest = (title for title in numeric if title and title not in taken)
    others = tuple(title.removeprefix("input.") for title in rest if not _prefixed(title))
    return Layout(states, others, outputs) if states else Layout(others, (), outputs)


def _prefixed(title: str) -> bool:
    return title.lower().startswith(tuple(f"{p}." for p in ("target", *_PREFIXES.values())))


def _row(table: Table, cells: list[str], layout: Layout, columns: dict[str, list[int]]) -> Row:
    values: dict[str, Any] = {}
    for field, places in columns.items():
        if field in layout.vectors:
            values[field] = np.array([table.number(cells, place) for place in places])
        elif field in _TEXTS:
            values[field] = from_text(cells[places[0]])
        elif field in _FLAGS:
            values[field] = cells[places[0]].lower() not in ("", "0", "0.0", "false")
        else:
            read = table.finite if field in ("k", "t") else table.number
            values[field] = _typed(field, read(cells, places[0]))
    if not values["status"]:
        raise table.error("this row has no status; if the file was cut short, remove the row")
    values["status"] = values["status"].lower()
    broken = values.get("violations", "").split(_BETWEEN_VIOLATIONS)
    values["violations"] = tuple(filter(None, broken))
    return Row(**values)
