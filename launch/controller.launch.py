"""The controller alone, for any problem."""

from typing import Any

from launch import LaunchDescription

from softmpc_ros.nodes.declarations import CONTROLLER_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description


def _actions(arguments: Arguments) -> list[Any]:
    # Off, use_sim_time is left to the parameter file or to an including launch file.
    return arguments.controller({"use_sim_time": True} if arguments["use_sim_time"] else {})


def generate_launch_description() -> LaunchDescription:
    return description(CONTROLLER_LAUNCH, _actions)
