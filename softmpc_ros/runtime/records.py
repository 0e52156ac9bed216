"""The fields of the messages with which a run explains itself: Status and ResolvedProblem."""

import math
from collections.abc import Callable
from typing import Any

from softmpc_ros.runtime.engine import Engine, Tick
from softmpc_ros.runtime.routes import routes


def status_fields(tick: Tick) -> dict[str, Any]:
    """Every field of Status after its header. Call it after the input has been sent."""
    step = tick.step
    return {
        "status": tick.status,
        "reason": tick.reason,
        "slack": float(step.slack) if step else math.nan,
        "v_slack": float(step.v_slack) if step else math.nan,
        "v_bound": float(step.v_bound) if step else math.nan,
        "bound_kept": bool(step.bound_kept) if step else True,
        "stage_cost": float(step.stage_cost) if step else math.nan,
        "solve_time": float(step.solve_time) if step else 0.0,
        "deadline": math.inf if tick.deadline is None else float(tick.deadline),
        "deadline_missed": bool(step and step.deadline_missed),
        "solver_status": step.solver_status if step else "",
        "iterations": int(step.iterations) if step else 0,
        "clipped": bool(step and step.clipped),
        "violations": list(step.violations) if step else [],
        "x": step.x.tolist() if step else [],
        "x_bar": step.x_bar.tolist() if step else [],
        "u": tick.u.tolist(),
        "disturbance": step.disturbance.tolist() if step else [],
        "target": [] if tick.target is None else tick.target.tolist(),
        "session": tick.session,
        "revision": tick.revision,
        "sequence": tick.sequence,
        "clock": tick.now,
        "restarted": tick.restarted,
        "measured": tick.measured.values,
        "measured_stamps": tick.measured.stamps,
        "measured_arrivals": tick.measured.arrivals,
    }


def problem_fields(engine: Engine, resolve: Callable[[str], str] = str) -> dict[str, Any]:
    """Every field of ResolvedProblem after its header. ``resolve`` gives a topic's full name."""
    topics = [route.topic for group in routes(engine.problem) for route in group]
    return {
        "session": engine.session,
        "revision": engine.revision,
        "yaml": engine.problem.to_yaml(),
        "changes": list(engine.changes),
        "topics": topics,
        "resolved_topics": [resolve(topic) for topic in topics],
    }
