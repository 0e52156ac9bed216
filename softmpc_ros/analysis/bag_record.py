"""Writes a simulated run as the bag that the nodes would have recorded."""

import math
import os
from typing import Any

from softmpc_ros.analysis.bags import BagWriter
from softmpc_ros.analysis.bags.recording import RESOLVED_PROBLEM, STATUS
from softmpc_ros.analysis.run_log import Row, Run
from softmpc_ros.problem import Problem
from softmpc_ros.problem.document import dump_yaml
from softmpc_ros.runtime.wiring import SECOND

_SESSION = 1


def record_run(
    path: str | os.PathLike[str], problem: Problem, run: Run, overwrite: bool = False
) -> None:
    """Step k is stamped (k + 1) samples, since a stamp of zero means none."""
    # A simulation uses the default topics, and has no delay and no watchdog.
    written = problem.to_dict() | {"ros": {"trigger": "state", "state_timeout": math.inf}}
    sample = round(problem.sample_time * SECOND)
    with BagWriter(path, overwrite) as bag:
        bag.add_topic("/controller/problem", RESOLVED_PROBLEM, latched=True)
        bag.add_topic("/controller/status", STATUS)
        bag.add_topic("/state", "softmpc_ros/msg/State")
        bag.add_topic("/input", "softmpc_ros/msg/Input")
        record = {"session": _SESSION, "yaml": dump_yaml(written)}
        bag.write("/controller/problem", sample, _stamped(sample, record))
        for row in run:
            time = (row.k + 1) * sample
            bag.write("/state", time, _stamped(time, {"x": row.x}))
            bag.write("/input", time, _stamped(time, {"u": row.u}))
            bag.write("/controller/status", time, _stamped(time, _status(row, time)))


def _stamped(time: int, fields: dict[str, Any]) -> dict[str, Any]:
    sec, nanosec = divmod(time, SECOND)
    return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}}, **fields}


def _status(row: Row, time: int) -> dict[str, Any]:
    shared = (
        *("status", "reason", "slack", "v_slack", "v_bound", "bound_kept", "stage_cost", "clipped"),
        *("solve_time", "deadline_missed", "x", "x_bar", "u", "disturbance", "target"),
    )
    return {name: value for name in shared if (value := getattr(row, name)) is not None} | {
        "violations": list(row.violations),
        "deadline": math.inf if math.isnan(row.deadline) else row.deadline,
        "session": _SESSION,
        "sequence": row.k,
        "clock": time,
        "restarted": row.k == 0,
        "measured": row.x,
        "measured_stamps": [time] * len(row.x),
        "measured_arrivals": [time] * len(row.x),
    }
