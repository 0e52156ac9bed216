"""The actions that Nav2 and MoveIt call, without ROS: what a goal asks for, and when it ends."""

from softmpc_ros.runtime.actions.action import Action, Ending, Order, Result
from softmpc_ros.runtime.actions.follow_joint_trajectory import FollowJointTrajectory
from softmpc_ros.runtime.actions.follow_path import FollowPath

ACTIONS: tuple[type[Action], ...] = (FollowPath, FollowJointTrajectory)

__all__ = ["ACTIONS", "Action", "Ending", "Order", "Result"]
