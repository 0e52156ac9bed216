"""The ROS wheels have neither nav2_msgs nor control_msgs, so the tests build what they need.

The fields differ between distributions. A process can hold one shape only, so this one has
Jazzy's, and the clients of the others are child processes.
"""

import importlib.util
from functools import cache

from support.interfaces import built, environment, load
from support.tf2 import tf2_prefixes

_POINTS = [
    f"trajectory_msgs/JointTrajectoryPoint {name}" for name in ("desired", "actual", "error")
]
_MULTI_DOF_POINTS = [
    f"trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_{name}"
    for name in ("desired", "actual", "error")
]
_LIMITS = ["float64 position", "float64 velocity", "float64 acceleration"]


def _text(*parts):
    return "---\n".join("".join(f"{line}\n" for line in part) for part in parts)


def nav2_files(distribution):
    goal = ["nav_msgs/Path path", "string controller_id", "string goal_checker_id"]
    result = ["std_msgs/Empty result"]
    if distribution != "humble":
        goal += ["string progress_checker_id"]
        result += ["uint16 error_code", "string error_msg"]
    feedback = ["float32 distance_to_goal", "float32 speed"]
    limit = ["std_msgs/Header header", "bool percentage", "float64 speed_limit"]
    return {
        "action/FollowPath.action": _text(goal, result, feedback),
        "msg/SpeedLimit.msg": _text(limit),
    }


def control_files(distribution):
    goal = [
        "trajectory_msgs/JointTrajectory trajectory",
        "trajectory_msgs/MultiDOFJointTrajectory multi_dof_trajectory",
        "JointTolerance[] path_tolerance",
        "JointComponentTolerance[] component_path_tolerance",
        "JointTolerance[] goal_tolerance",
        "JointComponentTolerance[] component_goal_tolerance",
        "builtin_interfaces/Duration goal_time_tolerance",
    ]
    indexed = distribution == "kilted"
    feedback = [
        *("std_msgs/Header header", "string[] joint_names", *_POINTS),
        *["int32 index"] * indexed,
        *("string[] multi_dof_joint_names", *_MULTI_DOF_POINTS),
        *["int32 multi_dof_index"] * indexed,
    ]
    result = ["int32 error_code", "string error_string"]
    component = ["string joint_name", "uint16 component", *_LIMITS]
    return {
        "action/FollowJointTrajectory.action": _text(goal, result, feedback),
        "msg/JointTolerance.msg": _text(["string name", *_LIMITS]),
        "msg/JointComponentTolerance.msg": _text(component),
    }


def shaped_as(distribution):
    """The variables with which a child process has both packages, as in that distribution."""
    nav2 = built("nav2_msgs", nav2_files(distribution))
    return environment(nav2, built("control_msgs", control_files(distribution)), *tf2_prefixes())


@cache
def action_types():
    """Makes both packages importable here, and gives the variables with which a child can too."""
    prefixes = [
        built(name, files("jazzy"))
        for name, files in (("nav2_msgs", nav2_files), ("control_msgs", control_files))
        if importlib.util.find_spec(name) is None
    ]
    for prefix in prefixes:
        load(prefix)
    return environment(*prefixes, *tf2_prefixes())
