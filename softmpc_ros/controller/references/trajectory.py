"""A reference with a clock."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.reference import Reference, checked_progress
from softmpc_ros.controller.references.rows import Polyline, checked_times
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class Trajectory(Reference):
    """`values` at `times`, in seconds from the first preview. The first and last row hold."""

    def __init__(self, problem: Problem, times: ArrayLike, values: ArrayLike) -> None:
        super().__init__(problem, values, "trajectory")
        self.times = checked_times(times, "trajectory", len(self.values))
        self._line = Polyline(self.times, self._rows)
        self._sample_time = problem.sample_time
        self.seek(0.0)

    def preview(self, present: Vector, planned: Matrix | None, count: int) -> Matrix:
        times = self._start + (self._ticks + np.arange(count)) * self._sample_time
        self._ticks += 1
        return self._at(times, present)

    @property
    def progress(self) -> float:
        return self._start + self._ticks * self._sample_time

    def seek(self, progress: float) -> None:
        self._start, self._ticks = checked_progress(progress), 0
