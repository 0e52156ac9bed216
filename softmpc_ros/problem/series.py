"""Trajectories, paths and signals as a problem gives them: in a CSV file, or as rows."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from softmpc_ros.errors import DataError
from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.problem import Simulation, Tracking
from softmpc_ros.problem.table import Table, split_suffix

MAX_NUMBERS = 120_000  # With its rows written out, a problem stays within the limits of a file.

_TOO_MANY = (
    f"more than the limit of {MAX_NUMBERS} numbers in a problem's tables; "
    "keep fewer rows, since values between them are interpolated"
)
_TIME_TITLES = ("time", "t", "time_from_start", "seconds", "sec", "stamp", "timestamp")
_OTHER_TIME_UNIT = re.compile(r"(?i)[mnuµμ]s(ec)?|(milli|micro|nano).*|min.*|h(r|our)?s?|d(ays?)?")
_DEGREES = re.compile(r"(?i)°|deg(ree)?s?")
_LATEST_START = 1e8


def plain_rows(value: str | list[Any], names: tuple[str, ...], angles: Collection[str]) -> Matrix:
    """Rows with a column for each name."""
    return frozen(_rows(value, names, angles, timed=False))


def timed_rows(
    value: str | list[Any], names: tuple[str, ...], angles: Collection[str] = ()
) -> tuple[Vector, Matrix]:
    """Rising times, and for each a row with a column for each name."""
    rows = _rows(value, names, angles, timed=True)
    if rows[0, 0] > _LATEST_START:
        raise Invalid(f"the first time is {rows[0, 0]:.10g}; count seconds from the first step")
    return frozen(rows[:, 0]), frozen(rows[:, 1:])


def path_speeds(value: str | list[float], source: Any, path: Matrix | None) -> Vector:
    """A speed for each row of `path`: a list, or a column of the file `source`."""
    if path is None or (isinstance(value, str) and not isinstance(source, str)):
        raise Invalid(
            f"expected a number, got {shown(value)}; a list needs tracking.path, "
            "and a column's title needs a file there"
        )
    speeds = np.array(value) if isinstance(value, list) else _column(source, value)
    if len(speeds) != len(path):
        raise Invalid(f"expected {len(path)} entries, one for each row, got {len(speeds)}")
    if speeds.min() < 0 or speeds.max() == 0 or not speeds[1:-1].all():
        raise Invalid("each must be greater than 0, though the first and the last may be 0")
    return frozen(speeds)


def _column(file: str, title: str) -> Vector:
    try:
        table = Table(file, (title,))
        if (column := _find(table.header or [], title)) is None:
            raise table.error(f"no column has the title {shown(title)}")
        return np.array([table.finite(cells, column) for cells in table.rows()])
    except DataError as error:
        raise Invalid(str(error)) from None


def with_rows_inline(
    written: dict[str, Any], tracking: Tracking | None, simulation: Simulation
) -> dict[str, Any]:
    """The problem's keys with rows in place of files, so that a stored problem needs no other."""
    tables = []
    if tracking is not None and tracking.trajectory is not None:
        tables.append((written["tracking"], "trajectory", np.column_stack(tracking.trajectory)))
    if tracking is not None and tracking.path is not None:
        tables.append((written["tracking"], "path", tracking.path))
    if tracking is not None and tracking.speeds is not None:
        tables.append((written["tracking"], "speed", tracking.speeds))
    for name, series in simulation.signals.items():
        tables.append((written["simulation"]["signals"], name, np.column_stack(series)))
    if sum(rows.size for _, _, rows in tables) > MAX_NUMBERS:
        raise Invalid(_TOO_MANY, "simulation", "signals")
    for section, key, rows in tables:
        if isinstance(section[key], str):
            section[key] = rows.tolist()
    return written


def _rows(
    value: str | list[Any], names: tuple[str, ...], angles: Collection[str], timed: bool
) -> Matrix:
    if isinstance(value, str):
        try:
            return _read(Table(value, (*names, *_TIME_TITLES)), names, angles, timed)
        except DataError as error:
            raise Invalid(str(error)) from None
    rows = np.array(value, dtype=float)
    if not rows.size:
        raise Invalid("has no rows; give at least one, or remove the key")
    if rows.size > MAX_NUMBERS:
        raise Invalid(_TOO_MANY)
    if rows.ndim == 1 and timed + len(names) == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] != timed + len(names):
        raise Invalid(f"expected rows of [{_listed(names, timed)}], got {shown(value[0])}", 0)
    for row in np.flatnonzero(np.diff(rows[:, 0]) <= 0) if timed else ():
        raise Invalid(_out_of_order(rows[row, 0], rows[row + 1, 0]), int(row) + 1)
    return rows


def _listed(names: tuple[str, ...], timed: bool) -> str:
    return ", ".join(("t",) * timed + names)


def _out_of_order(before: float, time: float) -> str:
    return f"the times are out of order: {time:.10g} follows {before:.10g}; each must be later"


def _read(table: Table, names: tuple[str, ...], angles: Collection[str], timed: bool) -> Matrix:
    columns = _columns(table, names, timed)
    titles = table.header or [""] * table.width
    units = [
        table.units.get(column)
        or ("" if titles[column] in names else split_suffix(titles[column])[1])
        for column in columns
    ]
    if timed and _OTHER_TIME_UNIT.fullmatch(units[0]):
        raise table.error(f"the time is in {units[0]}; give it in seconds")
    for name, unit in zip(names, units[timed:], strict=True):
        if name in angles and _DEGREES.fullmatch(unit):
            raise table.error(f"the angle {name} is in {unit}; give it in radians")
    rows: list[list[float]] = []
    for cells in table.rows():
        row = [table.finite(cells, column) for column in columns]
        if timed and rows and row[0] <= rows[-1][0]:
            raise table.error(_out_of_order(rows[-1][0], row[0]))
        rows.append(row)
        if len(rows) * len(row) > MAX_NUMBERS:
            raise table.error(_TOO_MANY)
    return np.array(rows)


def _find(titles: list[str], name: str) -> int | None:
    """The column of that title; failing that, the only one in another case, or with a unit."""
    if name in titles:
        return titles.index(name)
    lower = [title.lower() for title in titles]
    for known in (lower, [split_suffix(title)[0] for title in lower]):
        if known.count(name.lower()) == 1:
            return known.index(name.lower())
    return None


def _columns(table: Table, names: tuple[str, ...], timed: bool) -> list[int]:
    """The columns of the time, if wanted, and of each name: by title, or else in order."""
    wanted = _listed(names, timed)
    if table.header is None:
        if table.width != timed + len(names):
            raise table.error(f"expected the columns {wanted}, got {table.width} with no titles")
        return list(range(table.width))

    titles = table.header
    found = [_find(titles, name) for name in names]
    clocks = (_find(titles, title) for title in _TIME_TITLES)
    clock = next((column for column in clocks if column not in (None, *found)), None)
    others = [
        column
        for column, title in enumerate(titles)
        if title and column not in (clock, *found) and table.holds_numbers(column)
    ]
    if timed and clock is None and others[:1] == [0] and (len(others) == 1 or None in found):
        clock = others.pop(0)
    if found.count(None) == len(names) == len(others):
        found = list(others)
    columns = [clock] * timed + found
    if None in columns:
        missing = ("t",) * timed + names
        raise table.error(
            f"no column for {missing[columns.index(None)]}: expected the titles {wanted}, "
            f"got {shown(table.header)}"
        )
    return [column for column in columns if column is not None]
