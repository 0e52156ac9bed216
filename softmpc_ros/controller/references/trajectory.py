"""A reference with a clock."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.reference import Reference, checked_progress
from softmpc_ros.controller.references.roles import velocities as velocity_columns
from softmpc_ros.controller.references.rows import checked_rows, checked_times
from softmpc_ros.controller.references.spline import Spline
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class Trajectory(Reference):
    """`values` at `times`, in seconds from the first preview. The first and last row hold.

    One that is `as_sent` is read as ros2_control reads a message. Angles turn as they are written,
    and a tracked velocity is the slope of its position. NaN among the derivatives means that a row
    has none. NaN among the values, in rows at the start or in a whole column, stands for where the
    first preview finds the plant.
    """

    def __init__(
        self,
        problem: Problem,
        times: ArrayLike,
        values: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        *,
        as_sent: bool = False,
    ) -> None:
        super().__init__(problem, values, "trajectory", blanks=as_sent)
        self.times = checked_times(times, "trajectory", len(self.values))
        if velocities is None and accelerations is not None:
            raise StateError("The trajectory has accelerations. Give its velocities too.")
        derivatives = []
        for kind, given in (("velocity", velocities), ("acceleration", accelerations)):
            if given is not None:
                derivatives.append(checked_rows(given, f"{kind} table", self.names, as_sent))
                if (count := len(derivatives[-1])) != len(self.times):
                    raise StateError(
                        f"The trajectory has {len(self.times)} times for {count} {kind} rows."
                    )
        rows = self.values.copy()
        self._blank = np.isnan(rows)
        self._lead_in = int(np.argmin(self._blank.all(axis=1)))
        self._rotations.make_continuous(rows, "trajectory", short=not as_sent, rates=derivatives)
        self._spline = Spline(self.times, rows, *derivatives)
        self._pairs = velocity_columns(problem, tuple(self._indices)) if as_sent else {}
        self.time = 0.0
        """The clock at the last preview."""
        self._sample_time, self._start, self._ticks = problem.sample_time, 0.0, 0

    def adopt(self, problem: Problem) -> None:
        if problem.sample_time != self._sample_time:
            self.seek(self.progress)
            self._sample_time = problem.sample_time

    def set_speeds(self, scale: float, limit: float) -> None:
        if scale != self._scale:
            self.seek(self.progress)
            self._scale = scale

    def preview(self, present: Vector, planned: Matrix | None, count: int) -> Matrix:
        if self._blank[0].any():
            self._fill(present, planned)
        times = self._start + (self._ticks + np.arange(count)) * self._sample_time * self._scale
        self.time, self._ticks = times.item(0), self._ticks + 1
        rows = self._spline(times)
        if pairs := self._pairs:
            rows[:, list(pairs)] = self._spline.slopes(times)[:, list(pairs.values())]
        rows = self._placement(rows)
        self._rotations.align(rows, present)
        return self._slowed(rows)

    @property
    def progress(self) -> float:
        return self._start + self._ticks * self._sample_time * self._scale

    @property
    def ended(self) -> bool:
        return bool(self.progress >= self.times[-1])

    @property
    def velocity(self) -> Vector:
        return self._scale * self._placement.turned(self._spline.slopes(np.array([self.time])))[0]

    def seek(self, progress: float) -> None:
        self._start, self._ticks = checked_progress(progress), 0

    def _fill(self, present: Vector, planned: Matrix | None) -> None:
        """The way to the first row that was sent begins at the plant, and at the plant's speed."""
        spline, first, omitted = self._spline, self._lead_in, self._blank[-1]
        here = self._placement.undone(present)
        self._last[0, omitted] = spline.rows[:, omitted] = np.where(self._rates, 0.0, here)[omitted]
        if first:
            spline.rows[:first] = self._rotations.space.nearest(here, spline.rows[first])
            speed = np.zeros(len(here))
            if first == 1 and planned is not None and len(planned) > 2:
                ends = [self._placement.undone(planned[k, self._indices]) for k in (0, 2)]
                speed = np.nan_to_num(ends[1] - ends[0]) / (2 * self._sample_time)
            spline.begin_at(first, speed * ~omitted / (self._scale or 1.0))
        self._blank = np.zeros_like(self._blank[:1])
