"""Runs contestants over the same states and tabulates what they took."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np

from softmpc_ros import Controller, Problem, Status
from softmpc_ros.problem.arrays import Matrix, Vector

_BLOCK = 50
"""Contestants take turns in blocks of this many states, so that all meet the same load."""


class Contestant(ABC):
    @abstractmethod
    def step(self, x: Vector) -> tuple[Vector, bool]:
        """The input and whether the solver claims success. This is what is timed."""

    def shift(self) -> None:  # noqa: B027
        """Prepare the next warm start. Rivals do this off the clock."""


class Ours(Contestant):
    """The whole of `Controller.step`, shift and verification included."""

    def __init__(self, problem: Problem) -> None:
        self.controller = Controller(problem)

    def step(self, x: Vector) -> tuple[Vector, bool]:
        step = self.controller.step(x)
        return step.u, step.status is Status.OPTIMAL


@dataclass
class Result:
    times: Vector
    inputs: Matrix
    failures: int

    @property
    def median(self) -> float:
        return float(np.median(self.times))

    @property
    def p99(self) -> float:
        return float(np.percentile(self.times, 99))

    def error(self, reference: Matrix) -> float:
        return float(np.abs(self.inputs - reference).max())


def race(contestants: Mapping[str, Contestant], states: Matrix) -> dict[str, Result]:
    logs: dict[str, list[tuple[float, Vector, bool]]] = {name: [] for name in contestants}
    for first in range(0, len(states), _BLOCK):
        for name, contestant in contestants.items():
            for x in states[first : first + _BLOCK]:
                began = perf_counter()
                u, solved = contestant.step(x)
                logs[name].append((perf_counter() - began, np.array(u).ravel(), solved))
                contestant.shift()
    results = {}
    for name, log in logs.items():
        times, inputs, solved = zip(*log, strict=True)
        results[name] = Result(np.array(times), np.array(inputs), solved.count(False))
    return results


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)


def print_race(results: Mapping[str, Result], reference: Matrix) -> None:
    """The ratios are to the first contestant."""
    ours = next(iter(results.values()))
    print_table(
        ["Solver", "Median", "p99", "Maximum", "Median / ours", "p99 / ours", "Failures", "Error"],
        [
            [name, *map(duration, (result.median, result.p99, result.times.max()))]
            + [f"{result.median / ours.median:.2f}", f"{result.p99 / ours.p99:.2f}"]
            + [result.failures, f"{result.error(reference):.0e}"]
            for name, result in results.items()
        ],
    )


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def read_table(data: Path, name: str) -> Matrix:
    """A reference CSV file without its header and its column of step numbers."""
    return np.genfromtxt(data / name, delimiter=",", skip_header=1)[:, 1:]
