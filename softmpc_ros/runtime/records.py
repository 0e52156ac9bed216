"""The fields of the messages with which a run explains itself."""

import math
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from softmpc_ros.design.trial.choices import as_comment
from softmpc_ros.runtime.engine import Engine, Tick
from softmpc_ros.runtime.orders import Orders

FORMAT = "# softmpc_ros bag 2\n"
"""The first line of a recorded problem. Format 1 has none."""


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


def detail_fields(tick: Tick) -> dict[str, Any]:
    """Every field of Detail after its header."""
    step, context = tick.step, tick.context
    return {
        "session": tick.session,
        "sequence": tick.sequence,
        "outputs": _numbers(step and step.outputs),
        "reference": _numbers(step and step.reference),
        "signals": _numbers(step and step.signals),
        "estimate": _numbers(tick.estimate),
        "backup": bool(step and step.backup),
        "stalled": bool(step and step.stalled),
        **context._asdict(),
    }


def goal_fields(engine: Engine, orders: Orders, tick: Tick) -> dict[str, Any]:
    """Every field of GoalState after its header."""
    controller = engine.controller
    progress, limit = controller.progress, controller.speed_limit
    return {
        "session": tick.session,
        "sequence": tick.sequence,
        "id": controller.goal.id,
        "kind": controller.goal.kind,
        "outcome": str(engine.outcome),
        "origin": orders.origin,
        "remaining": float(progress.remaining),
        "time": float(progress.time),
        "duration": float(progress.duration),
        "error": _numbers(progress.error),
        "speed_limit": math.inf if limit is None else float(limit),
        "speed_scale": float(controller.speed_scale),
        "requested": list(orders.requested),
    }


def reference_fields(engine: Engine) -> list[dict[str, Any]]:
    """The fields of a Reference for each that the engine has accepted since the last call."""
    unsent, engine.guidance.unsent = engine.guidance.unsent, []
    return [
        {
            "session": engine.session,
            "number": number,
            "kind": reference.kind,
            "names": list(reference.names),
            "values": _array(reference.values),
            "times": _array(reference.times),
            "speed": float(reference.speed),
        }
        for number, reference in unsent
    ]


def _array(values: Any) -> Any:
    """The one form in which rclpy takes many numbers without a look at each."""
    found = array("d")
    found.frombytes(np.ascontiguousarray(values, float).ravel().view(np.uint8).data)
    return found


def _numbers(values: Any) -> list[float]:
    return [] if values is None else list(np.ravel(values).tolist())


def problem_fields(engine: Engine, resolve: Callable[[str], str] = str) -> dict[str, Any]:
    """Every field of ResolvedProblem after its header. ``resolve`` gives a topic's full name."""
    topics = [route.topic for route in (*engine.routes.heard, *engine.routes.commands)]
    choice = engine.controller.design.choice
    return {
        "session": engine.session,
        "revision": engine.revision,
        "yaml": FORMAT + as_comment(engine.problem, choice) + engine.problem.to_yaml(),
        "changes": list(engine.changes),
        "topics": topics,
        "resolved_topics": [resolve(topic) for topic in topics],
    }
