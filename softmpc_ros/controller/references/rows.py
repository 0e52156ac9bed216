"""Checks the tables that a user hands to the controller, and reads between their rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.problem.arrays import Matrix, Vector, frozen

MAX_ROWS = 1_000_000
_LARGEST = 1e100  # Squared distances between rows stay finite.


def _numbers(values: ArrayLike, what: str) -> np.ndarray:
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise StateError(f"The {what} must be numbers, in rows of one length: {error}") from None


def checked_rows(
    values: ArrayLike, kind: str, names: tuple[str, ...], blanks: bool = False
) -> Matrix:
    """A copy with a column for each name. A flat list is the only column, or else the only row.

    NaN is refused unless there may be `blanks`.
    """
    rows = _numbers(values, kind)
    if not rows.size:
        raise StateError(f"The {kind} is empty. Give at least one row of {', '.join(names)}.")
    if rows.ndim < 2 and len(names) in (1, rows.size):
        rows = rows.reshape(-1, len(names))
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise StateError(
            f"The {kind} needs rows of {len(names)} values ({', '.join(names)}) "
            f"and has the shape {rows.shape}."
        )
    if len(rows) > MAX_ROWS:
        raise StateError(f"The {kind} has {len(rows)} rows and the limit is {MAX_ROWS}.")
    given = np.where(np.isnan(rows), 0.0, rows) if blanks else rows
    if not -_LARGEST < given.min() <= given.max() < _LARGEST:
        row, column = np.argwhere(~(np.abs(given) < _LARGEST))[0]
        value = "NaN" if np.isnan(rows[row, column]) else rows[row, column]
        raise StateError(
            f"The {kind}'s {names[column]} is {value} in row {row}. Every value must be finite."
        )
    return rows


def checked_times(values: ArrayLike, kind: str, count: int) -> Vector:
    """`count` times, each later than the one before."""
    times = _numbers(values, f"{kind}'s times").ravel()
    if len(times) != count:
        raise StateError(f"The {kind} has {len(times)} times for {count} rows of values.")
    checked_rows(times, kind, ("time",))
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise StateError(
            f"The {kind}'s times are out of order: {times[row + 1]:.10g} in row {row + 1} follows "
            f"{times[row]:.10g}. Each must be later than the one before."
        )
    return frozen(times)


class Polyline:
    """Rows at rising knots, joined by straight lines. The first and the last row hold.

    Unlike `numpy.interp`, a call never copies or scans the table.
    """

    def __init__(self, knots: Vector, rows: Matrix) -> None:
        self.knots, self.rows = knots, rows
        self._widths = np.append(np.diff(knots), np.inf)
        self._changes = np.zeros_like(rows)
        np.subtract(rows[1:], rows[:-1], out=self._changes[:-1])

    def __call__(self, at: Vector) -> Matrix:
        at = np.maximum(at, self.knots[0])
        before = self.knots.searchsorted(at, side="right") - 1
        share = (at - self.knots[before]) / self._widths[before]
        return self.rows.take(before, 0) + share[:, None] * self._changes.take(before, 0)


class Placement:
    """An affine map of rows, which begins as the identity."""

    def __init__(self) -> None:
        self._linear: Matrix | None = None
        self._shift: Vector | float = 0.0

    def __call__(self, rows: Matrix) -> Matrix:
        return rows if self._linear is None else rows @ self._linear + self._shift

    def turned(self, rates: Matrix) -> Matrix:
        return rates if self._linear is None else rates @ self._linear

    def undone(self, row: Vector) -> Vector:
        return row if self._linear is None else (row - self._shift) @ np.linalg.pinv(self._linear)

    def then(self, matrix: Matrix, offset: Vector) -> None:
        """Go on to make each row r into `matrix @ r + offset`."""
        self._shift = matrix @ (self._shift + np.zeros(len(offset))) + offset
        self._linear = matrix.T if self._linear is None else self._linear @ matrix.T
