"""The controller on the states in a bag. Its commands go under replay/, away from actuators."""

from typing import Any

from launch import LaunchDescription
from launch.actions import ExecuteProcess, Shutdown
from rclpy.expand_topic_name import expand_topic_name

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.errors import DataError
from softmpc_ros.nodes.declarations import REPLAY_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description
from softmpc_ros.runtime import routes


def _end(event: Any, context: Any) -> Any:
    """After Ctrl-C, a second shutdown would make the launch fail."""
    return None if context.is_shutdown else Shutdown(reason="the player has ended")


def _actions(arguments: Arguments) -> list[Any]:
    topics = routes(arguments.problem())
    away = [(route.topic, f"replay/{route.topic.lstrip('~/')}") for route in topics.commands]
    actions = arguments.controller({"use_sim_time": True}, remappings=away)
    if arguments["play"]:
        if not arguments["bag"]:
            raise DataError("give bag:=PATH, or play:=false to use another player")
        # Only what the controller reads is played: the recorded commands would reach the robot.
        read = {route.topic for route in topics.heard} - {topic for topic, _ in away}
        names = {expand_topic_name(topic, "controller", arguments.namespace) for topic in read}
        command = ["ros2", "bag", "play", arguments["bag"]]
        if _has_clock(arguments["bag"]):
            names.add("/clock")  # the stamps are on that clock, not on the one of recording
        else:
            command += ["--clock", "200"]
        command += ["--delay", str(arguments["delay"])]
        command += ["--rate", str(arguments["rate"]), *["--loop"] * arguments["loop"]]
        command += ["--topics", *sorted(names)]
        actions.append(ExecuteProcess(cmd=command, output="screen", on_exit=_end))
    return actions


def _has_clock(path: str) -> bool:
    try:
        with BagReader(path) as bag:
            return "/clock" in bag.topics
    except DataError:
        return False  # the player knows more forms, and says so if it does not


def generate_launch_description() -> LaunchDescription:
    return description(REPLAY_LAUNCH, _actions)
