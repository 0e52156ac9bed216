"""How many stages a plan needs, so that having to end at rest costs neither speed nor effort."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from softmpc_ros.design.reach import FAR, Reach
from softmpc_ros.design.regulator import Regulator
from softmpc_ros.design.result import Cap, Terminal
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix

_ENOUGH = 0.96
"""A plan is long enough if it reaches this share of what the longest reaches."""


def longest(problem: Problem) -> int:
    """The most stages that the design gives a plan: it must still be solved within a sample."""
    entries = min(600.0, 100_000 * problem.sample_time)
    horizon = problem.horizon
    return max(int(entries / (problem.model.nx + problem.model.nu)), horizon + min(horizon, 40))


def _lengths(first: int, last: int) -> list[int]:
    return sorted({round(length) for length in np.geomspace(first, max(first, last), 16)})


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
        self.has_speeds = bool(self._reach.speeds.any())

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

    def stages(self, least: int) -> int:
        """The shortest plan, of at least `least` stages, that stops as well as the longest."""
        for demand in self._demands:
            if self._met(demand, least) < 0.99 * demand.size:
                best, lengths = self._met(demand, self._longest), _lengths(least, self._longest)
                goal = (0.99 if best > 0.999 * demand.size else _ENOUGH) * best
                found = bisect_left(lengths, True, key=lambda n: self._met(demand, n) >= goal)
                least = lengths[min(found, len(lengths) - 1)]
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

    def slow_states(self) -> list[str]:
        """States that even the longest plan can hardly bring to rest, as a thick wall's heat."""
        pushes: dict[int, list[_Demand]] = {}
        for demand in self._demands:
            if not self._reach.speeds[demand.entry]:
                pushes.setdefault(demand.entry, []).append(demand)

        def best(entry: int, stages: int) -> float:
            return max(self._met(demand, stages) for demand in pushes[entry])

        return [
            self._plant.problem.model.states[entry]
            for entry in pushes
            if best(entry, self._plant.problem.horizon) < 0.05
            and best(entry, self._longest) < 0.05
            and best(entry, self._longest) > 1.3 * best(entry, self._longest // 2) - 1e-6
        ]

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


class Settling(NamedTuple):
    stages: int
    factor: float
    """Of the pull that goes with them."""
    loss: float
    """At most 1 if the loop is close enough to the LQR's, and 2 at twice that margin."""


def settling(
    regulator: Regulator, pulls: dict[float, Matrix], lengths: tuple[int, int]
) -> Settling:
    """The shortest plan to rest whose loop costs about what the LQR's does, within `lengths`.

    `pulls` are costs on its steady state, by their factors and in order of preference.
    """
    plans = list(islice(regulator.to_rest(), max(lengths)))
    pushes = np.eye(len(regulator.A))[:, : -regulator.plant.nu]
    # A plant may well start with its levels out of balance, but it seldom starts at speed.
    levels = np.linalg.norm(regulator.steady.T @ pushes, axis=0) > 1e-6
    trials = (regulator.steady, 0.08), (pushes[:, levels], 0.12), (pushes, 0.4)
    best = Settling(lengths[0], next(iter(pulls)), np.inf)
    for length in _lengths(*lengths):
        for factor, pull in pulls.items():
            K = regulator.tracking_gain(*plans[length - 1], pull)
            loss = max((regulator.loss(K, moves) - 1) / margin for moves, margin in trials)
            if loss <= 1:
                return Settling(length, factor, loss)
            if loss < 0.9 * best.loss:
                best = Settling(length, factor, loss)
    return best


def foresight(regulator: Regulator, lengths: tuple[int, int]) -> int:
    """The fewest stages with which MPC needs no terminal cost to come near the LQR."""
    plans = list(islice(regulator.recursion(regulator.Q), max(lengths)))
    pushes = np.eye(len(regulator.A))[:, : -regulator.plant.nu]
    losses = {n: regulator.loss(plans[n - 1][1], pushes) for n in _lengths(*lengths)}
    return next(n for n, loss in losses.items() if loss <= 1.5 * min(losses.values()))
