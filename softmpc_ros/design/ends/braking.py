"""How many stages a plan needs to stop, measured on the linearisation."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from softmpc_ros.design.ends.reach import FAR, Reach
from softmpc_ros.design.plant.regulator import lengths
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Cap, Terminal
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask

_ENOUGH = 0.96
"""A plan is long enough if it reaches this share of what the longest reaches."""


def longest(problem: Problem) -> int:
    """The most stages that the design gives a plan: it must still be solved within a sample."""
    entries = min(600.0, 100_000 * problem.sample_time)
    horizon = problem.horizon
    return max(int(entries / (problem.model.nx + problem.model.nu)), horizon + min(horizon, 40))


@dataclass(frozen=True)
class _Demand:
    """A plan should exist after one entry has been moved this far, in scales, from rest."""

    entry: int
    sign: float
    size: float


class Braking:
    """Every speed must be stopped from its bound, and any other state from a fair push."""

    def __init__(self, plant: Scaled, drifting: Mask) -> None:
        self._plant, self._reach = plant, Reach(plant, drifting)
        self._longest = longest(plant.problem)
        self._demands = list(self._list())
        resting = np.eye(plant.nx) - plant.A
        integrates = (
            np.linalg.matrix_rank(resting[np.ix_(~drifting, ~drifting)], 1e-9) < (~drifting).sum()
        )
        self.coasts = bool(integrates and self._reach.speeds[: plant.nx].any())
        """Whether it can rest anywhere along some way, and gather speed on it."""

    def _list(self) -> Iterator[_Demand]:
        for entry in np.flatnonzero(self._reach.movable).tolist():
            for sign in self._reach.signs:
                room = self._reach.room(entry, sign)
                size = min(room, 4.0) if room < np.inf else 2.0
                if self._reach.speeds[entry] and size > 0:
                    yield _Demand(entry, sign, size)
                elif entry < self._plant.nx and not self._reach.speeds[entry]:
                    yield _Demand(entry, sign, 0.25)

    def _met(self, demand: _Demand, stages: int, end: Terminal | None = None) -> float:
        return self._reach.push(demand.entry, demand.sign, stages, demand.size, end)

    def stages(self, least: int, unbounded: bool = True) -> int:
        """The shortest plan, of at least `least` stages, that stops as well as the longest.

        `unbounded` says whether to heed the speeds that have no bound.
        """
        for demand in self._demands:
            bounded = self._reach.room(demand.entry, demand.sign) < np.inf
            if not (self._reach.speeds[demand.entry] and (bounded or unbounded)):
                continue
            if self._met(demand, least) < 0.99 * demand.size:
                best, ladder = self._met(demand, self._longest), lengths(least, self._longest)
                goal = (0.99 if best > 0.999 * demand.size else _ENOUGH) * best
                found = bisect_left(ladder, True, key=lambda n: self._met(demand, n) >= goal)
                least = ladder[min(found, len(ladder) - 1)]
        return least

    def caps(self, stages: int) -> tuple[Cap, ...]:
        """The speeds that a longer plan would let go higher."""
        plant, found = self._plant, {}
        names = plant.problem.model.quantities
        scale, rest = np.append(plant.dx, plant.du), np.append(plant.x_rest, plant.u_rest)
        for demand in self._demands:
            entry, sign = demand.entry, demand.sign
            room = self._reach.room(entry, sign)
            if not self._reach.speeds[entry] or entry in found:
                continue
            whole = _Demand(entry, sign, min(room, FAR))
            if room <= demand.size and self._met(demand, stages) >= 0.9 * room:
                continue
            now = self._met(whole, stages)
            if now < 0.9 * whole.size and self._met(whole, 2 * stages) > 1.15 * now:
                value, bound = (float(rest[entry] + sign * v * scale[entry]) for v in (now, room))
                needed = int(np.ceil(stages * room / now)) + 1 if 0 < now < room < FAR else None
                found[entry] = Cap(names[entry], value, bound, needed)
        return tuple(found.values())

    def reaches(self, terminal: Terminal, speeds: bool = True) -> bool:
        """Whether the horizon leads into the terminal set from every admissible steady state.

        With `speeds`, also after every push from which a longer plan could stop.
        """
        reach, horizon = self._reach, self._plant.problem.horizon
        if terminal.equality:
            return False
        share = 0.98 if terminal.ellipsoid is None else 0.85  # Its box leaves out the tips.
        for entry in np.flatnonzero(~reach.speeds[: self._plant.nx]).tolist():
            for sign in self._reach.signs:
                furthest = reach.extent(entry, sign, 0)
                if reach.extent(entry, sign, horizon, terminal) < share * furthest - 1e-9:
                    return False
        return not speeds or all(
            self._met(demand, horizon, terminal) >= 0.9 * demand.size
            or self._met(demand, horizon, terminal) >= 0.9 * self._met(demand, self._longest)
            for demand in self._demands
        )
