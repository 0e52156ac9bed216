"""The shape of a path: its length, and which of its places are near a point."""

from __future__ import annotations

from math import hypot

import numpy as np

from softmpc_ros.controller.references.metric import PathMetric
from softmpc_ros.controller.references.rows import Placement, Polyline
from softmpc_ros.problem.arrays import Matrix, Vector

_SEARCH = np.linspace(0.0, 1.0, 17)


class PathGeometry:
    """A place is a distance from the start, as `metric` measures it. It knows no plant."""

    def __init__(self, rows: Matrix, metric: PathMetric, placement: Placement) -> None:
        self.metric, self._placement = metric, placement
        moves, turns = metric.moves_and_turns(rows)
        knots = np.append(0.0, np.cumsum(np.maximum(moves, turns)))
        self.distinct = np.append(knots[1:] > knots[:-1], True)
        """Which rows differ from the next, and so are knots."""
        self.knots = knots[self.distinct]
        self.length = float(knots[-1])
        self.closed = bool(np.linalg.norm(metric.offsets(rows[:1], rows[-1])) < 0.05 * self.length)
        self._line = Polyline(self.knots, rows if self.distinct.all() else rows[self.distinct])
        self._moved = self.knots
        if (turns > moves).any():
            self._moved = np.append(0.0, np.cumsum(moves))[self.distinct]
        self.last_position = self.knots.item(self._moved.searchsorted(self._moved[-1]))
        """The place from which it only turns."""

    def __call__(self, places: Vector) -> Matrix:
        return self._placement(self._line(places))

    def left(self, place: float) -> float:
        """How far the positions have still to go from there. Turns do not count."""
        after = int(self.knots.searchsorted(place, side="right"))
        piece = slice(after - 1, after + 1)
        return float(self._moved[-1] - np.interp(place, self.knots[piece], self._moved[piece]))

    def distance(self, place: float, point: Vector) -> float:
        return hypot(*self.metric.offsets(self(np.array([place])), point)[0].tolist())

    def nearest(
        self, point: Vector, between: tuple[float, float] | None = None
    ) -> tuple[Vector, Vector]:
        """For each segment, its place nearest the point, and that distance.

        The segments are all the path's, or else a few that lie `between` two places.
        """
        if between is None:
            # NumPy is several times as fast on a few long columns as on many short rows.
            places, rows = self.knots, np.asfortranarray(self._placement(self._line.rows))
        else:
            places = between[0] + (min(between[1], self.length) - between[0]) * _SEARCH
            rows = self(places)
        starts, changes = self.metric.offsets(rows[:-1], point), rows[1:] - rows[:-1]
        changes *= self.metric.weights
        squares = np.maximum(np.einsum("ij,ij->i", changes, changes), 1e-300)
        shares = np.minimum(np.maximum(-np.einsum("ij,ij->i", starts, changes), 0.0), squares)
        shares /= squares
        distances = np.linalg.norm(starts + shares[:, None] * changes, axis=1)
        return places[:-1] + shares * (places[1:] - places[:-1]), distances

    def project(self, points: Matrix, guesses: Vector, step: float) -> tuple[Vector, float]:
        """The places of these points, by one Newton step with chords of the length `step`, and
        the largest distance of a point from the path.
        """
        around = self(np.concatenate([guesses - step / 2, guesses + step / 2]))
        behind, ahead = around[: len(guesses)], around[len(guesses) :]
        offsets = self.metric.offsets((behind + ahead) / 2, points)
        tangents = (ahead - behind) * self.metric.weights / step
        along = np.einsum("ij,ij->i", offsets, tangents)
        aside = np.linalg.norm(offsets - along[:, None] * tangents, axis=1)
        return guesses - along, float(aside.max())
