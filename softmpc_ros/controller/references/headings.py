"""The orientations along a path, as `tracking.orientations` asks for them."""

from __future__ import annotations

from math import pi, tau

import numpy as np

from softmpc_ros.controller.references.roles import pivots, positions
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_ASKEW = pi / 4
"""A heading lies across the path from here on, and a plant that should face forwards first turns.

It is the threshold of Nav2's rotation shim.
"""


class Headings:
    def __init__(self, problem: Problem) -> None:
        assert problem.tracking is not None
        self._mode, self._names = problem.tracking.orientations, problem.tracking.outputs
        self._positions = positions(problem, problem.tracking.indices)
        space = problem.model.space.of(problem.tracking.indices)
        self._angles, self._columns = list(space.angles), np.flatnonzero(space.radians).tolist()
        planar = len(self._angles) == 1 and len(self._positions) == 2
        planar &= max(problem.tracking.indices) < problem.model.nx
        self._turns_round = self._mode == "last" and planar and pivots(problem)
        self.given = self._mode == "all" or not (self._positions and self._columns)
        """Whether each row's own orientation counts."""

    def kept(self, rows: Matrix) -> Matrix:
        """A copy, with the last orientation in place of those that do not count."""
        rows = rows.copy()
        if not self.given:
            rows[:, self._columns] = rows[-1, self._columns]
        return rows

    def warning(self, rows: Matrix) -> str:
        """Whether a planner seems to have left a heading blank in every row but the last."""
        if not self.given or len(self._positions) < 2 or len(rows) < 3:
            return ""
        for column in (column for column in self._angles[-1:] if not rows[:-1, column].any()):
            along, across = np.abs(np.diff(rows[:, self._positions[:2]], axis=0)).sum(axis=0)
            if across > 0.1 * along:
                return (
                    f"The path's {self._names[column]} is 0 in every row before the last, though "
                    "it goes another way. If only the goal's counts, set tracking.orientations "
                    "to last."
                )
        return ""

    def choose(
        self, rows: Matrix, sights: Matrix, present: Vector, planned: Matrix | None, held_up: bool
    ) -> bool:
        """Write orientations into `rows`. Returns whether the plant is to move along the path.

        With `forwards` each row faces its row of `sights`, which lie a little further along. With
        `last` they are the last plan's, so that they ask for nothing. But that resists a turn, so
        a base that is `held_up` with its back to the path faces forwards too, if it can pivot.
        """
        rows[:, self._columns] = present[self._columns]
        if planned is not None:
            stages = np.minimum(np.arange(len(rows)) + 1, len(planned) - 1)
            rows[:, self._columns] = planned[stages][:, self._columns]
        if self._mode != "forwards" and not (held_up and self._turns_round):
            return True
        heading, (east, north) = self._angles[0], (sights - rows)[:, self._positions[:2]].T
        if not (seen := np.flatnonzero(np.hypot(east, north) > 1e-9)).size:
            return True
        bearings = np.unwrap(np.arctan2(north[seen], east[seen]))
        bearings += tau * round((present[heading] - bearings[0]) / tau)
        askew = abs(bearings[0] - present[heading])
        if self._mode != "forwards" and askew <= pi / 2:
            return True
        rows[:, heading] = np.interp(np.arange(len(rows)), seen, bearings)
        if askew <= _ASKEW:
            return True
        rows[:, heading], rows[:, self._positions] = bearings[0], present[self._positions]
        return False
