"""Records a controller's topics as an MCAP rosbag2, with no need for rosbag2."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.qos import QoSProfile

from softmpc_ros.analysis.bags import BagWriter
from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.common.loop import WithInfo, drain
from softmpc_ros.nodes.common.messages import (
    LATCHED,
    RECORD_DEPTH,
    best_effort,
    message_class,
    qos_profile,
)
from softmpc_ros.nodes.common.parameters import Parameters
from softmpc_ros.nodes.common.process import PlainNode, run
from softmpc_ros.nodes.declarations import RECORDER
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import MessageClasses, Wiring

# A controller that got the same signal sends its safe input in this time.
_LAST_MESSAGES = 0.2  # seconds


class Recording:
    """Subscribes a node to all that a replay needs, and to what explains a run."""

    def __init__(
        self, node: Any, problem: Problem, path: str, overwrite: bool, controller: str
    ) -> None:
        wiring = Wiring(problem, MessageClasses(message_class))
        # Where two entries share a topic the first decides, and a latched one hears more.
        mapped = sorted((*wiring.heard, *wiring.commands), key=lambda end: not end.route.latched)
        deep = QoSProfile(depth=RECORD_DEPTH)
        topics = [
            (f"{controller}/problem", "softmpc_ros/msg/ResolvedProblem", LATCHED),
            *(
                (end.topic, end.type, qos_profile(end.qos._replace(depth=RECORD_DEPTH)))
                for end in mapped
            ),
            ("disturbance", "softmpc_ros/msg/Disturbance", deep),
            ("/clock", "rosgraph_msgs/msg/Clock", best_effort(RECORD_DEPTH)),
            (f"{controller}/reference", "softmpc_ros/msg/Reference", LATCHED),
            (f"{controller}/detail", "softmpc_ros/msg/Detail", deep),
            (f"{controller}/goal", "softmpc_ros/msg/GoalState", deep),
            ("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", deep),
            (f"{controller}/prediction", "softmpc_ros/msg/Prediction", deep),
            # Last, so that a controller which has found this subscription has found them all.
            (f"{controller}/status", "softmpc_ros/msg/Status", deep),
        ]
        self._bag = BagWriter(path, overwrite)
        self._subscriptions: dict[str, Any] = {}
        for topic, type_name, qos in topics:
            topic = topic.replace("~", controller)
            name = node.resolve_topic_name(topic)
            if name not in self._subscriptions:
                self._bag.add_topic(name, type_name, latched=qos.durability == LATCHED.durability)
                self._subscriptions[name] = node.create_subscription(
                    message_class(type_name), topic, WithInfo(self._write, name), qos, raw=True
                )
        node.create_timer(1.0, self._bag.flush, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        """Write the messages that are still under way, and complete the bag."""
        time.sleep(_LAST_MESSAGES)
        with self._bag:
            for subscription in self._subscriptions.values():
                drain(subscription)

    def _write(self, topic: str, data: bytes, info: dict[str, Any]) -> None:
        """With the time of arrival, so that a recorder which falls behind moves nothing."""
        self._bag.write_raw(topic, info["received_timestamp"] or time.time_ns(), data)


class RecorderNode(PlainNode):
    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("recorder")
        parameters = Parameters(self, RECORDER, argv)
        problem, path = parameters.problem(), parameters["bag"]
        if not path:
            raise ProblemError("the parameter 'bag' is not set; name a folder to record to")
        self._recording = Recording(
            self, problem, path, parameters["overwrite"], parameters["controller"]
        )
        self.get_logger().info(f"Recording to {path}.")

    def finish(self, reason: str) -> None:
        self._recording.close()


def main(argv: Sequence[str] | None = None) -> int:
    return run(RecorderNode, argv)


if __name__ == "__main__":
    sys.exit(main())
