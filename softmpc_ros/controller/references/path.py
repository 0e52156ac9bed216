"""A reference with no clock: it moves on as the plant does.

Each tick finds the plant's foot, the nearest point on the next stretch of the path, and lays the
stages out from there at the path's speed. A row stays within its `Lookahead` of where the last plan
had that stage, so the plant slows for what its limits need, and the path waits for it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, tau

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.geometry import PathGeometry
from softmpc_ros.controller.references.headings import Headings
from softmpc_ros.controller.references.lookahead import Limits, Lookahead
from softmpc_ros.controller.references.metric import PathMetric
from softmpc_ros.controller.references.reference import Reference, checked_progress
from softmpc_ros.controller.references.speeds import SpeedProfile, checked_speeds
from softmpc_ros.design.findings.cautions import MISSED
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_MUCH_NEARER = 3.0
"""A path is followed from its start unless another part is so many times nearer the plant."""

_SKIP = 0.2
"""To join a path, the plant goes this much further for each length that it would else leave out."""

_HURRY = 0.1
"""The first row waits while the plan would pass the path's speed by this share to catch up."""

_JUMP = 5.0
"""Times the usual change: noise does not reach it, at four standard deviations, nor does a push."""


@dataclass(slots=True)
class _Cursor:
    """Where the plant is on its path."""

    joined: bool = False
    approaching: bool = False
    """Whether it is on its way to the start."""
    foot: float = 0.0
    first: float = 0.0
    """The place of the first row."""
    aside: float = 0.0
    """The plant's distance from its foot."""
    unrest: float = 0.0
    """The usual change of that in a tick."""
    gap: float = 0.0
    """The part of `aside` that it is to close at the path's speed. Feedback sees to the rest."""
    furthest: float = inf
    """No row lies beyond it."""
    guesses: tuple[float, ...] = ()
    """Until it has joined: where it would be if this were the path before."""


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
        speed: ArrayLike,
        replaces: Reference | None = None,
    ) -> None:
        super().__init__(problem, points, "path")
        assert problem.tracking is not None
        self._speeds = checked_speeds(speed, len(self.values))
        self.speed = float(self._speeds.max())
        self._headings = Headings(problem)
        rows = self._headings.kept(self.values)
        self._rotations.make_continuous(rows, "path")
        # On the spot, a full turn within a horizon.
        radius = self.speed * problem.sample_time * problem.horizon / tau
        radius = radius if self._headings.given else 0.0
        metric = PathMetric(problem, tuple(self._indices), radius)
        moves, turns = metric.moves_and_turns(rows[-2:])
        if problem.tracking.tolerance is not None and ((turns > moves) & (moves > 0)).any():
            # A planner's last step brings the goal's heading. The plant arrives first, then turns.
            rows = np.insert(rows, -1, np.where(metric.moves, rows[-1], rows[-2]), axis=0)
            self._speeds = np.append(self._speeds, self._speeds[-1:][: len(self._speeds) - 1])
        self._geometry = PathGeometry(rows, metric, self._placement)
        self.length, self.warning = self._geometry.length, self._headings.warning(rows)
        self._cursor = _Cursor()
        self._lookahead: Lookahead
        self.adopt(problem)
        if isinstance(replaces, Path) and replaces.names == self.names:
            before, learnt = replaces._cursor, replaces._lookahead
            goes_on = not replaces.ended and self.speed <= replaces.speed
            self._lookahead = replace(learnt) if goes_on else Lookahead(braking=learnt.braking)
            self._cursor = replace(before, joined=False, foot=0.0, first=0.0, furthest=inf)
            anew = before.approaching or (replaces.ended and self._geometry.closed)
            if before.joined and not anew:
                self._cursor.guesses = before.foot, self.length - replaces.length + before.foot

    def adopt(self, problem: Problem) -> None:
        moved = [self._indices[i] for i in self._geometry.metric.positions]
        self._sample_time, self._horizon = problem.sample_time, problem.horizon
        self._limits = Limits(problem, moved)
        self._least_jump = MISSED * float(problem.quantity_scale[moved].max())
        self._lay_out_speeds()
        self.reset()

    def reset(self) -> None:
        self._lookahead = Lookahead()

    def set_speeds(self, scale: float, limit: float) -> None:
        self._scale = self._profile.scale = scale
        self._profile.limit = limit * self._sample_time

    def change_speed(self, speed: float) -> None:
        """Go on at this speed, unless the rows have speeds of their own."""
        if len(self._speeds) == 1:
            self._speeds, self.speed, old = checked_speeds(speed, 1), speed, self._profile
            self._lay_out_speeds()
            self._profile.scale, self._profile.limit = old.scale, old.limit

    def keep_short(self, margin: float) -> None:
        """Keep the rows so far before the last position, and so before any turn on that spot.

        A plant that is held up is left to the end, since a set point pulls harder.
        """
        short = self._geometry.last_position - margin
        self._cursor.furthest = inf if self._lookahead.gives_up else short

    @property
    def step(self) -> float:
        """The length of a tick at the first row."""
        return self._profile.at(self._cursor.first, self._lookahead.braking)

    @property
    def paused(self) -> bool:
        return not (self.ended or (self._profile.scale and self._profile.limit))

    @property
    def progress(self) -> float:
        return self._cursor.first

    @property
    def ended(self) -> bool:
        return self._cursor.first >= self.length and not self._cursor.gap

    @property
    def remaining(self) -> float:
        """How far the plant's positions have still to go, along the path and to it."""
        return self._geometry.left(self._cursor.foot) + self._cursor.gap

    @property
    def velocity(self) -> Vector:
        rows = self._geometry(self._profile.ahead(self.progress, 2, self._lookahead.braking))
        return np.asarray((rows[1] - rows[0]) / self._sample_time)

    def seek(self, progress: float) -> None:
        cursor = self._cursor
        cursor.foot = cursor.first = min(max(checked_progress(progress), 0.0), self.length)
        cursor.joined, cursor.approaching, cursor.guesses = True, False, ()
        if cursor.first == self.length:
            cursor.gap = 0.0

    def join(self, present: Vector) -> None:
        """Find where to begin. This reads the whole path; a first preview does it if need be."""
        geometry, cursor = self._geometry, self._cursor
        if not self.length:
            return self.seek(0.0)
        feet, distances = geometry.nearest(present)
        near = 1.5 * distances.min() + 2 * self.step
        for place in cursor.guesses:
            if 0 <= place <= self.length and (off := geometry.distance(place, present)) <= near:
                cursor.foot, cursor.first = max(place - 2 * off, 0.0), place
                return self.seek(self._find_foot(present))
        falls = np.append(distances[1:] < distances[:-1], False)
        best = np.argmin(np.where(falls, np.inf, distances + _SKIP * feet))
        if (to_start := geometry.distance(0.0, present)) > _MUCH_NEARER * distances[best]:
            return self.seek(feet[best])
        self.seek(0.0)
        cursor.approaching = to_start > self.step * self._horizon
        if not cursor.approaching:
            self.seek(self._find_foot(present))

    def preview(self, present: Vector, planned: Matrix | None, count: int) -> Matrix:
        cursor, lookahead = self._cursor, self._lookahead
        if self.ended or self.paused:
            return self._standing(present, count)
        if not cursor.joined and not lookahead.covered:
            planned = None  # A plan for something else does not show how far the plant can get.
        if planned is not None:
            planned = planned[: self._horizon + 1]
            planned = planned if len(planned) > 1 and np.isfinite(planned).all() else None
        tracked = None if planned is None else planned[:, self._indices]
        steps = np.zeros(1) if tracked is None else self._geometry.metric.steps(tracked)
        lookahead.covered = max(lookahead.covered, float(steps.sum()))
        if cursor.joined:
            self._advance(present, steps)
        else:
            self.join(present)
        feet = None if planned is None else self._learn(planned, steps)
        places = np.zeros(count) if cursor.approaching else self._places(feet, count)
        rows = self._merging(self._geometry(np.append(cursor.foot, places)), present)
        if self.ended or self._headings.given:
            self._rotations.align(rows, present)
        else:
            sights = self._geometry(places + self._reach / 4)
            if not self._headings.choose(rows, sights, present, tracked, lookahead.gives_up):
                cursor.first = cursor.foot
        return self._slowed(rows)

    def _standing(self, present: Vector, count: int) -> Matrix:
        """The last row or, in a pause, the plant's own. The foot still follows the plant."""
        cursor = self._cursor
        if cursor.joined and not cursor.approaching:
            cursor.foot = self._find_foot(present)
        if not self.ended:
            cursor.first = cursor.foot
            return np.tile(present, (count, 1))
        rows = self._geometry(np.full(count, self.length))
        self._rotations.align(rows, present)
        return self._slowed(rows)

    def _lay_out_speeds(self) -> None:
        geometry, speeds = self._geometry, self._speeds
        speeds = speeds[geometry.distinct][:-1] if len(speeds) > 1 and self.length else speeds[:1]
        self._profile = SpeedProfile(geometry.knots, speeds * self._sample_time, self._horizon)

    def _advance(self, present: Vector, steps: Vector) -> None:
        """Move the first row on by a tick, or by less if the last plan had to hurry."""
        cursor, lookahead, step = self._cursor, self._lookahead, self.step
        allowed = self._profile.ahead(cursor.first, len(steps) + 1, lookahead.braking)
        fastest = max(step, float((allowed[1:] - allowed[:-1]).max()))
        hurry = (float(steps.max()) / fastest - 1) / _HURRY
        share = min(max(1 - hurry, lookahead.held_up), 1.0)
        # The gap waits for a plan that first turns, but not for one that never gets going.
        closing = min(share * step, max(steps.item(0), step - float(steps.max())))
        cursor.gap = max(cursor.gap - closing, 0.0)
        if cursor.approaching:
            there = self._geometry.distance(0.0, present) < self._reach / 4
            cursor.approaching = not there and not lookahead.gives_up
        if not cursor.approaching:
            moved = allowed.item(1) - cursor.first
            cursor.first = allowed.item(1) if share == 1 else cursor.first + share * moved
            cursor.foot = self._find_foot(present)

    def _learn(self, planned: Matrix, steps: Vector) -> Vector:
        """Show the last plan to the lookahead. Returns the feet of its stages from now on."""
        reach, guesses = self._reach, self._cursor.foot + np.cumsum(steps) - steps[0]
        step = reach / self._horizon
        feet, aside = self._geometry.project(planned[1:, self._indices], guesses, step)
        pace = float(steps[0]) / step
        met = self._limits.met_by(planned)
        self._lookahead.update(met, aside / reach, pace, self._horizon)
        if met:
            self._lookahead.note_acceleration(steps, self.step)
        return feet

    def _places(self, feet: Vector | None, count: int) -> Vector:
        """Those of the rows."""
        cursor, stages = self._cursor, np.arange(count)
        leads = self._reach * self._lookahead.leads(np.minimum(stages / self._horizon, 1.0))
        first = min(cursor.first, cursor.foot + float(leads[0]), cursor.furthest)
        cursor.first = max(first, cursor.foot)
        wanted = self._profile.ahead(cursor.first, count, self._lookahead.braking)
        wanted = np.minimum(wanted, max(cursor.furthest, cursor.first))
        if feet is None:
            return wanted
        furthest = feet[np.minimum(stages, len(feet) - 1)] + leads
        return np.maximum.accumulate(np.clip(furthest, cursor.first, wanted))

    def _merging(self, rows: Matrix, present: Vector) -> Matrix:
        """From the foot's row and the stages': rows that lead to the path no faster than it goes.

        A jump in the plant's distance opens the gap. A slow push does not, and is resisted in full.
        """
        cursor, metric, step = self._cursor, self._geometry.metric, self.step
        offset = metric.displacements(rows[:1], present)[0]
        aside = float(np.linalg.norm(offset * metric.moves))
        jump, cursor.aside = aside - cursor.aside, aside
        if jump > max(2 * step, self._least_jump, _JUMP * cursor.unrest):
            cursor.gap += jump
        else:
            cursor.unrest += (abs(jump) - cursor.unrest) / _JUMP
        cursor.gap = min(cursor.gap, aside) if aside > step else 0.0
        if not cursor.gap:
            return rows[1:]
        cursor.first = cursor.foot
        ways = metric.displacements(rows[1:], present + offset * (1 - cursor.gap / aside))
        lengths = np.maximum(np.linalg.norm(ways * metric.moves, axis=1), 1e-300)
        cut = np.maximum(1 - step * np.arange(len(ways)) / lengths, 0.0)
        return np.asarray(rows[1:] - cut[:, None] * ways * (metric.moves > 0))

    @property
    def _reach(self) -> float:
        return self._lookahead.reach(self.step * self._horizon)

    def _find_foot(self, present: Vector) -> float:
        """It never goes back. The further off the plant is, the wider a corner it may have cut."""
        cursor, reach = self._cursor, self._reach or self._profile.top * self._horizon
        width = 3 * min(self._geometry.distance(cursor.foot, present), reach)
        end = cursor.first + width + reach / self._horizon
        feet, distances = self._geometry.nearest(present, (cursor.foot, end))
        # Where the path doubles back, the plant is on the leg that it was sent along.
        return float(feet[np.argmin(distances + 1e-3 * np.abs(feet - cursor.first))])
