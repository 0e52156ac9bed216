"""Turns ticks, recorded or replayed, into the rows of a run's log."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from softmpc_ros.analysis.run_log import Row
from softmpc_ros.problem import Polytope
from softmpc_ros.runtime.wiring import SECOND

_OTHER_CLOCK = 365 * 86_400 * SECOND  # no pause is this long


class Timeline:
    """Seconds since the first tick, which go on across a jump of time or a change of clock."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._elapsed = self._step = 0

    def seconds(self, stamp: int, clock: int) -> float:
        """By the stamps where they follow each other, else by the clock, else as the last step."""
        if self._last is not None:
            steps = (stamp - self._last[0], clock - self._last[1])
            self._step = next((step for step in steps if 0 <= step < _OTHER_CLOCK), self._step)
            self._elapsed += self._step
        self._last = stamp, clock
        return self._elapsed / SECOND


def status_row(k: int, t: float, status: Mapping[str, Any], bounds: Polytope | None) -> Row:
    """The row for the fields of a Status. Its state is the measured one, before any prediction."""
    x = np.asarray(status["measured"], dtype=float)
    optional = {
        name: np.asarray(status[name], dtype=float) if len(status[name]) else None
        for name in ("x_bar", "disturbance", "target")
    }
    shared = (
        *("slack", "v_slack", "status", "solve_time", "stage_cost", "v_bound", "bound_kept"),
        *("deadline_missed", "clipped", "reason"),
    )
    fields: dict[str, Any] = {name: status[name] for name in shared} | optional
    return Row(
        k=k,
        t=t,
        x=x,
        u=np.asarray(status["u"], dtype=float),
        lower=None if bounds is None else bounds.lower,
        upper=None if bounds is None else bounds.upper,
        deadline=status["deadline"] if math.isfinite(status["deadline"]) else math.nan,
        violations=tuple(status["violations"]),
        **fields,
    )
