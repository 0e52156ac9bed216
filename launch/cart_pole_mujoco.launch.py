"""The cart-pole in MuJoCo, with its controller."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    controller = str(Path(__file__).with_name("controller.launch.py"))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "problem", default_value="cart_pole", description="The controller's problem file."
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="The namespace of both nodes."
            ),
            Node(
                package="softmpc_ros",
                executable="mujoco_cart_pole",
                namespace=LaunchConfiguration("namespace"),
                output="screen",
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(controller),
                launch_arguments=[("use_sim_time", "true")],
            ),
        ]
    )
