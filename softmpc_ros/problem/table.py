"""Reads CSV files as people and spreadsheets save them, a row at a time."""

from __future__ import annotations

import csv
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

from softmpc_ros.errors import DataError
from softmpc_ros.problem.mistakes import shown
from softmpc_ros.problem.text import text_lines
from softmpc_ros.problem.units import are_units, without_unit

MAX_LINE_LENGTH = 200_000

_SAMPLE_LINES = 200
_DELIMITERS = ";\t,| "  # A semicolon comes before the comma, which is then a decimal mark.
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?(\d+|(?=[.,]\d))([.,]\d*)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_SUFFIXED = re.compile(r"(.+)_(m|s|ms|us|ns|rad|deg|(?:m|rad)p[sm]2?)")
_FORMULA = re.compile(r"'*\s*[-+=@]")


def as_text(cell: str) -> str:
    """The cell, marked if a spreadsheet would otherwise run it as a formula."""
    return "'" + cell if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def split_suffix(title: str) -> tuple[str, str]:
    """The name and the unit of a title such as `vx_mps`, as race lines have them."""
    found = _SUFFIXED.fullmatch(title)
    return (found[1], found[2]) if found else (title, "")


def _is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or cell.lower().lstrip("+-") in ("nan", "inf")


def _is_data(cells: list[str]) -> bool:
    """Whether a row begins with a number or is mostly numbers, and is not pandas' `,0,1`."""
    if cells == ["", *map(str, range(len(cells) - 1))]:
        return False
    return _is_number(cells[0]) or 2 * sum(map(_is_number, cells)) > sum(map(bool, cells))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


class Table:
    """A table of mostly numbers, under an optional header.

    Titles above the header, and units or descriptions in or under it, are passed over. `names`
    are titles that the caller expects: of several rows of text, the header is the one with most.
    """

    def __init__(self, path: str | os.PathLike[str], names: Collection[str] = ()) -> None:
        self._path = os.fspath(path)
        self._names = {name.lower() for name in names}
        self._line = 0
        self.units: dict[int, str] = {}
        """By column, where the file gives one."""
        self._decimal_mark: str | None = None
        lines = self._lines()
        sample = list(islice(lines, _SAMPLE_LINES))
        self._delimiter = self._find_delimiter(sample)
        self._rows = self._checked(_split(chain(sample, lines), self._delimiter))

        titles, self._first = self._find_start()
        self.header = self._header(titles)
        self.width = len(self.header or _trimmed(self._first))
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
            if any(len(cells) > 1 and _is_data(cells) for cells in rows):
                return delimiter
        return ";"  # A single column.

    def _checked(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[list[str]]:
        try:
            for self._line, cells in rows:
                yield cells
        except csv.Error as error:
            raise self.error(f"after this line: {error}; look for an unclosed quote") from None

    def _find_start(self) -> tuple[list[str], list[str]]:
        """The row of titles, if any, and the first row of data."""
        titles: list[str] = []
        for cells in self._rows:
            row = _trimmed(cells)
            known, best = self._known(row), self._known(titles)
            if 0 < len(row) <= len(titles) and known <= best and are_units(row):
                self.units = dict(enumerate(cell.strip("[]() ") for cell in row))
                continue
            # Under a header, a row with any number is data, though another of its cells is spoilt.
            if _is_data(cells) or (len(titles) > 1 and any(map(_is_number, cells))):
                return titles, cells
            if known > best or (known == best and not len(row) == 1 < len(titles)):
                titles, self.units = row, {}
        raise DataError(f"{self._path} has no rows of numbers; is it a CSV file?")

    def _known(self, cells: list[str]) -> int:
        titles = {without_unit(cell).lower() for cell in cells}
        return len((titles | {split_suffix(title)[0] for title in titles}) & self._names)

    def _header(self, titles: list[str]) -> list[str] | None:
        """The titles of the columns, or None if `titles` is that of the whole table."""
        if titles and titles[0].startswith("#"):
            titles = [*filter(None, [titles[0].lstrip("# ")]), *titles[1:]]
        width = len(_trimmed(self._first))
        if len(titles) == 1 and width == 2 and self._delimiter == ",":
            raise self.error(
                "one title above two columns: is the comma a decimal mark? Write decimals with a "
                "point, or give each column a title"
            )
        bare = [without_unit(title) for title in titles]
        for column, (title, name) in enumerate(zip(titles, bare, strict=True)):
            if unit := title[len(name) :].strip("[]() "):
                self.units[column] = unit
        titles = bare if len(set(bare)) == len(set(titles)) else titles
        for title, count in Counter(filter(None, titles)).items():
            if count > 1:
                raise self.error(
                    f"the header above has the title {shown(title)} {count} times; "
                    "give each column its own"
                )
        if not titles or len(titles) == 1 < width:
            return None
        return [from_text(title) for title in titles]

    def _learn_decimal_mark(self, cells: list[str]) -> None:
        for cell in cells:
            if self._decimal_mark is None and _NUMERIC.fullmatch(cell):
                marks = [mark for mark in ".," if mark in cell]
                if marks and not _GROUPED.fullmatch(cell):
                    self._decimal_mark = marks[0]

    def holds_numbers(self, column: int) -> bool:
        """Whether a column begins with a number, which one of remarks does not."""
        return column < len(self._first) and _is_number(self._first[column])

    def error(self, message: str) -> DataError:
        """An error at the row that was read last."""
        return DataError(f"{self._path}, line {self._line}: {message}")

    def rows(self) -> Iterator[list[str]]:
        """The cells of each row. It can be called once."""
        for cells in chain([self._first], self._rows):
            if cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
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
