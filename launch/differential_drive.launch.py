"""A differential drive that follows `plan` or goes to `goal_pose`, on a robot or simulated."""

from typing import Any

from launch import LaunchDescription

from softmpc_ros.nodes.declarations import DIFFERENTIAL_DRIVE_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description


def _actions(arguments: Arguments) -> list[Any]:
    # The file's path is for simulation. The robot stands until it is sent one.
    path = {} if "tracking.path" in arguments.overrides else {"tracking.path": "null"}
    clock = {"use_sim_time": True} if arguments["use_sim_time"] else {}
    actions = arguments.controller({**path, **clock})
    if arguments["simulate"]:
        audience = 2 if arguments["record"] else 1
        plant = {"origin": arguments["origin"], "wait_for_subscribers": audience}
        actions.append(arguments.node("plant", plant))
    return actions


def generate_launch_description() -> LaunchDescription:
    return description(DIFFERENTIAL_DRIVE_LAUNCH, _actions)
