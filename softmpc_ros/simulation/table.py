"""Reads CSV files as people and spreadsheets save them, a row at a time."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from softmpc_ros.errors import DataError
from softmpc_ros.problem.base_spec import shown
from softmpc_ros.problem.text import text_lines

MAX_LINE_LENGTH = 200_000

_SAMPLE_LINES = 200
_DELIMITERS = ";\t,| "  # A semicolon comes before the comma, which is then a decimal mark.
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?(\d+|(?=[.,]\d))([.,]\d*)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_FORMULA = re.compile(r"'*\s*[-+=@]")


def as_text(cell: str) -> str:
    """The cell, marked if a spreadsheet would otherwise run it as a formula."""
    return "'" + cell if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _is_data(cells: list[str]) -> bool:
    """Whether numbers fill half of a row, or as many cells as lead the row of a run's log."""
    filled = [cell for cell in cells if cell]
    numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled)
    return numbers >= 4 or (numbers > 0 and 2 * numbers > len(filled) - (len(filled) > 2))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


class Table:
    """A table of mostly numbers, under an optional header and any title rows above that."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._line = 0
        self._decimal_mark: str | None = None
        lines = self._lines()
        sample = list(islice(lines, _SAMPLE_LINES))
        self._delimiter = self._find_delimiter(sample)
        self._rows = self._checked(_split(chain(sample, lines), self._delimiter))

        self.header: list[str] | None = None
        for first in self._rows:
            if _is_data(first):
                break
            if self.header is None or sum(map(bool, first)) > 1 or len(self.header) == 1:
                self.header = [from_text(title) for title in first]
        else:
            raise DataError(f"{self._path} has no rows of numbers; is it a CSV file?")
        self._first = first
        if self.header is not None:
            self.header = self._titles(self.header, first)
        self.width = len(self.header or _trimmed(first))
        for _, cells in _split(sample, self._delimiter):
            if _is_data(cells):
                self._learn_decimal_mark(cells)

    def _lines(self) -> Iterator[str]:
        try:
            with open(self._path, "rb") as file:
                yield from text_lines(file, MAX_LINE_LENGTH)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise DataError(f"cannot read {self._path}: {cause}") from None

    def _find_delimiter(self, sample: list[str]) -> str:
        for delimiter in _DELIMITERS:
            try:
                rows = [cells for _, cells in _split(sample, delimiter)]
            except csv.Error:
                continue
            data = [cells for cells in rows if len(cells) > 1 and _is_data(cells)]
            if data and (len(data) > 1 or len(rows[-1]) > 1):
                return delimiter
        return "," if any("," in line for line in sample[:1]) and len(sample) < 2 else ";"

    def _checked(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[list[str]]:
        try:
            for self._line, cells in rows:
                yield cells
        except csv.Error as error:
            raise self.error(f"after this line: {error}; look for an unclosed quote") from None

    def _titles(self, header: list[str], first: list[str]) -> list[str] | None:
        """The header's titles, or None if it is the title of a table that has no header."""
        if header[0].startswith("#"):
            title = header[0].lstrip("# ")
            header = [title, *header[1:]] if title else header[1:]
        header, first = _trimmed(header), _trimmed(first)
        if len(header) == 1 and len(first) == 2 and self._delimiter == ",":
            raise self.error(
                "one title above two columns: is the comma a decimal mark? Write decimals with a "
                "point, or give each column a title"
            )
        return None if len(header) <= 1 < len(first) else header

    def _learn_decimal_mark(self, cells: list[str]) -> None:
        for cell in cells:
            if self._decimal_mark is None and _NUMERIC.fullmatch(cell):
                marks = [mark for mark in ".," if mark in cell]
                if marks and not _GROUPED.fullmatch(cell):
                    self._decimal_mark = marks[0]

    def error(self, message: str) -> DataError:
        """An error at the row that was read last."""
        return DataError(f"{self._path}, line {self._line}: {message}")

    def rows(self) -> Iterator[list[str]]:
        """The cells of each row. It can be called once."""
        for cells in chain([self._first], self._rows):
            if cells[0].startswith("#"):
                continue
            if any(cells[self.width :]):
                raise self.error(
                    f"{len(_trimmed(cells))} cells in a table of {self.width} columns; "
                    "with decimal commas, separate the cells by semicolons"
                )
            yield cells + [""] * (self.width - len(cells))

    def number(self, cells: list[str], column: int) -> float:
        """The number in a cell. An empty cell is NaN."""
        cell = cells[column]
        if "," in cell or self._decimal_mark != ".":
            cell = self._with_point(cell)
        try:
            return float(cell.replace("\N{MINUS SIGN}", "-")) if cell else math.nan
        except ValueError:
            raise self._no_number(cells, column) from None

    def finite(self, cells: list[str], column: int) -> float:
        """The number in a cell that must hold a finite one."""
        number = self.number(cells, column)
        if not math.isfinite(number):
            raise self._no_number(cells, column)
        return number

    def _no_number(self, cells: list[str], column: int) -> DataError:
        title = shown(self.header[column]) if self.header else column + 1
        return self.error(f"column {title}: expected a finite number, got {shown(cells[column])}")

    def _with_point(self, cell: str) -> str:
        self._learn_decimal_mark([cell])
        if "," in cell and "." in cell:
            raise self.error(f"{shown(cell)} has a point and a comma; remove the thousands mark")
        mark = "," if "," in cell else "." if "." in cell else None
        usual = "," if self._delimiter == ";" and mark == "," else "."
        if mark not in (None, self._decimal_mark or usual) and _NUMERIC.fullmatch(cell):
            raise self.error(
                f"{shown(cell)} is ambiguous: '{mark}' may mark decimals or thousands here; "
                "write every number with a decimal point and no thousands mark"
            )
        return cell.replace(",", ".")


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end."""
    last = max((index for index, cell in enumerate(cells) if cell), default=-1)
    return cells[: last + 1]
