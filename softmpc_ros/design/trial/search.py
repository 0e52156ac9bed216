"""Runs candidate ends in short closed loops, and takes the first that loses next to nothing."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

import numpy as np

from softmpc_ros.design.result import Candidate, Choice, Tried
from softmpc_ros.design.trial.tasks import Controlling, Tasks
from softmpc_ros.problem.arrays import Matrix

_MARGIN = 0.025
"""A loss that is next to nothing: half of the 5 % by which a loop may exceed ordinary MPC's."""
_GUARANTEE = 2.0
"""A guarantee is worth so many times the loss, since what it rules out may not show in a trial."""
WORST = 10.0
"""The cost ratio of a loop that breaks a bound which another keeps. No ratio counts for more."""


def choose(
    tasks: Tasks,
    allowed: list[Candidate],
    yardstick: Candidate | None,
    build: Callable[[Candidate], Controlling],
) -> Choice:
    """The first of `allowed` that loses to no other.

    The `yardstick` is ordinary MPC, and runs first. The search ends at a candidate that is as good
    as that. Where it is missing or fails a task, a candidate must be as good as the next instead.
    A plant with no yardstick is nonholonomic. Its loops differ more by the local optima that they
    happen to find than by their ends, so only the median task counts.
    """
    table = _Table(len(tasks), by_median=yardstick is None)
    finished: list[Candidate] = []
    last = exhausted = None
    for candidate in dict.fromkeys([yardstick or allowed[0], *allowed]):
        if _family(candidate) == exhausted:
            continue
        with closing(build(candidate)) as controller:
            for task in table.hardest_first():
                table.add(candidate, task, tasks.run(controller, task))
                if any(table.loses(candidate, other) for other in finished):
                    break
            else:
                finished += [candidate] * (candidate in allowed)
        if last and _family(last) == _family(candidate) and not table.gains(candidate, last):
            exhausted = _family(candidate)
        last = candidate
        level = [c for c in finished if not any(table.loses(c, other) for other in table)]
        level = [c for c in level if c != yardstick]
        if level and (level[0] != candidate or (yardstick and table.matches(candidate, yardstick))):
            break
    level = [c for c in allowed if c in finished and not any(table.loses(c, o) for o in finished)]
    return Choice(level[0], table.results())


def explain(choice: Choice) -> str:
    """Why the trial chose as it did."""
    ratios = dict(choice.tried)
    others = [tried for tried in choice.tried if tried.candidate.kind != "free"]
    if choice.candidate.kind != "free" or not others:
        return f"in trial loops this {_fared(ratios[choice.candidate])}"
    (kind, stages, *_), ratio = min(others, key=lambda tried: tried.ratio)
    return f"in trial loops the best end with a guarantee ({kind}, {stages} stages) {_fared(ratio)}"


def _fared(ratio: float) -> str:
    if ratio >= WORST:
        return f"broke a bound, failed, or cost over {WORST:.0f} times as much as another"
    return f"cost up to {ratio:.2f} times as much as the best"


def _guarantees(candidate: Candidate) -> int:
    """How many it has: a shifted plan that stays feasible, and the paper's stability."""
    return (candidate.kind != "free") + (not candidate.direct)


def _family(candidate: Candidate) -> tuple[str, bool]:
    """What candidates share that differ only in their length."""
    return candidate.kind, candidate.direct


class _Table(dict[Candidate, Matrix]):
    """For each candidate, a row for each task: the cost spent and the cost to go, or NaN."""

    def __init__(self, tasks: int, by_median: bool) -> None:
        self._tasks, self._by_median = tasks, by_median
        self._excused: set[Candidate] = set()

    def add(self, candidate: Candidate, task: int, costs: tuple[float, float] | None) -> None:
        """One task in which the solver fails is excused, since its start may be a wild one."""
        rows = self.setdefault(candidate, np.full((self._tasks, 2), np.nan))
        if costs is not None or candidate in self._excused:
            rows[task] = costs or np.inf
        else:
            self._excused.add(candidate)

    def loses(self, candidate: Candidate, other: Candidate) -> bool:
        """Whether it is clearly worse than one that has run all tasks."""
        factor = _GUARANTEE if _guarantees(candidate) > _guarantees(other) else 1.0
        complete = np.isnan(self[other][:, 0]).sum() <= (other in self._excused)
        return bool(complete) and self._loss(candidate) > factor * (self._loss(other) + _MARGIN)

    def matches(self, candidate: Candidate, yardstick: Candidate) -> bool:
        """Whether it is as good as a yardstick that has done every task that any has."""
        sound = self._excess()[yardstick].max() < WORST - 1
        return bool(sound) and self._loss(candidate) <= self._loss(yardstick) + _MARGIN

    def gains(self, candidate: Candidate, other: Candidate) -> bool:
        """Whether it did better in some task that both have run."""
        excess, both = self._excess(), ~np.isnan(self[candidate] + self[other])[:, 0]
        return bool((excess[candidate] < excess[other] - _MARGIN)[both].any())

    def hardest_first(self) -> list[int]:
        """Those that none has done yet, then those in which the last candidate lost most.

        So a poor candidate drops out early, but not before it could show up a worse one.
        """
        last = [np.zeros(self._tasks), *self._excess().values()][-1]
        done = sum((np.isfinite(costs[:, 0]) for costs in self.values()), np.zeros(self._tasks))
        return np.lexsort((-last, done > 0)).tolist()

    def results(self) -> tuple[Tried, ...]:
        return tuple(
            Tried(c, round(1 + float(excess.max()), 3)) for c, excess in self._excess().items()
        )

    def _loss(self, candidate: Candidate) -> float:
        """The root mean square of its excess, or the median."""
        excess = self._excess()[candidate]
        return float(np.median(excess) if self._by_median else np.sqrt(np.mean(excess**2)))

    def _excess(self) -> dict[Candidate, Matrix]:
        """What each loop costs beyond the best of its task, over what that one spent.

        It is zero for a task that a candidate has not run, or that none could do.
        """
        if not self:
            return {}
        costs = np.array(list(self.values()))
        totals = costs.sum(axis=2)
        best = np.nan_to_num(totals, nan=np.inf).argmin(axis=0), np.arange(self._tasks)
        excess = np.nan_to_num((totals - totals[best]) / costs[(*best, 0)])
        return dict(zip(self, np.minimum(excess, WORST - 1), strict=True))
