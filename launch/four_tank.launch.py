"""Controller, plant and disturbance injector, at a pace that a person can watch."""

from typing import Any

from launch import LaunchDescription

from softmpc_ros.nodes.declarations import FOUR_TANK_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description


def _actions(arguments: Arguments) -> list[Any]:
    # The plant speaks the default topics, whatever robot the problem is for.
    arguments.overrides |= {"ros.state": "null", "ros.command": "null"}
    if not arguments.problem().simulation.compensated:
        arguments.overrides["ros.delay"] = "null"
    clock = {"use_sim_time": arguments["speed"] != 1}
    plant = {"speed": arguments["speed"], "wait_for_subscribers": 2 if arguments["record"] else 1}
    return [
        *arguments.controller(clock),
        arguments.node("plant", plant),
        arguments.node("disturbance_injector", clock),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(FOUR_TANK_LAUNCH, _actions)
