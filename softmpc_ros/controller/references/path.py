"""A reference with no clock: it moves on as the plant does.

Each tick finds the plant's foot, the nearest point on the next stretch of the path, and lays the
stages out from there at the path's speed. A row stays within its `Pull` of where the last plan had
that stage, so the plant slows for what its limits need, and the path waits for it.
"""

from __future__ import annotations

from dataclasses import replace
from math import hypot, tau

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.pull import Limits, Pull
from softmpc_ros.controller.references.ramp import acceleration_limit, travelled
from softmpc_ros.controller.references.reference import Reference, checked_progress
from softmpc_ros.controller.references.rows import Polyline
from softmpc_ros.controller.references.ruler import Ruler
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.mistakes import shown

_LEAST_REACH = 0.05
"""Of the distance that the path's speed covers within a horizon."""

_MUCH_NEARER = 3.0
"""A path is followed from its start unless another part is so many times nearer the plant."""

_SKIP = 0.2
"""To join a path, the plant goes this much further for each length that it would else leave out."""

_HURRY = 0.1
"""The first row waits while the plan would pass the path's speed by this share to catch up."""

_LATELY = 0.2
"""A share of `Pull` that only a lasting hold-up reaches."""

_SEARCH = np.linspace(0.0, 1.0, 17)


class Path(Reference):
    """`points` in order, at `speed`: per second, in the units of the tracked positions.

    A path that `replaces` another goes on from the same place if it passes there at the same
    distance from its start or its end. Otherwise it is followed from its start, unless the plant
    is already on it. A loop that has ended begins anew.
    """

    def __init__(
        self,
        problem: Problem,
        points: ArrayLike,
        speed: float,
        replaces: Reference | None = None,
    ) -> None:
        super().__init__(problem, points, "path")
        assert problem.tracking is not None
        self.speed = _checked_speed(speed)
        self._step, self._horizon = self.speed * problem.sample_time, problem.horizon
        radius = self._step * problem.horizon / tau  # On the spot, a full turn within a horizon.
        self._ruler = Ruler(problem, problem.tracking.indices, self._rotations, radius)
        self._indices = list(problem.tracking.indices)
        self._limits = Limits(problem, [self._indices[i] for i in self._ruler.positions])
        ends = self._ruler.offsets(self._rows[:1], self._rows[-1])
        knots = np.append(0.0, np.cumsum(self._ruler.steps(self._rows)))
        distinct = np.append(knots[1:] > knots[:-1], True)
        if not distinct.all():
            knots, self._rows = knots[distinct], self._rows.compress(distinct, axis=0)
        self._line = Polyline(knots, self._rows)
        self.length = float(knots[-1])
        closed = np.linalg.norm(ends) < 0.05 * self.length
        self._joined = self._approaching = False
        """Whether it knows where to begin, and whether the plant is on its way to the start."""
        self._foot = self._first = self._covered = self._braking = 0.0
        self._pull = Pull()
        self._places: tuple[float, ...] = ()
        if isinstance(replaces, Path) and replaces.names == self.names:
            self._braking = replaces._braking
            if not replaces.ended and self.speed <= replaces.speed:
                self._covered, self._pull = replaces._covered, replace(replaces._pull)
            if replaces._joined and not replaces._approaching and not (replaces.ended and closed):
                self._places = replaces._foot, self.length - replaces.length + replaces._foot
            elif not replaces._joined:
                self._places = replaces._places

    @property
    def progress(self) -> float:
        return self._first

    def seek(self, progress: float) -> None:
        self._foot = self._first = min(max(checked_progress(progress), 0.0), self.length)
        self._joined, self._approaching = True, False

    def join(self, present: Vector) -> None:
        """Find where to begin. This reads the whole path; a first preview does it if need be."""
        knots, ruler = self._line.knots, self._ruler
        if len(knots) == 1:
            return self.seek(0.0)
        # NumPy is several times as fast on a few long columns as on many short rows.
        rows = np.asfortranarray(self._placed(self._line.rows))
        changes = np.diff(rows, axis=0)
        changes *= ruler.weights
        shares, distances = _nearest_on_segments(ruler.offsets(rows[:-1], present), changes)
        near = 1.5 * distances.min() + 2 * self._step
        for place in self._places:
            if 0 <= place <= self.length and (off := self._distance(place, present)) <= near:
                self._foot, self._first = max(place - 2 * off, 0.0), place
                return self.seek(self._find_foot(present))
        feet = knots[:-1] + shares * np.diff(knots)
        falls = np.append(distances[1:] < distances[:-1], False)
        best = np.argmin(np.where(falls, np.inf, distances + _SKIP * feet))
        if self._distance(0.0, present) > _MUCH_NEARER * distances[best]:
            return self.seek(feet[best])
        self.seek(0.0)
        self._approaching = self._distance(0.0, present) > self._step * self._horizon
        if not self._approaching:
            self.seek(self._find_foot(present))

    def preview(self, present: Vector, planned: Matrix | None, count: int) -> Matrix:
        if not self._joined and not self._covered:
            planned = None  # A plan for something else does not show how far the plant can get.
        if planned is not None:
            planned = planned[: self._horizon + 1]
            planned = planned if len(planned) > 1 and np.isfinite(planned).all() else None
        steps = np.zeros(1) if planned is None else self._ruler.steps(planned[:, self._indices])
        self._covered = max(self._covered, float(steps.sum()))
        before = self._foot
        if self._joined:
            hurry = (float(steps.max()) / self._step - 1) / _HURRY
            share = max(1 - hurry, self._pull.held_up, self._pull.stuck**2)
            self._first = float(self._ahead(np.array([min(share, 1.0)]))[0])
            if self._approaching:
                there = self._distance(0.0, present) < self._reach / 4
                self._approaching = not there and self._pull.held_up < 0.5
            if not self._approaching:
                self._foot = self._find_foot(present)
        else:
            self.join(present)
        stages = np.arange(count)
        feet = None if planned is None else self._follow(planned, steps, self._foot - before)
        if self._approaching:
            self._first = 0.0
            return self._at(np.zeros(count), present)
        leads = self._reach * self._pull.leads(np.minimum(stages / self._horizon, 1.0))
        self._first = max(min(self._first, self._foot + float(leads[0]), self.length), self._foot)
        wanted = self._ahead(stages)
        if feet is not None:
            furthest = feet[np.minimum(stages, len(feet) - 1)] + leads
            wanted = np.maximum.accumulate(np.clip(furthest, self._first, wanted))
        return self._at(wanted, present)

    def _ahead(self, ticks: np.ndarray) -> Vector:
        """Where the first row will be, if nothing holds it back."""
        left = max(self.length - self._first, 0.0)
        moved = travelled(ticks, left, self._step, self._braking)
        return np.where(moved < left, self._first + np.maximum(moved, 0.0), self.length)

    def _follow(self, planned: Matrix, steps: Vector, moved: float) -> Vector:
        """The feet of the last plan's stages from now on, by one Newton step from its length."""
        reach, ruler = self._reach, self._ruler
        step = reach / self._horizon
        feet = self._foot + np.cumsum(steps) - steps[0]
        around = self._placed(self._line(np.concatenate([feet - step / 2, feet + step / 2])))
        behind, ahead = around[: len(feet)], around[len(feet) :]
        offsets = ruler.offsets((behind + ahead) / 2, planned[1:, self._indices])
        tangents = (ahead - behind) * ruler.weights / step
        along = np.einsum("ij,ij->i", offsets, tangents)
        off_path = float(np.linalg.norm(offsets - along[:, None] * tangents, axis=1).max())
        paces = (
            (1.0, 1.0)
            if self.ended
            else (float(steps[0]) / step, 1.0 if self._approaching else moved / step)
        )
        was_stuck = self._pull.stuck > _LATELY
        met = self._limits.met_by(planned)
        if met.motion and not met.place:
            self._braking = max(self._braking, acceleration_limit(steps, self._step))
        self._pull.update(met, off_path / reach, paces, self._horizon)
        if was_stuck and not self._pull.stuck:  # Lost time is not made up.
            self._first = self._foot
        return np.asarray(feet - along)

    @property
    def _reach(self) -> float:
        asked = self._step * self._horizon
        return min(max(self._covered, _LEAST_REACH * asked), asked)

    def _distance(self, place: float, present: Vector) -> float:
        offset = self._ruler.offsets(self._placed(self._line(np.array([place]))), present)
        return hypot(*offset[0].tolist())

    def _find_foot(self, present: Vector) -> float:
        """It never goes back. The further off the plant is, the wider a corner it may have cut."""
        step = self._reach / self._horizon
        width = 3 * min(self._distance(self._foot, present), self._reach)
        end = self._first + width + step
        places = self._foot + (min(end, self.length) - self._foot) * _SEARCH
        rows = self._placed(self._line(places))
        offsets = self._ruler.offsets(rows[:-1], present)
        shares, distances = _nearest_on_segments(
            offsets, (rows[1:] - rows[:-1]) * self._ruler.weights
        )
        feet = places[:-1] + shares * (places[1] - places[0])
        # Where the path doubles back, the plant is on the leg that it was sent along.
        sent = self._foot if self._pull.stuck > _LATELY else self._first
        return float(feet[np.argmin(distances + 1e-3 * np.abs(feet - sent))])


def _checked_speed(speed: float) -> float:
    try:
        if 1e-100 < float(speed) < 1e100:
            return float(speed)
    except (TypeError, ValueError, OverflowError):
        pass
    raise StateError(f"The path's speed must be a positive, finite number, not {shown(speed)}.")


def _nearest_on_segments(starts: Matrix, changes: Matrix) -> tuple[Vector, Vector]:
    """For each segment, the share of it at which it is nearest the origin, and that distance."""
    squares = np.maximum(np.einsum("ij,ij->i", changes, changes), 1e-300)
    shares = np.minimum(np.maximum(-np.einsum("ij,ij->i", starts, changes), 0.0), squares) / squares
    return shares, np.linalg.norm(starts + shares[:, None] * changes, axis=1)
