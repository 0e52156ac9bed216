"""The topics on which a controller explains itself."""

from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from softmpc_ros.msg import Detail, GoalState, Prediction, Reference, ResolvedProblem, Status
from softmpc_ros.nodes.common.messages import LATCHED, STATUS_DEPTH, fill, nanoseconds
from softmpc_ros.runtime import (
    Engine,
    Tick,
    detail_fields,
    goal_fields,
    problem_fields,
    reference_fields,
    status_fields,
)
from softmpc_ros.runtime.frames.ground import Ground
from softmpc_ros.runtime.orders import Orders
from softmpc_ros.step import Step

_USUAL_FRAME = "map"  # of a plan whose states name none; RViz starts with it


class Reporters:
    """The publishers that outlive a session. Only what somebody listens to is put together."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self.status = node.create_publisher(Status, "~/status", STATUS_DEPTH)
        self._detail = node.create_publisher(Detail, "~/detail", STATUS_DEPTH)
        self._goal = node.create_publisher(GoalState, "~/goal", STATUS_DEPTH)
        self._prediction = node.create_publisher(Prediction, "~/prediction", 10)
        self._problem = node.create_publisher(ResolvedProblem, "~/problem", LATCHED)
        self._reference = node.create_publisher(Reference, "~/reference", LATCHED)
        self._messages = Status(), Detail(), GoalState(), Prediction()

    def problem(self, engine: Engine, now: int) -> None:
        fields = problem_fields(engine, self._node.resolve_topic_name)
        self._problem.publish(fill(ResolvedProblem(), now, **fields))

    def references(self, engine: Engine, now: int) -> None:
        for fields in reference_fields(engine):
            self._reference.publish(fill(Reference(), now, **fields))

    def tick(self, engine: Engine, orders: Orders, tick: Tick) -> None:
        status, detail, goal, prediction = self._messages
        if engine.problem.tracking is not None and self._goal.get_subscription_count():
            self._goal.publish(fill(goal, tick.stamp, **goal_fields(engine, orders, tick)))
        if self._detail.get_subscription_count():
            self._detail.publish(fill(detail, tick.stamp, **detail_fields(tick)))
        if self.status.get_subscription_count():
            self.status.publish(fill(status, tick.stamp, **status_fields(tick)))
        if tick.step is not None and self._prediction.get_subscription_count():
            problem = engine.problem
            plan = fill(
                prediction,
                tick.stamp,
                sample_time=problem.sample_time,
                state_names=problem.model.states,
                input_names=problem.model.inputs,
                states=tick.step.states.ravel().tolist(),
                inputs=tick.step.inputs.ravel().tolist(),
            )
            self._prediction.publish(plan)


class PlanPublisher:
    """Publishes the plan as a path, for RViz."""

    def __init__(self, node: Any, ground: Ground, sample_time: float) -> None:
        self.publisher = node.create_publisher(Path, "~/plan", 10)
        self._ground, self._sample, self._path = ground, nanoseconds(sample_time), Path()

    def publish(self, step: Step, stamp: int, frame: str) -> None:
        if not self.publisher.get_subscription_count():
            return
        path, poses = self._path, self._ground.poses(step.states)
        if len(path.poses) != len(poses):
            path.poses = [PoseStamped() for _ in poses]
        path.header.frame_id = frame or _USUAL_FRAME
        for stage, (message, pose) in enumerate(zip(path.poses, poses, strict=True)):
            fill(message, stamp + stage * self._sample).header.frame_id = path.header.frame_id
            point, turn = message.pose.position, message.pose.orientation
            point.x, point.y, point.z = pose.position
            turn.w, turn.x, turn.y, turn.z = pose.orientation
        self.publisher.publish(fill(path, stamp))
