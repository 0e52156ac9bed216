"""A wheeled robot with a lidar in Gazebo Harmonic, with its controller."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch_ros.actions import Node

from softmpc_ros.nodes.declarations import DIFFERENTIAL_DRIVE_GAZEBO_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description
from softmpc_ros.nodes.launching.processes import gazebo, scratch_file
from softmpc_ros.nodes.launching.stamped import TWIST, TWIST_STAMPED


def _actions(arguments: Arguments) -> list[Any]:
    files = Path(get_package_share_directory("softmpc_ros"), "config", "gazebo")
    bridge = files / "differential_drive_bridge.yaml"
    if arguments["stamped"]:
        bridge = scratch_file(bridge.name, bridge.read_text().replace(TWIST, TWIST_STAMPED))
    robot = (files / "differential_drive.urdf").read_text()
    actions = gazebo(arguments, files / "differential_drive.sdf", bridge, robot, "bot/")
    if arguments["rviz"]:
        view = Node(
            package="rviz2",
            executable="rviz2",
            namespace=arguments.namespace,
            remappings=arguments.remappings,
            arguments=["-d", str(files / "differential_drive.rviz")],
            parameters=[{"use_sim_time": True}],
        )
        actions.append(view)
    return [*actions, *arguments.controller({"use_sim_time": True})]


def generate_launch_description() -> LaunchDescription:
    return description(DIFFERENTIAL_DRIVE_GAZEBO_LAUNCH, _actions)
