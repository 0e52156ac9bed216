"""A run as a CSV file."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.analysis.run_log.layout import Layout
from softmpc_ros.analysis.run_log.row import FIELDS, FLAGS, REQUIRED, TEXTS, Row, typed
from softmpc_ros.analysis.run_log.run import Run, entries_of
from softmpc_ros.problem.table import Table, as_text, from_text

_BETWEEN_VIOLATIONS = " & "


def _cells(row: Row, layout: Layout) -> Iterator[Any]:
    for field in FIELDS:
        value = getattr(row, field)
        if field in layout.vectors:
            yield from entries_of(row, field, layout)
        elif field in TEXTS:
            text = _BETWEEN_VIOLATIONS.join(value) if field == "violations" else str(value)
            yield as_text(" ".join(text.split()))
        else:
            yield int(value) if field == "k" or field in FLAGS else float(value)


@contextmanager
def csv_writer(path: str | os.PathLike[str], layout: Layout) -> Iterator[Callable[[Row], Any]]:
    """A function that writes one row, at full precision. The file appears when the block ends."""
    with atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(as_text(title) for f in FIELDS for title in layout.titles(f))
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
    table = Table(path, FIELDS)
    header = table.header or []
    numeric = [title for column, title in enumerate(header) if table.holds_numbers(column)]
    layout = layout or Layout.of_titles(header, numeric)
    position = {title.lower(): column for column, title in enumerate(header)}
    position |= {title: column for column, title in enumerate(header)}
    columns: dict[str, list[int]] = {}
    for field in FIELDS:
        titles = layout.titles(field)
        missing = [title for title in titles if title not in position]
        if missing and field in REQUIRED:
            raise table.error(
                f"no column {missing[0]!r}; expected the log of a run, as --csv writes it"
            )
        if not missing and (titles or field in REQUIRED):
            columns[field] = [position[title] for title in titles]
    return layout, (_row(table, cells, layout, columns) for cells in table.rows())


def read_csv(path: str | os.PathLike[str], layout: Layout | None = None) -> Run:
    """Read a whole run."""
    layout, rows = iter_csv(path, layout)
    run = Run(layout, os.path.basename(path))
    for row in rows:
        run.append(row)
    return run


def _row(table: Table, cells: list[str], layout: Layout, columns: dict[str, list[int]]) -> Row:
    values: dict[str, Any] = {}
    for field, places in columns.items():
        if field in layout.vectors:
            values[field] = np.array([table.number(cells, place) for place in places])
        elif field in TEXTS:
            values[field] = from_text(cells[places[0]])
        elif field in FLAGS:
            values[field] = cells[places[0]].lower() not in ("", "0", "0.0", "false")
        else:
            read = table.finite if field in ("k", "t") else table.number
            values[field] = typed(field, read(cells, places[0]))
    if not values["status"]:
        raise table.error("this row has no status; if the file was cut short, remove the row")
    values["status"] = values["status"].lower()
    broken = values.get("violations", "").split(_BETWEEN_VIOLATIONS)
    values["violations"] = tuple(filter(None, broken))
    return Row(**values)
