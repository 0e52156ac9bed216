"""Turns ticks, recorded or replayed, into the rows of a run's log."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.run_log import Layout, Row
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.times import SECOND

_OTHER_CLOCK = 365 * 86_400 * SECOND  # no pause is this long
_COMPANIONS = {"detail": "softmpc_ros/msg/Detail", "goal": "softmpc_ros/msg/GoalState"}
_MOST_APART = 500  # ticks between a Status and its Detail in a bag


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


def recorded_ticks(recording: Recording) -> Iterator[tuple[int, Any, Any, Any]]:
    """Each Status with its time, its Detail and its GoalState, or None for those that are missing.

    A recorder may hear any of them first.
    """
    kinds = {f"{recording.node}/{topic}": kind for topic, kind in _COMPANIONS.items()}
    companions: dict[str, dict[tuple[int, int], Any]] = {topic: {} for topic in kinds}
    present = [topic for topic, kind in kinds.items() if recording.bag.topics.get(topic) == kind]
    statuses: deque[tuple[int, Any]] = deque()

    def first() -> tuple[int, Any, Any, Any]:
        time, status = statuses.popleft()
        key = status.session, status.sequence
        detail, goal = (waiting.pop(key, None) for waiting in companions.values())
        return time, status, detail, goal

    topics = [topic for topic in (recording.status_topic, *present) if topic]
    for topic, time, message in recording.bag.messages(topics):
        if (waiting := companions.get(topic)) is None:
            statuses.append((time, message))
        else:
            waiting[message.session, message.sequence] = message
            if len(waiting) > 3 * _MOST_APART:
                del waiting[next(iter(waiting))]
        if len(statuses) > _MOST_APART * bool(present):
            yield first()
    while statuses:
        yield first()


def status_row(
    k: int,
    t: float,
    status: Mapping[str, Any],
    bounds: Polytope | None,
    detail: Mapping[str, Any] | None = None,
    output_set: Polytope | None = None,
    layout: Layout | None = None,
) -> Row:
    """The row for the fields of a Status and of its Detail.

    Its state is the measured or estimated one, before any prediction. `layout` tells that there
    is an estimator even in a tick that has no estimate.
    """
    shared = (
        *("slack", "v_slack", "status", "solve_time", "stage_cost", "v_bound", "bound_kept"),
        *("deadline_missed", "clipped", "reason"),
    )
    fields: dict[str, Any] = {name: status[name] for name in shared}
    fields |= {name: _vector(status[name]) for name in ("x_bar", "disturbance", "target")}
    row = Row(
        k=k,
        t=t,
        x=np.asarray(status["measured"], dtype=float),
        u=np.asarray(status["u"], dtype=float),
        lower=None if bounds is None else bounds.lower,
        upper=None if bounds is None else bounds.upper,
        y_lower=None if output_set is None else output_set.lower,
        y_upper=None if output_set is None else output_set.upper,
        deadline=status["deadline"] if math.isfinite(status["deadline"]) else math.nan,
        violations=tuple(status["violations"]),
        **fields,
    )
    if detail is not None:
        row.y, row.signals = _vector(detail["outputs"]), _vector(detail["signals"])
        row.backup, row.stalled = bool(detail["backup"]), bool(detail["stalled"])
        row.estimate = _vector(detail["estimate"])
        row.target = _vector(detail["reference"]) if len(detail["reference"]) else row.target
    if row.estimate is not None:
        row.measured, row.x = row.x, row.estimate
    elif layout is not None and layout.sensors:
        row.measured, row.x = row.x, np.full(len(layout.states), np.nan)
    return row


def _vector(values: Any) -> Vector | None:
    return np.asarray(values, dtype=float) if len(values) else None
