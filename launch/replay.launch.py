"""The controller on the states in a bag. Its commands go under replay/, away from actuators."""

from typing import Any

from launch import LaunchDescription
from launch.actions import ExecuteProcess, Shutdown
from rclpy.expand_topic_name import expand_topic_name

from softmpc_ros.errors import DataError
from softmpc_ros.nodes.declarations import REPLAY_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description
from softmpc_ros.problem import load_problem, parse_value
from softmpc_ros.runtime import routes


def _end(event: Any, context: Any) -> Any:
    """After Ctrl-C, a second shutdown would make the launch fail."""
    return None if context.is_shutdown else Shutdown(reason="the player has ended")


def _actions(arguments: Arguments) -> list[Any]:
    overrides = {key: parse_value(text) for key, text in arguments.overrides.items()}
    topics = routes(load_problem(arguments["problem"], overrides))
    away = [(route.topic, f"replay/{route.topic.lstrip('~/')}") for route in topics.commands]
    actions = arguments.controller({"autostart": True, "use_sim_time": True}, remappings=away)
    if arguments["play"]:
        if not arguments["bag"]:
            raise DataError("give bag:=PATH, or play:=false to use another player")
        # Only what the controller reads is played: the recorded commands would reach the robot.
        namespace = f"/{arguments['namespace'].strip('/')}"
        read = (*topics.states, *topics.targets)
        names = sorted({expand_topic_name(route.topic, "controller", namespace) for route in read})
        command = ["ros2", "bag", "play", arguments["bag"], "--clock", "200"]
        command += ["--delay", str(arguments["delay"])]
        command += ["--rate", str(arguments["rate"]), *["--loop"] * arguments["loop"]]
        command += ["--topics", *names]
        actions.append(ExecuteProcess(cmd=command, output="screen", on_exit=_end))
    return actions


def generate_launch_description() -> LaunchDescription:
    return description(REPLAY_LAUNCH, _actions)
