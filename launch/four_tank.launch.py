"""Controller, plant and disturbance injector, at a pace that a person can watch."""

from dataclasses import replace
from typing import Any

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from softmpc_ros.nodes import launching
from softmpc_ros.nodes.declarations import PLANT

ARGUMENTS = (
    replace(launching.PROBLEM, default="four_tank"),
    replace(PLANT["speed"], default=50.0),
    launching.NAMESPACE,
    launching.RECORD,
)


def _nodes(context: Any) -> list[Any]:
    arguments = launching.Arguments(context, ARGUMENTS)
    # The plant speaks the default topics, whatever robot the problem is mapped to.
    arguments.overrides |= {"ros.state": "null", "ros.command": "null"}
    clock = {"use_sim_time": arguments["speed"] != 1}
    plant = {"speed": arguments["speed"], "wait_for_subscribers": 2 if arguments["record"] else 1}
    return [
        *arguments.controller({"autostart": True, **clock}),
        arguments.node("plant", plant),
        arguments.node("disturbance_injector", clock),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=_nodes)])
