"""Lagging robots on real topics, and a client of the actions."""

import time

import numpy as np

import support.ros  # noqa: F401  (skips the importing file where ROS is absent)

# isort: split

from geometry_msgs.msg import PoseStamped, Twist
from rclpy.action import ActionClient
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from softmpc_ros.msg import GoalState, Status
from softmpc_ros.nodes.common.messages import message_class
from support.engines import JOINT_STATE, encoded
from support.lagging import Base

# The robot waits for each tick, so nothing depends on how fast the machine is.
IN_STEP = {"ros.trigger": "state", "ros.state_timeout": 1000, "solver.work_limit": 200}


class Driven:
    """Steps a robot under its last command whenever the controller has ticked."""

    def __init__(self, ros, robot, command_topic, command_type=Twist):
        self.robot, self.sensing, self._sent, self._seen = robot, True, 0.0, 0
        wheeled = isinstance(robot, Base)
        topic, self._type = (
            ("odom", "nav_msgs/msg/Odometry") if wheeled else ("joint_states", JOINT_STATE)
        )
        kind = command_type if wheeled else Float64MultiArray
        self.commands = ros.listen(kind, command_topic)
        self.ticks = ros.listen(Status, "controller/status")
        self.goals = ros.listen(GoalState, "controller/goal")
        self._publisher = ros.publisher(message_class(self._type), topic)
        ros.wait(lambda: ros.node.count_publishers(command_topic), "commands")
        self.timer = ros.repeat(0.01, self._step)
        ros.wait(lambda: self.goals and self.ticks and self.ticks[-1].status != "stale", "a tick")

    def _step(self):
        if len(self.ticks) > self._seen:
            self._seen = len(self.ticks)
            self.robot.step(self.command)
        elif time.monotonic() < self._sent + 0.2:
            return
        if self.sensing:
            self._sent = time.monotonic()
            self._publisher.publish(encoded(self._type, time.time_ns(), **self.robot.message()))

    @property
    def command(self):
        if not self.commands:
            return np.zeros(len(self.robot.velocity))
        if isinstance(last := self.commands[-1], Float64MultiArray):
            return last.data
        twist = getattr(last, "twist", last)
        return twist.linear.x, twist.linear.y, twist.angular.z


class Client:
    def __init__(self, ros, action, name):
        self._ros, self._action = ros, action
        self._client = ActionClient(ros.node, action, name)
        ros.wait(self._client.server_is_ready, name)

    def send(self, **fields):
        """The goal's handle, with the list ``feedback``."""
        feedback = []
        goal = self._action.Goal(**fields)
        sent = self._client.send_goal_async(goal, lambda each: feedback.append(each.feedback))
        self._ros.wait(sent.done, "an answer to the goal")
        handle = sent.result()
        handle.feedback = feedback
        handle.outcome = handle.get_result_async() if handle.accepted else None
        return handle

    def result(self, handle):
        """Its status and its result."""
        self._ros.wait(handle.outcome.done, "the result", timeout=300)
        return handle.outcome.result().status, handle.outcome.result().result

    def cancel(self, handle):
        cancelled = handle.cancel_goal_async()
        self._ros.wait(cancelled.done, "an answer to the cancel")
        return bool(cancelled.result().goals_canceling)


def line(start, end, frame="odom", count=30):
    path = message_class("nav_msgs/msg/Path")()
    path.header.frame_id = frame
    for x, y in np.linspace(start, end, count).tolist():
        path.poses.append(entry := PoseStamped())
        entry.pose.position.x, entry.pose.position.y = x, y
    return path


def trajectory(**fields):
    return deserialize_message(
        encoded("trajectory_msgs/msg/JointTrajectory", **fields), JointTrajectory
    )
