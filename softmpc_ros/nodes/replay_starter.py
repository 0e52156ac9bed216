"""Resumes a paused ``ros2 bag play`` once the controller is active and has found its ``topics``.

With ``clock_topic`` and ``clock_type`` it also publishes that topic's stamps as ``/clock``, for
a bag that was recorded from a simulator without its clock.
"""

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy.clock
from diagnostic_msgs.msg import DiagnosticArray
from rosbag2_interfaces.srv import Resume
from rosgraph_msgs.msg import Clock

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.common.messages import best_effort, message_class
from softmpc_ros.nodes.common.process import PlainNode, run

# Seconds. The controller says when it has found the player, but the player does not say so.
_DISCOVERY = 0.5


class ReplayStarter(PlainNode):
    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("replay_starter")
        self._controller = f"{self.get_namespace().rstrip('/')}/controller"
        self._delay = _DISCOVERY + (self.get_parameter_or("delay").value or 0)
        self._topics = set(self.get_parameter_or("topics").value or ())
        self._ready, self._due = False, math.inf
        self._answers: list[Any] = []
        self._resume = self.create_client(Resume, "replay_player/resume")
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self._timer = self.create_timer(_DISCOVERY / 2, self._check, clock=steady)
        self._clock_topic = topic = self.get_parameter_or("clock_topic").value
        if topic:
            self._publisher = self.create_publisher(Clock, "/clock", 10)
            kind = message_class(self.get_parameter("clock_type").value)
            self.create_subscription(kind, topic, self._on_stamp, best_effort(10))

    def _on_stamp(self, message: Any) -> None:
        self._publisher.publish(Clock(clock=getattr(message, "header", message).stamp))

    def _on_diagnostics(self, message: Any) -> None:
        for status in (each for each in message.status if each.hardware_id == self._controller):
            values = {entry.key: entry.value for entry in status.values}
            if "failure" in values:
                raise SoftMpcError(f"the controller cannot run. {values['failure']}")
            published = values.get("published", "").split()
            self._ready = values.get("state") == "active" and self._topics <= set(published)

    def _check(self) -> None:
        """Ask until there is an answer: DDS can lose a request to a server that has just begun."""
        if any(answer.done() for answer in self._answers):
            self._timer.cancel()
            self.get_logger().info("The controller is active, and the bag is playing.")
        elif time.monotonic() > self._due:
            self._answers.append(self._resume.call_async(Resume.Request()))
        elif self._ready and self._resume.service_is_ready() and self._can_relay():
            self._due = min(self._due, time.monotonic() + self._delay)

    def _can_relay(self) -> bool:
        if not self._clock_topic:
            return True
        heard = self.count_publishers(self._clock_topic) > 0
        return heard and self._publisher.get_subscription_count() > 0


def main(argv: Sequence[str] | None = None) -> int:
    return run(ReplayStarter, argv)


if __name__ == "__main__":
    sys.exit(main())
