"""Writes a simulated run as the bag that the nodes would have recorded."""

import math
import os
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags import BagWriter
from softmpc_ros.analysis.bags.recording import RESOLVED_PROBLEM, STATUS
from softmpc_ros.analysis.replay.companions import DETAIL, REFERENCE
from softmpc_ros.analysis.replay.requests import GOAL_STATE
from softmpc_ros.analysis.run_log import Row, Run
from softmpc_ros.design.result import Choice
from softmpc_ros.design.trial.choices import as_comment
from softmpc_ros.problem import Problem
from softmpc_ros.problem.document import dump_yaml
from softmpc_ros.runtime.records import FORMAT
from softmpc_ros.runtime.times import SECOND

_SESSION = 1


def record_run(
    path: str | os.PathLike[str],
    problem: Problem,
    run: Run,
    overwrite: bool = False,
    choice: Choice | None = None,
) -> None:
    """Step k is stamped (k + 1) samples, since a stamp of zero means none.

    ``choice`` is that of the run's design.
    """
    # A simulation uses the default topics, and has no watchdog.
    written = problem.to_dict() | {"ros": {"trigger": "state", "state_timeout": math.inf}}
    if problem.simulation.compensated:
        written["ros"]["delay"] = {"actuator": problem.simulation.compensated}
    if problem.ros.trajectory:  # the design prepares for what may come
        written["ros"]["trajectory"] = "trajectory"
    sample = round(problem.sample_time * SECOND)
    scenario = problem.simulation
    forecasts = [
        name
        for name, (times, _) in scenario.signals.items()
        if scenario.forecast and len(times) > 1
    ]
    given = [name in scenario.signals and name not in forecasts for name in problem.model.signals]
    with BagWriter(path, overwrite) as bag:
        bag.add_topic("/controller/problem", RESOLVED_PROBLEM, latched=True)
        bag.add_topic("/controller/status", STATUS)
        bag.add_topic("/controller/detail", DETAIL)
        if problem.tracking is not None:
            bag.add_topic("/controller/goal", GOAL_STATE)
        bag.add_topic("/state", "softmpc_ros/msg/State")
        bag.add_topic("/input", "softmpc_ros/msg/Input")
        text = FORMAT + as_comment(problem, choice) + dump_yaml(written)
        record = {"session": _SESSION, "yaml": text}
        bag.write("/controller/problem", sample, _stamped(sample, record))
        for number, name in enumerate(forecasts, start=1):
            times, values = scenario.signals[name]
            record = {"session": _SESSION, "number": number, "kind": "forecast", "names": [name]}
            record |= {"values": values, "times": times}
            bag.add_topic("/controller/reference", REFERENCE, latched=True)
            bag.write("/controller/reference", sample, _stamped(sample, record))
        for row in run:
            time = (row.k + 1) * sample
            measured = row.x if problem.estimator is None else row.measured
            detail = _detail(row, given) | {"references": len(forecasts)}
            bag.write("/state", time, _stamped(time, {"x": measured}))
            bag.write("/input", time, _stamped(time, {"u": row.u}))
            bag.write("/controller/detail", time, _stamped(time, detail))
            if row.goal:
                bag.write("/controller/goal", time, _stamped(time, _goal(row, problem)))
            bag.write("/controller/status", time, _stamped(time, _status(row, measured, time)))


def _stamped(time: int, fields: dict[str, Any]) -> dict[str, Any]:
    sec, nanosec = divmod(time, SECOND)
    return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}}, **fields}


def _detail(row: Row, given: list[bool]) -> dict[str, Any]:
    """``given`` marks the signals whose value the scenario tells step by step."""
    vectors = {"outputs": row.y, "reference": row.target, "estimate": row.estimate}
    if row.signals is not None:
        vectors |= {"signals": row.signals, "given_signals": np.where(given, row.signals, np.nan)}
    return {name: value for name, value in vectors.items() if value is not None} | {
        "session": _SESSION,
        "sequence": row.k,
        "backup": row.backup,
        "stalled": row.stalled,
    }


def _goal(row: Row, problem: Problem) -> dict[str, Any]:
    """A simulation has the file's goal alone, and its log keeps no more than the outcome."""
    tracking = problem.tracking
    assert tracking is not None
    kinds = {"path": tracking.path is not None, "trajectory": tracking.trajectory is not None}
    kind = next((name for name, given in (kinds | {"hold": tracking.hold}).items() if given), None)
    return dict.fromkeys(("remaining", "time", "duration"), math.nan) | {
        "session": _SESSION,
        "sequence": row.k,
        "id": 1,
        "kind": kind or "set_point",
        "outcome": row.goal,
        "speed_limit": math.inf,
        "speed_scale": 1.0,
    }


def _status(row: Row, measured: Any, time: int) -> dict[str, Any]:
    shared = (
        *("status", "reason", "slack", "v_slack", "v_bound", "bound_kept", "stage_cost", "clipped"),
        *("solve_time", "deadline_missed", "x_bar", "u", "disturbance", "target"),
    )
    return {name: value for name in shared if (value := getattr(row, name)) is not None} | {
        "violations": list(row.violations),
        "deadline": math.inf if math.isnan(row.deadline) else row.deadline,
        "session": _SESSION,
        "sequence": row.k,
        "clock": time,
        "restarted": row.k == 0,
        "x": row.x if row.estimate is None else row.estimate,
        "measured": measured,
        "measured_stamps": [time] * len(measured),
        "measured_arrivals": [time] * len(measured),
    }
