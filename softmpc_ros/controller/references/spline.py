"""Piecewise polynomials through rows and their derivatives."""

from __future__ import annotations

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector


class Spline:
    """Hermite interpolation: linear, cubic where both ends of a piece have a velocity, and quintic
    where they also have an acceleration. NaN marks one that is missing. The end rows hold.

    A call reads only the pieces that it needs, so a long table takes no time to set up.
    """

    def __init__(self, knots: Vector, rows: Matrix, *derivatives: Matrix) -> None:
        self.knots, self.rows, self._derivatives = knots, rows, derivatives
        self._widths = np.append(np.diff(knots), np.inf)

    def __call__(self, at: Vector) -> Matrix:
        share, _, terms = self._pieces(at)
        value = terms.pop()
        while terms:
            value = terms.pop() + share * value
        return value

    def slopes(self, at: Vector) -> Matrix:
        share, width, terms = self._pieces(at)
        slope = sum(
            power * term * share ** (power - 1) for power, term in enumerate(terms) if power
        )
        return np.asarray(slope / width * (at >= self.knots[0])[:, None])

    def begin_at(self, count: int, velocity: Vector) -> None:
        """Give so many rows at the start this velocity, and no acceleration."""
        for table, value in zip(self._derivatives, (velocity, 0 * velocity), strict=False):
            table[:count] = value

    def _pieces(self, at: Vector) -> tuple[Matrix, Matrix, list[Matrix]]:
        """The share s of its piece for each time, the piece's width, and the factors of s^k."""
        at = np.maximum(at, self.knots[0])
        before = self.knots.searchsorted(at, side="right") - 1
        after, width = np.minimum(before + 1, len(self.knots) - 1), self._widths[before, None]
        share, start = (at - self.knots[before])[:, None] / width, self.rows.take(before, 0)
        change = self.rows.take(after, 0) - start
        if not self._derivatives:
            return share, width, [start, change]
        ends, h = np.stack([before, after]), np.where(width < np.inf, width, 0.0)
        d = self._derivatives[0][ends] * h - change  # What the ends' slopes add to a line.
        e = np.full_like(d, np.nan)  # And half of what their curvatures add to a cubic.
        if len(self._derivatives) > 1:
            cubic = np.stack([-2 * d[0] - d[1], d[0] + 2 * d[1]])
            e = self._derivatives[1][ends] * h**2 / 2 - cubic
        (d0, d1), (e0, e1) = (np.where(np.isnan(pair).any(axis=0), 0.0, pair) for pair in (d, e))
        bends = [e0 - 2 * d0 - d1, d0 + d1 - 3 * e0 + e1, 3 * e0 - 2 * e1, e1 - e0]
        return share, width, [start, change + d0, *bends]
