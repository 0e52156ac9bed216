"""A run reduced to a size that a page can hold, with every extreme value kept."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from softmpc_ros.analysis.overhead import plane
from softmpc_ros.analysis.run_log import Layout, Row, Run
from softmpc_ros.problem import Polytope, Problem
from softmpc_ros.problem.arrays import Vector

MAX_EVENTS_OF_A_KIND = 300
MAX_TEXT = 200
MAX_BOUND_CHANGES = 100
MAX_WHOLE_ROWS = 4000
FLAGS = {
    "violation": "With a violation",
    "fallback": "Fallback",
    "infeasible": "Infeasible",
    "backup": "By a backup",
    "stalled": "Stalled",
    "blocked": "Blocked",
    "stale": "Stale",
    "disabled": "Disabled",
    "rejected": "Input rejected",
    "deadline": "Deadline missed",
    "guarantee": "Without guarantee",
}
_SCALARS = ("slack", "v_slack", "solve_time", "deadline")


class Trace:
    """Keeps the lowest and highest value of each series in buckets of ``stride`` ticks.

    When the buckets run out, neighbours merge. So at most ``budget`` numbers are ever held.
    """

    def __init__(self, name: str, layout: Layout, budget: int) -> None:
        self.name, self.layout = name, layout
        self.notes: list[str] = []
        self.began: str | None = None  # the date and time of recording, where it is known
        self.problem: Problem | None = None  # with its model, where that is known
        self.position = plane(layout)
        self.ticks = 0
        self._goal: str | None = None  # the last outcome
        self._rows: list[Row] = []
        self._row_stride = 1
        self._vectors = {
            "x": layout.states,
            "x_bar": layout.states,
            "disturbance": layout.states,
            "u": layout.inputs,
            "target": layout.outputs,
            "y": layout.model_outputs,
            "signals": layout.signals,
            "estimate": layout.states if layout.sensors else (),
            "measured": layout.sensors,
        }
        self._keys = [
            "t",
            *_SCALARS,
            *(f"flag:{flag}" for flag in FLAGS),
            *(f"{field}:{name}" for field, names in self._vectors.items() for name in names),
        ]
        buckets = max(2, budget // (4 * len(self._keys)) * 2)
        self._low = np.full((buckets, len(self._keys)), np.nan)
        self._high = self._low.copy()
        self._stride = 1
        self._bounds: dict[str, list[tuple[float, float, float]]] = {}
        self._last_bounds: dict[str, list[float]] = {}
        self._events: list[dict[str, Any]] = []
        self._running: dict[tuple[str, str], dict[str, Any]] = {}
        self._episodes: Counter[str] = Counter()
        self._flagged: Counter[str] = Counter()

    def add(self, row: Row, input_set: Polytope | None = None) -> None:
        events = set(_events(row))
        kinds = {kind for kind, _ in events}
        values = [row.t, *(getattr(row, name) for name in _SCALARS), *(f in kinds for f in FLAGS)]
        for field, names in self._vectors.items():
            vector = getattr(row, field)
            fits = vector is not None and len(vector) == len(names)
            values += vector.tolist() if fits else [math.nan] * len(names)
        self._store(np.array(values, dtype=float))
        if row.lower is not None and row.upper is not None:
            self._note_bounds("x", row.t, row.lower, row.upper)
        if row.y_lower is not None and row.y_upper is not None:
            self._note_bounds("y", row.t, row.y_lower, row.y_upper)
        if input_set is not None:
            self._note_bounds("u", row.t, input_set.lower, input_set.upper)
        if events or self._running:
            self._flagged.update(kinds)
            self._note_events(row.t, events)
        if self.position and self.ticks % self._row_stride == 0:
            self._rows.append(row)
            if len(self._rows) > MAX_WHOLE_ROWS:
                self._rows, self._row_stride = self._rows[::2], 2 * self._row_stride
        self._goal = row.goal or self._goal
        self.ticks += 1

    def thinned(self) -> Run:
        """Whole rows at even intervals, if the run has a position to show from above."""
        run = Run(self.layout, self.name)
        for row in self._rows:
            run.append(row)
        return run

    def to_dict(self) -> dict[str, Any]:
        """What the page's script draws. A series with no value at all is left out."""
        used = -(-self.ticks // self._stride)
        low, high = self._low[:used].T, self._high[:used].T
        series = {}
        for key, lowest, highest in zip(self._keys[1:], low[1:], high[1:], strict=True):
            if key.startswith("flag:"):
                if highest.any():
                    series[key] = {"low": highest.astype(int).tolist()}
            elif not np.isnan(lowest).all():
                series[key] = {"low": json_numbers(lowest)}
                if self._stride > 1:
                    series[key]["high"] = json_numbers(highest)
        summary = {
            "Began": self.began,
            "Seconds": float(high[0, -1] - low[0, 0]),
            "Ticks": self.ticks,
            "Goal": self._goal,
        }
        return {
            "name": self.name,
            "stride": self._stride,
            "start": json_numbers(low[0], 15),
            "end": json_numbers(high[0], 15),
            "series": series,
            "bounds": {
                key: [json_numbers(np.array(step), 15) for step in steps]
                for key, steps in self._bounds.items()
            },
            "events": self._events,
            "summary": summary | {title: self._flagged[flag] for flag, title in FLAGS.items()},
            "notes": [*self.notes, *self._limits_reached()],
        }

    def _limits_reached(self) -> Iterator[str]:
        if self._stride > 1:
            yield f"each point spans the lowest to the highest value of {self._stride} ticks."
        for kind, count in self._episodes.items():
            if count > MAX_EVENTS_OF_A_KIND:
                yield (
                    f"the list has the first {MAX_EVENTS_OF_A_KIND} of {count} {kind} events; "
                    "the strip above the plots marks all."
                )

    def _store(self, values: Vector) -> None:
        if self.ticks == self._stride * len(self._low):
            half = len(self._low) // 2
            for table, merge in ((self._low, np.fmin), (self._high, np.fmax)):
                table[:half] = merge(table[0::2], table[1::2])
                table[half:] = np.nan
            self._stride *= 2
        values[np.isinf(values)] = np.nan
        low, high = self._low[self.ticks // self._stride], self._high[self.ticks // self._stride]
        np.fmin(low, values, out=low)
        np.fmax(high, values, out=high)

    def _note_bounds(self, field: str, t: float, lower: Vector, upper: Vector) -> None:
        both = lower.tolist() + upper.tolist()
        if both == self._last_bounds.get(field):
            return
        self._last_bounds[field] = both
        for name, *pair in zip(self._vectors[field], lower, upper, strict=False):
            steps = self._bounds.setdefault(f"{field}:{name}", [])
            if len(steps) < MAX_BOUND_CHANGES and (not steps or list(steps[-1][1:]) != pair):
                steps.append((t, pair[0], pair[1]))

    def _note_events(self, t: float, events: set[tuple[str, str]]) -> None:
        """The same event on consecutive ticks is one episode."""
        running = {}
        for kind, text in sorted(events):
            # The reason of a fallback or a wait may hold a figure that changes on every tick.
            key = (kind, text if kind == "violation" else text.partition(":")[0])
            episode = self._running.get(key)
            if episode is None:
                episode = {"kind": kind, "text": text[:MAX_TEXT], "start": t, "ticks": 0}
                self._episodes[kind] += 1
                if self._episodes[kind] <= MAX_EVENTS_OF_A_KIND:
                    self._events.append(episode)
            episode.update(end=t, ticks=episode["ticks"] + 1)
            running[key] = episode
        self._running = running

    def mark(self, t: float, kind: str, text: str) -> None:
        """An event that belongs to no tick."""
        self._episodes[kind] += 1
        if self._episodes[kind] <= MAX_EVENTS_OF_A_KIND:
            event = {"kind": kind, "text": text[:MAX_TEXT], "start": t, "end": t, "ticks": ""}
            self._events.append(event)


def _events(row: Row) -> Iterator[tuple[str, str]]:
    for bound in row.violations:
        yield "violation", bound
    if row.status != "optimal":
        known = row.status in (*FLAGS, "stopped")
        yield (row.status, row.reason) if known else ("status", row.status)
    if row.backup:
        yield "backup", "solved, after the back end had failed"
    if row.stalled:
        yield "stalled", "at rest away from the target"
    if row.goal == "blocked":
        yield "blocked", "the goal will not be reached"
    elif row.goal not in ("", "active"):
        yield "goal", row.goal
    if row.deadline_missed:
        yield "deadline", "missed"
    if row.clipped:
        yield "guarantee", "suspended, the input was clipped"
    if not row.bound_kept:
        yield "guarantee", "V_slack passed its bound"


def json_numbers(values: Vector, digits: int = 7) -> list[Any]:
    """Short enough for JSON, which has null for what is not finite."""
    return [float(f"{v:.{digits}g}") if abs(v) < 1e308 else None for v in values.tolist()]
