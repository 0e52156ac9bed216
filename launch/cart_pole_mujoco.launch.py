"""The cart-pole in MuJoCo, with its controller."""

from typing import Any

from launch import LaunchDescription
from launch_ros.actions import Node

from softmpc_ros.nodes.declarations import CART_POLE_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description


def _actions(arguments: Arguments) -> list[Any]:
    simulator = Node(
        package="softmpc_ros",
        executable="mujoco_cart_pole",
        namespace=arguments.namespace,
        parameters=[{"delay": arguments.problem().simulation.delay}],
        output="screen",
    )
    return [simulator, *arguments.controller({"use_sim_time": True})]


def generate_launch_description() -> LaunchDescription:
    return description(CART_POLE_LAUNCH, _actions)
