"""Ordinary MPC's loops with its best settings. They are slow, so a folder can keep them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import numpy as np

from benchmarks.gallery import loops
from benchmarks.gallery.loops import Kick, Loop
from benchmarks.gallery.stored_plan import SETTINGS, StoredPlan
from softmpc_ros import Problem
from softmpc_ros.design import Design
from softmpc_ros.simulation.conditions import NOMINAL, SAME_VIOLATION, Conditions
from softmpc_ros.step import TOLERATED


class Rival:
    """A kept loop is found by the problem, its scales, its goal and the conditions.

    Empty the folder after a change to ordinary MPC or to the simulation.
    """

    def __init__(self, problem: Problem, design: Design, folder: Path | None = None) -> None:
        self._problem, self._design, self._folder = problem, design, folder
        self._made: dict[str, list[Loop]] = {}

    @cached_property
    def _lqr(self) -> bool:
        """Whether its calm loop is better with the LQR's terminal cost than with a stage's."""
        calm = {lqr: self._solved(lqr, None, NOMINAL, 0) for lqr in (False, True)}
        ranks = {
            lqr: (loop.worst_violation() > TOLERATED, loop.cost(self._design))
            for lqr, found in calm.items()
            for loop in found
        }
        return min(ranks, key=ranks.__getitem__)

    def loop(
        self, kick: Kick | None = None, conditions: Conditions = NOMINAL, seed: int = 0
    ) -> Loop:
        return self._solved(self._lqr, kick, conditions, seed)[0]

    def stored_plan(self, runs: Sequence[Conditions]) -> list[Loop]:
        """A loop for each of `runs`, whose place is its seed.

        They share the cheapest of the settings whose worst violation is as good as the least.
        """
        tried = list(zip(*map(self._stored, runs, range(len(runs))), strict=True))
        first = runs[0].outage.start
        worst = [max(loop.worst_violation(first) for loop in group) for group in tried]
        safest = [
            g for g, own in zip(tried, worst, strict=True) if own <= min(worst) + SAME_VIOLATION
        ]
        return list(min(safest, key=lambda group: sum(loop.cost(self._design) for loop in group)))

    def _solved(
        self, lqr: bool, kick: Kick | None, conditions: Conditions, seed: int
    ) -> list[Loop]:
        def solve() -> list[Loop]:
            loop = loops.ordinary(self._problem, self._design, lqr, kick, conditions, seed)
            return [] if loop is None else [loop]

        return self._kept((lqr, kick, conditions, seed), solve)

    def _stored(self, conditions: Conditions, seed: int) -> list[Loop]:
        def follow() -> list[Loop]:
            mpc = loops.ordinary_mpc(self._problem, self._design, self._lqr)
            assert mpc is not None
            plan = StoredPlan(mpc, conditions.outage.start)
            laws = map(plan.law, SETTINGS)
            return [loops.run(self._problem, law, None, conditions, seed) for law in laws]

        return self._kept((self._lqr, SETTINGS, conditions, seed), follow)

    @cached_property
    def _key(self) -> str:
        problem, design = self._problem, self._design
        scale = problem.quantity_scale
        numbers = np.append(np.log(scale), loops.goal(problem, design) / scale)
        return f"{problem.to_yaml()}{(numbers.round(4) + 0.0).tolist()}"

    def _kept(self, what: object, make: Callable[[], list[Loop]]) -> list[Loop]:
        digest = sha256(f"{self._key}{what}".encode()).hexdigest()[:16]
        file = self._folder and self._folder / f"{self._problem.name}-{digest}.npz"
        if file is not None and file.exists():
            with np.load(file) as kept:
                pairs = zip(kept["states"], kept["inputs"], strict=True)
                return [Loop(self._problem, *pair) for pair in pairs]
        if digest not in self._made:
            self._made[digest] = make()
        made = self._made[digest]
        if file is not None:
            file.parent.mkdir(parents=True, exist_ok=True)
            states, inputs = [loop.states for loop in made], [loop.inputs for loop in made]
            np.savez(file, states=np.array(states), inputs=np.array(inputs))
        return made
