"""The cart-pole in Gazebo Harmonic, through gz_ros2_control, with its controller."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory("softmpc_ros"))
    files = share / "config" / "gazebo"
    urdf = (files / "cart_pole.urdf").read_text().replace("$(find softmpc_ros)", str(share))

    gazebo = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(
            PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"])
        ),
        launch_arguments=[
            ("gz_args", [LaunchConfiguration("gz_options"), f" {files / 'world.sdf'}"]),
            ("on_exit_shutdown", "true"),
        ],
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(files / "bridge.yaml")}],
    )
    description = Node(
        package="robot_state_publisher",
        executable="robot_state_publisher",
        parameters=[{"robot_description": ParameterValue(urdf, value_type=str)}],
    )
    robot = Node(
        package="ros_gz_sim",
        executable="create",
        arguments=["-topic", "robot_description", "-name", "cart_pole"],
    )
    interfaces = Node(
        package="controller_manager",
        executable="spawner",
        arguments=[
            "joint_state_broadcaster",
            "effort_controller",
            *("--param-file", str(files / "controllers.yaml")),
        ],
    )
    controller = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share / "launch" / "controller.launch.py")),
        launch_arguments=[("use_sim_time", "true")],
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "problem", default_value="cart_pole", description="The controller's problem file."
            ),
            DeclareLaunchArgument(
                "gz_options", default_value="-r", description="For `gz sim`; add -s for no window."
            ),
            RegisterEventHandler(OnProcessExit(target_action=robot, on_exit=[interfaces])),
            controller,
            gazebo,
            bridge,
            description,
            robot,
        ]
    )
