"""The cart-pole in Gazebo Harmonic, through gz_ros2_control, with its controller."""

import shutil
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import LaunchDescription
from launch_ros.actions import Node

from softmpc_ros.nodes.declarations import CART_POLE_GAZEBO_LAUNCH
from softmpc_ros.nodes.launching import Arguments, description
from softmpc_ros.nodes.launching.processes import fail_with_it, gazebo, scratch_file


def _actions(arguments: Arguments) -> list[Any]:
    share = get_package_share_directory("softmpc_ros")
    files = Path(share, "config", "gazebo")
    robot = (files / "cart_pole.urdf").read_text().replace("$(find softmpc_ros)", escape(share))
    robot = robot.replace("<namespace>/<", f"<namespace>{arguments.namespace}<")
    # The world includes the URDF that lies beside it.
    world = shutil.copy(files / "world.sdf", scratch_file("cart_pole.urdf", robot).parent)
    for package in ("gz_ros2_control", "joint_state_broadcaster", "forward_command_controller"):
        get_package_prefix(package)  # raises if it is missing, where Gazebo would go on without it
    spawner = [
        f"{get_package_prefix('controller_manager')}/lib/controller_manager/spawner",
        *("joint_state_broadcaster", "effort_controller", "--activate-as-group"),
        *("--param-file", str(files / "controllers.yaml")),
        *("--ros-args", "-r", f"__ns:={arguments.namespace}"),
    ]
    attendant = Node(
        package="softmpc_ros",
        executable="gazebo_cart_pole",
        namespace=arguments.namespace,
        parameters=[{"spawner": spawner}],
        output="screen",
        on_exit=fail_with_it,
    )
    return [
        *gazebo(arguments, Path(world), files / "bridge.yaml", robot),
        attendant,
        *arguments.controller({"use_sim_time": True}),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(CART_POLE_GAZEBO_LAUNCH, _actions)
