"""Runs contestants over the same states and tabulates what they took."""

from __future__ import annotations

import ctypes
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np

from softmpc_ros import Controller, Problem, Status
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.simulation import Plant, signals_at

_BLOCK = 50
"""Contestants take turns in blocks of this many states, so that all meet the same load."""
_OPTIMAL = Status.OPTIMAL
Name = TypeVar("Name")


class Contestant(ABC):
    def prepare(self, x: Vector, target: Vector | None) -> None:  # noqa: B027
        """Take the step's target, off the clock."""

    @abstractmethod
    def step(self, x: Vector) -> tuple[Vector, bool]:
        """The input and whether the solver claims success. This is what is timed."""

    def shift(self) -> None:  # noqa: B027
        """Prepare the next warm start. Rivals do this off the clock."""


class Ours(Contestant):
    """The whole of `Controller.step`, shift and verification included."""

    def __init__(self, problem: Problem) -> None:
        self.controller = Controller(problem)
        for name, (times, values) in problem.simulation.signals.items():
            self.controller.set_signal(name, values, times)

    def prepare(self, x: Vector, target: Vector | None) -> None:
        if target is not None:
            self.controller.set_target(target)

    def step(self, x: Vector) -> tuple[Vector, bool]:
        step = self.controller.step(x)
        return step.u, step.status is _OPTIMAL and not step.backup


@dataclass
class Result:
    times: Vector
    states: Matrix
    inputs: Matrix
    failures: int

    @property
    def median(self) -> float:
        return float(np.median(self.times))

    @property
    def p99(self) -> float:
        return float(np.percentile(self.times, 99))


@dataclass
class Loop:
    """A plant with a disturbance for each step, and perhaps a target for each."""

    problem: Problem
    disturbances: Matrix
    targets: Matrix | None = None

    @cached_property
    def signals(self) -> list[Vector]:
        return [signals_at(self.problem, k) for k in range(len(self.disturbances))]


def race(
    contestants: Mapping[str, Contestant], states: Matrix, targets: Matrix | None = None
) -> dict[str, Result]:
    """All meet the same states, whatever they answer."""
    return race_each(contestants, len(states), lambda name, k, u: states[k], targets)


def race_loops(contestants: Mapping[str, Contestant], loop: Loop) -> dict[str, Result]:
    """Each steers a plant of its own."""
    plants = {name: Plant(loop.problem) for name in contestants}

    def state(name: str, k: int, u: Vector | None) -> Vector:
        if u is not None:
            plants[name].step(u, loop.disturbances[k - 1], loop.signals[k - 1])
        return np.array(plants[name].x)

    return race_each(contestants, len(loop.disturbances), state, loop.targets)


@contextmanager
def _silence() -> Iterator[None]:
    """Rivals print their failures from C, into the tables."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@_silence()
def race_each(
    contestants: Mapping[Name, Contestant],
    steps: int,
    state: Callable[[Name, int, Vector | None], Vector],
    targets: Matrix | None = None,
    block: int = _BLOCK,
) -> dict[Name, Result]:
    """Each meets the states that `state` gives for its name, the step and its last input."""
    logs: dict[Name, list[tuple[float, Vector, Vector, bool]]] = {name: [] for name in contestants}
    for first in range(0, steps, block):
        for name, contestant in contestants.items():
            log = logs[name]
            for k in range(first, min(first + block, steps)):
                x = state(name, k, log[-1][2] if log else None)
                contestant.prepare(x, None if targets is None else targets[k])
                began = perf_counter()
                u, solved = contestant.step(x)
                log.append((perf_counter() - began, x, np.array(u).ravel(), solved))
                contestant.shift()
    results = {}
    for name, log in logs.items():
        *columns, solved = zip(*log, strict=True)
        results[name] = Result(*map(np.array, columns), solved.count(False))
    return results


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def print_race(
    results: Mapping[str, Result],
    exact: Matrix | Mapping[str, Matrix],
    scores: tuple[str, Mapping[str, float]] | None = None,
) -> None:
    """The ratios are to the first contestant. `exact` has the inputs that errors count from."""
    ours, rows = next(iter(results.values())), []
    for name, result in results.items():
        errors = np.abs(result.inputs - (exact[name] if isinstance(exact, Mapping) else exact))
        errors = errors.max(axis=1)
        rows.append(
            [name, *map(duration, (result.median, result.p99, result.times.max()))]
            + [f"{result.median / ours.median:.2f}", f"{result.p99 / ours.p99:.2f}"]
            + [result.failures, f"{np.median(errors):.0e}, {errors.max():.0e}"]
        )
        if scores is not None:
            rows[-1].append(f"{scores[1][name]:.4g}" if name in scores[1] else "")
    header = ["Solver", "Median", "p99", "Maximum", "Median / ours", "p99 / ours", "Failures"]
    print_table([*header, "Error", *(scores or ())[:1]], rows)


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def read_table(data: Path, name: str) -> Matrix:
    """A reference CSV file without its header and its column of step numbers."""
    return np.genfromtxt(data / name, delimiter=",", skip_header=1)[:, 1:]
