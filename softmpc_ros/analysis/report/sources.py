"""Reads a run for the report, from a bag or from a CSV file, one tick at a time."""

import os
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.analysis.bags.reader import STORAGE_FILE
from softmpc_ros.analysis.bags.recording import Recording, Revision
from softmpc_ros.analysis.bags.rows import Timeline, recorded_ticks, status_row
from softmpc_ros.analysis.report.trace import Trace
from softmpc_ros.analysis.run_log import Layout, iter_csv
from softmpc_ros.errors import DataError, SoftMpcError
from softmpc_ros.problem import Polytope, Problem, loads_problem
from softmpc_ros.problem.mistakes import Invalid
from softmpc_ros.problem.shapes import polytope
from softmpc_ros.runtime.times import SECOND, nanoseconds


class _Setting(NamedTuple):
    """All that the report needs of a problem."""

    layout: Layout
    state_set: Polytope | None = None
    input_set: Polytope | None = None
    output_set: Polytope | None = None


def read_trace(
    path: str | os.PathLike[str],
    budget: int,
    problem: Problem | None,
    node: str | None,
    progress: Callable[[], object],
) -> Trace:
    """``problem`` gives names and bounds to a run that lacks them."""
    path = Path(path)
    given = None
    if problem is not None:
        given = _Setting(
            Layout.of(problem), problem.state_set, problem.input_set, problem.output_set
        )
    if path.is_dir() or path.name == "metadata.yaml" or STORAGE_FILE.fullmatch(path.name):
        with BagReader(path) as bag:
            recording = Recording(bag, node)
            trace = _from_bag(recording, budget, given, progress)
            if problem is None and trace.position:
                problem = _first_problem(recording)
            trace.notes += bag.warnings
    else:
        trace = _from_csv(path, budget, given, progress)
    if not trace.ticks:
        raise DataError(f"{path} holds no step, so there is nothing to report.")
    trace.problem = problem
    return trace


def _first_problem(recording: Recording) -> Problem | None:
    """None for one whose model is Python, which a report never runs."""
    with suppress(SoftMpcError):
        for revision in recording.revisions[:1]:
            return loads_problem(revision.yaml, allow_python=False)
    return None


def _from_csv(
    path: Path, budget: int, given: _Setting | None, progress: Callable[[], object]
) -> Trace:
    layout, rows = iter_csv(path, given and given.layout)
    trace = Trace(_name(path), layout, budget)
    timeline = Timeline()
    for row in rows:
        time = round(row.t * 1e9)
        if not trace.ticks:
            first = row.t
        row.t = first + timeline.seconds(time, time)
        if row.lower is None and given and given.state_set:
            row.lower, row.upper = given.state_set.lower, given.state_set.upper
            row.violations = tuple(given.state_set.violations(row.x))
        trace.add(row, given and given.input_set)
        progress()
    return trace


def _from_bag(
    recording: Recording, budget: int, given: _Setting | None, progress: Callable[[], object]
) -> Trace:
    bag = recording.bag
    if recording.status_topic is None:
        raise DataError(
            f"{bag.path} holds no controller's status. Make a run from its states with "
            f"`softmpc replay BAG --problem FILE --csv run.csv`, and report that. {bag.listing()}"
        )
    revisions = {(each.session, each.number): each for each in recording.revisions}
    trace, timeline = Trace(_name(bag.path), Layout((), ()), budget), Timeline()
    in_force, setting = None, given
    for time, status, detail, goal in recorded_ticks(recording):
        t = timeline.seconds(nanoseconds(status.header.stamp), status.clock)
        if in_force != (status.session, status.revision) or setting is None:
            before, in_force = in_force, (status.session, status.revision)
            setting = _recorded(revisions.get(in_force)) or setting or _unnamed(status)
            if before is None:
                trace = Trace(trace.name, setting.layout, budget)
                trace.began = _date(time)
            elif setting.layout != trace.layout:
                trace.notes.append("it ends where the controller was given other variables.")
                break
            else:
                _mark_changes(trace, t, recording.revisions, before, in_force)
        if status.restarted and trace.ticks:
            trace.mark(t, "restart", "activated anew, or time jumped back")
        fields = None if detail is None else vars(detail)
        row = status_row(
            trace.ticks,
            t,
            vars(status),
            setting.state_set,
            fields,
            setting.output_set,
            setting.layout,
        )
        row.goal = "" if goal is None else goal.outcome
        trace.add(row, setting.input_set)
        progress()
    return trace


def _mark_changes(
    trace: Trace, t: float, revisions: list[Revision], old: tuple[int, int], new: tuple[int, int]
) -> None:
    done = old[1] if old[0] == new[0] else -1
    for each in revisions:
        if each.session == new[0] and done < each.number <= new[1]:
            trace.mark(t, "change", ", ".join(each.changes) or "configured anew")


def _recorded(revision: Revision | None) -> _Setting | None:
    """From the problem's keys alone, so that a Python model is never loaded."""
    spec = revision and revision.spec()
    if not spec:
        return None
    states, inputs = tuple(spec.model.states), tuple(spec.model.inputs)
    tracked = tuple(spec.tracking.outputs) if spec.tracking else ()
    outputs, limits = tuple(spec.model.outputs), spec.constraints
    sensors = tuple(spec.estimator.measured) if spec.estimator else ()
    layout = Layout(states, inputs, tracked, outputs, tuple(spec.model.signals), sensors)
    try:
        sets = list(
            map(polytope, (limits.states, limits.inputs, limits.outputs), (states, inputs, outputs))
        )
    except Invalid:
        return _Setting(layout)
    return _Setting(layout, *sets)


def _unnamed(status: Any) -> _Setting:
    states = tuple(f"x[{i}]" for i in range(len(status.measured)))
    return _Setting(Layout(states, tuple(f"u[{i}]" for i in range(len(status.u)))))


def _date(time: int) -> str | None:
    """None for a simulation's time, which counts from zero."""
    date = datetime.fromtimestamp(time // SECOND, timezone.utc)
    return f"{date:%Y-%m-%d %H:%M:%S} UTC" if date.year > 2000 else None


def _name(path: Path) -> str:
    return os.fsencode(path.resolve().name).decode(errors="replace")
