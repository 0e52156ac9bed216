"""Disturbances: seeded profiles, CSV files and one-off kicks."""

from __future__ import annotations

import os
import re

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.mistakes import shown, suggestion
from softmpc_ros.problem.table import Table
from softmpc_ros.simulation.draws import Draws
from softmpc_ros.simulation.plant import finite_vector

MAX_FILE_VALUES = 10_000_000

_STEP_COLUMNS = ("k", "step")
_UNUSED_COLUMNS = ("t", "time", "index", "")


class Disturbances:
    """The problem's `simulation.disturbance`, or the rows of a CSV file and zeros after them.

    `w(k)` depends on the seed and on k alone, so every process and every formulation gets the
    same sequence, however many steps it asks for.
    """

    def __init__(
        self, problem: Problem, file: str | os.PathLike[str] | None = None, seed: int | None = None
    ) -> None:
        spec = self._spec = problem.simulation.disturbance
        self._states = problem.model.states
        self._size = problem.simulation.disturbance_size
        self._steps = problem.simulation.steps
        self.seed = spec.seed if seed is None else seed
        self._kick = np.zeros(len(self._states))
        self._draws = Draws(self.seed, self._random_rows)
        if file is None and spec.profile == "file":
            file = spec.file
        self._recorded = None if file is None else read_disturbances(file, self._states)

    @property
    def rows(self) -> int | None:
        """How many steps the file covers. None for a profile."""
        return None if self._recorded is None else max(self._recorded) + 1

    def kick(self, w: ArrayLike) -> None:
        """Add `w` once, to the next disturbance that is asked for."""
        self._kick += finite_vector(w, self._states, "a kick")

    def at(self, k: int) -> Vector:
        """`w(k)`, which is added to the state after step k."""
        w, self._kick = self._kick, np.zeros(len(self._states))
        if self._recorded is not None:
            return w + self._recorded.get(k, 0.0)
        envelope = self._envelope(k)
        return w + envelope * self._size * self._draw(k) if envelope else w

    def _envelope(self, k: int) -> float:
        spec = self._spec
        if spec.profile == "none" or k < spec.start or (spec.end is not None and k >= spec.end):
            return 0.0
        if spec.profile == "impulse":
            return float(k == spec.start)
        if spec.profile != "ramp":
            return 1.0
        end = self._steps if spec.end is None else spec.end
        peak = (spec.start + end) / 2 if spec.peak is None else spec.peak
        if k < peak:
            return (k - spec.start) / (peak - spec.start)
        return (end - k) / (end - peak) if k < end else 0.0

    def _draw(self, k: int) -> Vector | float:
        return 1.0 if self._spec.profile in ("step", "impulse") else self._draws.at(k)

    def _random_rows(self, generator: np.random.Generator, rows: int) -> Matrix:
        shape = (rows, len(self._states))
        if self._spec.profile == "gaussian":
            return generator.standard_normal(shape)
        if self._spec.profile == "heavy_tailed":
            return generator.standard_t(self._spec.degrees, shape)
        return generator.uniform(-1.0, 1.0, shape)


def read_disturbances(path: str | os.PathLike[str], states: tuple[str, ...]) -> dict[int, Vector]:
    """`w` by step. A column `k` gives each row's step; without it the rows count from 0."""
    numbered = [f"w{number}" for number in range(len(states) + 1)]
    table = Table(path, [*states, *(f"w_{name}" for name in states), *numbered, "k", "t"])
    step_column, columns = _columns(table, states)
    recorded: dict[int, Vector] = {}
    for cells in table.rows():
        step = len(recorded) if step_column is None else table.finite(cells, step_column)
        if step < 0 or step != int(step) or step in recorded:
            raise table.error(f"the step {step:g} is not a new whole number from 0")
        if len(recorded) * max(len(states), 10) >= MAX_FILE_VALUES:
            raise table.error(f"more than the limit of {len(recorded)} rows")
        w = recorded[int(step)] = np.zeros(len(states))
        for column, state in columns.items():
            w[state] = table.finite(cells, column)
    return recorded


def _state_of(title: str, states: tuple[str, ...]) -> int | None:
    """The state that a title such as `h1`, `w_h1` or `w1` stands for."""
    names = (title, re.sub(r"(?i)^w[._ ]", "", title))
    for spelling in (str, str.lower):
        known = [spelling(state) for state in states]
        for name in map(spelling, names):
            if known.count(name) == 1:
                return known.index(name)
    return None


def _columns(table: Table, states: tuple[str, ...]) -> tuple[int | None, dict[int, int]]:
    """The column of the step, and the state of each other column."""
    if table.header is None:
        first = table.width - len(states)
        if first not in (0, 1):
            raise table.error(
                f"expected a column for each state ({', '.join(states)}), got {table.width}"
            )
        return (0 if first else None), {first + state: state for state in range(len(states))}

    titles = dict(enumerate(table.header))
    steps = [i for i, title in titles.items() if title.lower() in _STEP_COLUMNS]
    for column, title in list(titles.items()):
        if title.lower() in _STEP_COLUMNS + _UNUSED_COLUMNS and title not in states:
            del titles[column]
    numbers = {column: title for column, title in titles.items() if table.holds_numbers(column)}
    if len(numbers) == len(states):
        titles = numbers  # Without any remarks beside them.
    step_column = next((column for column in steps if column not in titles), None)

    found = {column: _state_of(title, states) for column, title in titles.items()}
    if all(state is None for state in found.values()) and len(titles) == len(states):
        endings = [re.fullmatch(r"\D*(\d{1,4})", title) for title in titles.values()]
        order = [int(ending[1]) if ending else 0 for ending in endings]
        by_number = sorted(zip(order if all(endings) else titles, titles, strict=True))
        return step_column, {column: state for state, (_, column) in enumerate(by_number)}
    if all(state is None for state in found.values()):
        raise table.error(
            f"expected {len(states)} columns in the order {', '.join(states)}, or columns with "
            f"these names, got {shown(list(titles.values()))}"
        )
    columns: dict[int, int] = {}
    for column, state in found.items():
        if state is None or state in columns.values():
            raise table.error(
                f"the column {shown(titles[column])} names no state, or one that has a column. "
                + suggestion(titles[column], states)
            )
        columns[column] = state
    return step_column, columns
