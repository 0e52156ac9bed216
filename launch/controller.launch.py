"""The controller alone, for any problem."""

from typing import Any

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from softmpc_ros.nodes import launching
from softmpc_ros.nodes.declarations import Declaration

ARGUMENTS = (
    launching.PROBLEM,
    Declaration("autostart", True, "Configure and activate the controller at once."),
    Declaration("use_sim_time", False, "Follow /clock, as a simulator publishes it."),
    launching.NAMESPACE,
    launching.NAME,
    launching.PARAMS_FILE,
    launching.RECORD,
)


def _nodes(context: Any) -> list[Any]:
    arguments = launching.Arguments(context, ARGUMENTS)
    return arguments.controller({"use_sim_time": arguments["use_sim_time"]})


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=_nodes)])
