"""The controller on the states in a bag. Its commands go under replay/, away from actuators."""

from typing import Any

from launch import LaunchDescription
from launch.actions import ExecuteProcess, LogInfo
from launch_ros.actions import Node

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.errors import DataError, SoftMpcError
from softmpc_ros.nodes.declarations import REPLAY_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description
from softmpc_ros.nodes.launching.playback import CLOCK, Playback, check_playable
from softmpc_ros.nodes.launching.processes import end_with_it, fail_with_it, scratch_file
from softmpc_ros.problem import parse_value
from softmpc_ros.problem.ros_spec import ACTION_KEYS
from softmpc_ros.runtime import routes

# Errors name the flags of `softmpc replay`.
_FLAGS = {"--problem": "problem:=", "--node": "node:=", "--allow-python": "allow_python:=true"}


def _actions(arguments: Arguments) -> list[Any]:
    if not arguments["bag"]:
        if arguments["play"]:
            raise DataError("give bag:=PATH, or play:=false to use another player")
        return _controller(arguments, {})
    with BagReader(arguments["bag"]) as bag:
        playback = _playback(arguments, bag)
        if not arguments["problem"]:
            arguments.set_problem(str(scratch_file("recorded.yaml", playback.problem.to_yaml())))
            arguments.overrides.clear()
        actions = [LogInfo(msg=f"Warning: {text}") for text in playback.warnings()]
        actions += _controller(arguments, playback.remappings)
        return actions + (_player(arguments, bag, playback) if arguments["play"] else [])


def _playback(arguments: Arguments, bag: BagReader) -> Playback:
    try:
        return Playback(
            bag,
            arguments["problem"],
            {key: parse_value(text) for key, text in arguments.overrides.items()},
            namespace=arguments.namespace,
            remappings=dict(arguments.remappings),
            node=arguments["node"],
            allow_code=arguments["allow_python"],
        )
    except SoftMpcError as error:
        text = str(error)
        for flag, argument in _FLAGS.items():
            text = text.replace(flag, argument)
        raise type(error)(text) from None


def _controller(arguments: Arguments, remappings: dict[str, str]) -> list[Any]:
    commands = routes(arguments.problem()).commands
    away = {route.topic: f"replay/{route.topic.lstrip('~/')}" for route in commands}
    moved = list((remappings | away).items())
    # No client calls a replay, and the packages of the actions may be absent.
    parameters = {"use_sim_time": True, **{f"ros.{key}": "null" for key in ACTION_KEYS}}
    return arguments.controller(parameters, remappings=moved, on_exit=fail_with_it)


def _player(arguments: Arguments, bag: BagReader, playback: Playback) -> list[Any]:
    """It starts paused, and another node resumes it when the controller is ready."""
    check_playable(bag)
    command = ["ros2", "bag", "play", arguments["bag"], "--start-paused"]
    command += ["--rate", str(arguments["rate"])]
    if arguments["loop"]:  # the player refuses a delay of zero
        command += ["--loop", *["--delay", str(arguments["delay"])] * (arguments["delay"] > 0)]
    command += ["--remap", "__node:=replay_player", f"__ns:={arguments.namespace}"]
    parameters = {"delay": arguments["delay"], "topics": [*playback.awaited, CLOCK]}
    if (topic := playback.clock_topic) not in ("", CLOCK):
        parameters |= {"clock_topic": topic, "clock_type": bag.topics[topic]}
    starter = Node(
        package="softmpc_ros",
        executable="replay_starter",
        namespace=arguments.namespace,
        parameters=[parameters],
        output="screen",
        on_exit=fail_with_it,
    )
    command += playback.options()
    return [
        starter,
        ExecuteProcess(cmd=command, name="player", output="screen", on_exit=end_with_it),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(REPLAY_LAUNCH, _actions)
