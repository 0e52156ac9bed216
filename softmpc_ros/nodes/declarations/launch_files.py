"""The arguments of each launch file."""

from dataclasses import replace

from softmpc_ros.nodes.declarations.declaration import Declaration, by_name
from softmpc_ros.nodes.declarations.nodes import CONTROLLER, PLANT, PROBLEM

_LAUNCH_PROBLEM = Declaration(
    "problem", "", f"{PROBLEM} Any of its keys may follow, such as `formulation.lambda:=1e4`."
)
_NAMESPACE = Declaration("namespace", "", "The namespace of the nodes and their topics.")
_RECORD = Declaration("record", "", "A new folder to record an MCAP rosbag2 to.")
_DEADLINE = CONTROLLER["deadline_fraction"]
_STAMPED = Declaration("stamped", False, "Send `TwistStamped` where the problem has `Twist`.")
_NAMESPACED_TF = Declaration(
    "namespaced_tf", False, "Use `tf` and `tf_static` in the namespace, as Nav2's bringup does."
)
_GAZEBO = by_name(
    Declaration("gui", True, "Open Gazebo's window."),
    Declaration("gz_options", "-r", "For `gz sim`. Without `-r` it starts paused."),
)

_ANY_ROBOT = by_name(
    _LAUNCH_PROBLEM,
    Declaration("autostart", True, "Configure and activate at once. A parameter file may say no."),
    Declaration("use_sim_time", False, "Follow `/clock`, as a simulator publishes it."),
    _NAMESPACE,
    Declaration("name", "controller", "The controller's node name."),
    Declaration("params_file", "", "A ROS parameter file for the controller."),
    _RECORD,
    _DEADLINE,
)

CONTROLLER_LAUNCH = _ANY_ROBOT | by_name(_NAMESPACED_TF, _STAMPED)

CART_POLE_LAUNCH = _ANY_ROBOT | by_name(
    replace(_LAUNCH_PROBLEM, default="cart_pole"),
    replace(_ANY_ROBOT["use_sim_time"], default=True),
)

CART_POLE_GAZEBO_LAUNCH = CART_POLE_LAUNCH | _GAZEBO

DIFFERENTIAL_DRIVE_LAUNCH = CONTROLLER_LAUNCH | by_name(
    replace(_LAUNCH_PROBLEM, default="differential_drive"),
    Declaration(
        "simulate", False, "Start a plant that plays the robot, its planner and the obstacle."
    ),
    Declaration("origin", "[2, 1, 0.5]", "With `simulate`: x, y and yaw of `odom` in `map`."),
)

DIFFERENTIAL_DRIVE_GAZEBO_LAUNCH = CART_POLE_GAZEBO_LAUNCH | by_name(
    DIFFERENTIAL_DRIVE_LAUNCH["problem"],
    _NAMESPACED_TF,
    _STAMPED,
    Declaration("rviz", False, "Start RViz, which shows the lidar and the plan and sends goals."),
)

FOUR_TANK_LAUNCH = by_name(
    replace(_LAUNCH_PROBLEM, default="four_tank"),
    replace(PLANT["speed"], default=50.0),
    _NAMESPACE,
    _RECORD,
    _DEADLINE,
)

REPLAY_LAUNCH = by_name(
    Declaration("bag", "", "The bag to play."),
    replace(_LAUNCH_PROBLEM, description=f"{_LAUNCH_PROBLEM.description} Default: the bag's own."),
    Declaration("rate", 1.0, "Speed of the replay.", least=1e-6),
    Declaration("delay", 0.0, "Seconds before each pass. The first also waits for the controller."),
    Declaration("loop", False, "Start again at the end of the bag."),
    Declaration("play", True, "Start `ros2 bag play`. False leaves that to another player."),
    Declaration("node", "", "The recorded controller, if the bag holds several."),
    Declaration(
        "allow_python", False, "Let the bag's problem import code; for bags that you trust."
    ),
    _NAMESPACE,
    _NAMESPACED_TF,
    _RECORD,
    _DEADLINE,
)
