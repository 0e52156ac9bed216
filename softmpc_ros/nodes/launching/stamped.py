"""Turns a problem's `Twist` commands into `TwistStamped`."""

import json
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Problem

TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"


def stamped_commands(problem: Problem) -> dict[str, str]:
    """The override that does it, as a launch argument would give it."""
    if not any(entry.type in (TWIST, TWIST_STAMPED) for entry in problem.ros.command):
        raise ProblemError("stamped:=true needs a problem whose ros.command has a Twist")
    entries: list[dict[str, Any]] = []
    for entry in problem.ros.command:
        entries.append(keys := entry.model_dump(exclude_defaults=True))
        if entry.type == TWIST:
            keys["type"] = TWIST_STAMPED
            keys["constants"] = {f"twist.{path}": value for path, value in entry.constants.items()}
            keys["fields"] = {
                name: field.model_dump() | {"path": f"twist.{field.path}"}
                for name, field in entry.mapped().items()
            }
    return {"ros.command": json.dumps(entries)}
