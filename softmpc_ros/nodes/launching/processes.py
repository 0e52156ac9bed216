"""Other programs that a launch file starts, the files made for them, and how a launch ends."""

import atexit
import os
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.launching.arguments import Arguments


def scratch_file(name: str, text: str) -> Path:
    """A file in a folder of its own, which lasts as long as the launch."""
    path = Path(tempfile.mkdtemp(prefix="softmpc-"), name)
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    path.write_text(text, "utf-8")
    return path


def fail_with_it(event: Any, context: Any) -> None:
    """An `on_exit`. Only an exception gives `ros2 launch` an exit status other than 0."""
    if event.returncode and not context.is_shutdown:
        raise SoftMpcError(f"{event.process_name} failed with status {event.returncode}; see above")


def end_with_it(event: Any, context: Any) -> Any:
    """An `on_exit`. After Ctrl-C, a second shutdown would make the launch fail."""
    fail_with_it(event, context)
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")


def gazebo(arguments: Arguments, world: Path, bridge: Path, robot: str, frame: str = "") -> list:
    """`gz sim`, its bridge and a robot_state_publisher for the URDF, whose frames get a prefix."""
    if shutil.which("gz") is None:
        raise SoftMpcError(
            "Gazebo's `gz` is not on the PATH; docs/simulators.md says how to get it"
        )
    windowless = [] if arguments["gui"] else ["-s", "--headless-rendering"]
    # ROS installs its Gazebo systems, such as gz_ros2_control, among its libraries.
    systems = map(os.environ.get, ("GZ_SIM_SYSTEM_PLUGIN_PATH", "LD_LIBRARY_PATH"))
    models = (str(world.parent), os.environ.get("GZ_SIM_RESOURCE_PATH"))
    paths = {"GZ_SIM_SYSTEM_PLUGIN_PATH": systems, "GZ_SIM_RESOURCE_PATH": models}
    description = {"robot_description": ParameterValue(robot, value_type=str)}
    common = {
        "namespace": arguments.namespace,
        "remappings": arguments.remappings,
        "on_exit": fail_with_it,
    }
    return [
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(bridge)}],
            **common,
        ),
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{**description, "frame_prefix": frame, "use_sim_time": True}],
            **common,
        ),
        ExecuteProcess(
            cmd=["gz", "sim", *windowless, *shlex.split(arguments["gz_options"]), str(world)],
            name="gazebo",
            additional_env={
                name: os.pathsep.join(filter(None, each)) for name, each in paths.items()
            },
            output="screen",
            on_exit=end_with_it,
        ),
    ]
