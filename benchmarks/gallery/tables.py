"""A problem's row in each of the gallery's tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.gallery.catalogue import KICKS, load
from benchmarks.gallery.loops import Kick, Loop, ours
from benchmarks.gallery.rival import Rival
from softmpc_ros import Controller
from softmpc_ros.design import design
from softmpc_ros.simulation.conditions import (
    GAINS,
    NOISE,
    NOMINAL,
    OUTAGE,
    SAME_VIOLATION,
    Conditions,
)
from softmpc_ros.step import TOLERATED

NOISY = [Conditions(NOISE, gain) for gain in GAINS]
"""The runs with noise and a wrong model. The place of each is its seed."""
DOWN = [replace(conditions, outage=OUTAGE) for conditions in NOISY]

Pair = tuple[Loop, Loop]
"""Our loop, and the rival's."""


class Row(NamedTuple):
    name: str
    figures: list[str]
    misses: list[str]
    pairs: list[Pair]

    def __str__(self) -> str:
        return f"| {' | '.join([f'`{self.name}`', *self.figures, ', '.join(self.misses)])} |"


class Contest:
    """One problem. `changes` apply to our controller alone, and `rivals` keeps the other loops."""

    def __init__(
        self, name: str, changes: Mapping[str, Any] | None = None, rivals: Path | None = None
    ) -> None:
        self._name, self._problem, self._written = name, load(name, changes), load(name)
        self._design = design(self._problem)
        self._rival = Rival(self._written, self._design, rivals)

    def calm(self) -> Row:
        own, _ = pair = self._ours(), self._rival.loop()
        pairs, end, cost = [pair], self._design.end, self._cost_ratio([pair])
        misses = {
            "cost": cost > 1.05,
            "violation": own.worst_violation() > TOLERATED,
            "optimal": own.share_optimal() < 0.98,
        }
        kicked = "no bounds"
        if (kick := KICKS.get(self._name)) is not None:
            pairs.append((self._ours(kick), self._rival.loop(kick)))
            ratio = _ratio(pairs[1:], Loop.summed_violation)
            kicked, misses["kick"] = _number(ratio), ratio > 1.5
        figures = [
            f"{end.kind}, {end.stages} / {self._problem.horizon}",
            _number(cost),
            ", ".join("0" if value < 1e-6 else f"{value:.0e}" for value in _worst([pair])),
            f"{100 * own.share_optimal():.0f} %",
            kicked,
        ]
        return self._row(figures, misses, pairs)

    def noisy(self) -> Row:
        pairs = [
            (self._ours(None, conditions, seed), self._rival.loop(None, conditions, seed))
            for seed, conditions in enumerate(NOISY)
        ]
        cost, changes = self._cost_ratio(pairs), _ratio(pairs, Loop.summed_changes)
        figures = [_number(cost), _number(changes), self._violations(_worst(pairs))]
        return self._row(figures, {"cost": cost > 1.1, "changes": changes > 1.3}, pairs)

    def down(self) -> Row:
        loops = [self._ours(None, conditions, seed) for seed, conditions in enumerate(DOWN)]
        pairs = list(zip(loops, self._rival.stored_plan(DOWN), strict=True))
        cost, (own, theirs) = self._cost_ratio(pairs), _worst(pairs, OUTAGE.start)
        misses = {
            "violation": own > theirs + SAME_VIOLATION,
            "cost": cost > 1.1 and theirs <= own + SAME_VIOLATION,
        }
        figures = [self._design.end.kind, self._violations([own, theirs]), _number(cost)]
        return self._row(figures, misses, pairs)

    def _ours(
        self, kick: Kick | None = None, conditions: Conditions = NOMINAL, seed: int = 0
    ) -> Loop:
        with closing(Controller(self._problem)) as controller:
            return replace(ours(controller, kick, conditions, seed), problem=self._written)

    def _cost_ratio(self, pairs: list[Pair]) -> float:
        return _ratio(pairs, lambda loop: loop.cost(self._design))

    def _violations(self, worst: list[float]) -> str:
        return ", ".join(map(_number, worst)) if self._name in KICKS else "no bounds"

    def _row(self, figures: list[str], misses: dict[str, bool], pairs: list[Pair]) -> Row:
        if not all(np.isfinite(own.states).all() for own, _ in pairs):
            misses = {"diverges": True}
        return Row(self._name, figures, [miss for miss, missed in misses.items() if missed], pairs)


def _ratio(pairs: list[Pair], figure: Callable[[Loop], float]) -> float:
    own, theirs = (sum(map(figure, side)) for side in zip(*pairs, strict=True))
    return own / theirs


def _worst(pairs: list[Pair], first: int = 0) -> list[float]:
    return [max(loop.worst_violation(first) for loop in side) for side in zip(*pairs, strict=True)]


def _number(value: float) -> str:
    return f"{value:.2f}" if value < 100 else "over 100"


def _missed(rows: list[Row]) -> str:
    return f"Problems with a miss: {sum(bool(row.misses) for row in rows)} of {len(rows)}."


def _outage_summary(rows: list[Row]) -> str:
    bounded = [_worst(row.pairs, OUTAGE.start) for row in rows if row.name in KICKS]
    own, theirs = np.reshape(bounded, (-1, 2)).T
    smaller, larger = (
        int(np.sum(a + SAME_VIOLATION < b)) for a, b in ((own, theirs), (theirs, own))
    )
    return (
        f"{_missed(rows)} Of the {len(own)} with bounds, our violation is smaller on {smaller}, "
        f"the same on {len(own) - smaller - larger} and larger on {larger}."
    )


class Table(NamedTuple):
    title: str
    columns: tuple[str, ...]
    row: Callable[[Contest], Row]
    summary: Callable[[list[Row]], str] = _missed

    def head(self) -> str:
        columns = ("Problem", *self.columns, "Misses")
        return f"### {self.title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|"


_VIOLATION = "Violation: ours, ordinary"
TABLES = {
    "calm": Table(
        "Calm",
        ("End, stages / horizon", "Cost ratio", _VIOLATION, "Optimal", "Kicked: violation ratio"),
        Contest.calm,
    ),
    "noisy": Table(
        "With noise and a wrong model",
        ("Cost ratio", "Input changes: ratio", _VIOLATION),
        Contest.noisy,
    ),
    "down": Table(
        "With the solver down",
        ("End", "Violation: ours, stored plan", "Cost ratio"),
        Contest.down,
        _outage_summary,
    ),
}
