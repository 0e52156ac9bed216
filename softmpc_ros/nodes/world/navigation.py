"""Stands where a localiser and a planner would: the frames of a map, and a path in it."""

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.common.messages import LATCHED, fill, message_class
from softmpc_ros.nodes.world.outlets import BODY, CLASSES, Outlet
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_spec import PATH
from softmpc_ros.runtime import routes
from softmpc_ros.runtime.frames.ground import Ground
from softmpc_ros.runtime.poses import Pose, from_angles
from softmpc_ros.runtime.topics.transforms import TF_MESSAGE

MAP = "map"
_SETTLING = 1.0  # seconds in which a new controller learns the frames, which a path needs


class Navigation:
    """``origin`` is the x, y and yaw of the states' frame in the map."""

    def __init__(self, node: Any, problem: Problem, frame: str, origin: Vector) -> None:
        self._ground, self._frame = Ground(problem), frame
        if not self._ground.has_position:
            raise ProblemError("origin: the states hold no position to place in a map")
        if frame == MAP:
            raise ProblemError(f"origin: the states are in {MAP} already")
        x, y, yaw = origin.tolist()
        self._origin = Pose((x, y, 0.0), from_angles(0, 0, yaw))
        self._message = CLASSES.new(TF_MESSAGE)
        static = node.create_publisher(message_class(TF_MESSAGE), "/tf_static", LATCHED)
        static.publish(self._transform(MAP, frame, self._origin, 0))
        self._tf = node.create_publisher(message_class(TF_MESSAGE), "/tf", 10)
        self._planner: Any = None
        self._listeners, self._due = 0, math.inf
        points = problem.tracking.path if problem.tracking else None
        route = next((each for each in routes(problem).paths if each.type == PATH), None)
        if points is not None and route is not None:
            outlet = Outlet([route], MAP, lambda _: [0.0] * len(points))
            self._path = self._in_map(outlet.message(lambda *_: np.asarray(points), 0))
            self._planner = outlet.publisher(node)

    def publish(self, stamp: int, x: Vector) -> None:
        """The robot's pose, and the path whenever it has a new listener."""
        (pose,) = self._ground.poses(x[None])
        self._tf.publish(self._transform(self._frame, BODY, pose, stamp))
        if self._planner is None:
            return
        listeners, now = self._planner.get_subscription_count(), time.monotonic()
        if listeners > self._listeners:
            self._due = now + _SETTLING
        self._listeners = listeners
        if now > self._due:
            self._planner.publish(fill(self._path, stamp))
            self._due = math.inf

    def _in_map(self, path: Any) -> Any:
        for entry in path.poses:
            at, turn = entry.pose.position, entry.pose.orientation
            pose = Pose((at.x, at.y, at.z), (turn.w, turn.x, turn.y, turn.z))
            _put(self._origin.after(pose), at, turn)
            entry.header.frame_id = MAP
        return path

    def _transform(self, parent: str, child: str, pose: Pose, stamp: int) -> Any:
        entry = fill(TransformStamped(), stamp, child_frame_id=child)
        entry.header.frame_id = parent
        _put(pose, entry.transform.translation, entry.transform.rotation)
        self._message.transforms = [entry]
        return self._message


def _put(pose: Pose, point: Any, turn: Any) -> None:
    point.x, point.y, point.z = map(float, pose.position)
    turn.w, turn.x, turn.y, turn.z = map(float, pose.orientation)
