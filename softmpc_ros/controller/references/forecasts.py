"""The values of a model's signals, now and ahead."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.rows import Polyline, checked_rows, checked_times
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.mistakes import shown, suggestion


class Forecasts:
    """Each signal has a value that holds, or a forecast whose last value holds."""

    def __init__(self, problem: Problem) -> None:
        self.names = problem.model.signals
        self._sample_time = problem.sample_time
        self._held = problem.model.signal_values.copy()
        self._tick = 0
        self._forecasts: dict[int, tuple[int, Polyline]] = {}
        """By signal: the tick of the forecast's time 0, and the forecast."""

    def set(self, name: str, values: ArrayLike, times: ArrayLike | None = None) -> None:
        """One value, or values at `times`, in seconds from the next preview."""
        if name not in self.names:
            hint = suggestion(str(name), self.names) if self.names else "Add it to model.signals"
            raise StateError(f"Unknown signal {shown(name)}. {hint}.")
        column, kind = self.names.index(name), "signal" if times is None else "forecast"
        rows = checked_rows(values, kind, (name,))
        if times is not None:
            knots = checked_times(times, f"{name} forecast", len(rows))
            self._forecasts[column] = self._tick, Polyline(knots, rows)
        elif len(rows) == 1:
            self._held[column] = rows[0, 0]
            self._forecasts.pop(column, None)
        else:
            raise StateError(f"The signal {name} got {len(rows)} values. Give their times too.")

    @property
    def values(self) -> Vector:
        """The signals as the next preview begins."""
        return self._ahead(1)[0]

    def preview(self, count: int) -> Matrix:
        """A row of the signals for each of `count` stages from now. A tick then passes."""
        rows = self._ahead(count)
        self._tick += 1
        return rows

    def _ahead(self, count: int) -> Matrix:
        rows = np.repeat(self._held[None], count, axis=0)
        for column, (began, forecast) in self._forecasts.items():
            times = (np.arange(count, dtype=np.float64) + (self._tick - began)) * self._sample_time
            rows[:, column] = forecast(times)[:, 0]
        return rows
