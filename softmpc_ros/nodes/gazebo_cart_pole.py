"""Attends to the cart-pole of ``config/gazebo/world.sdf``, so that it behaves as in MuJoCo.

The world holds the pole at a tilt. This node has it released and pushed, and resets the world. It
also starts ros2_control's controllers, which can be done only while Gazebo runs, and has to be
done again after each reset.
"""

import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any

import rclpy.clock
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64MultiArray
from std_srvs.srv import Trigger

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.common.messages import SECOND, best_effort
from softmpc_ros.nodes.common.process import PlainNode, run
from softmpc_ros.runtime.times import nanoseconds

_TILTED = SECOND // 5  # the world has tilted the pole by this simulated time
_MOVED = 0.01  # radians from the tilt that show the release to have arrived
_ATTEMPTS = 5
_RESET = (
    *("gz", "service", "--service", "/world/cart_pole/control", "--timeout", "3000"),
    *("--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"),
    *("--req", "reset: {all: true}"),
)


class GazeboCartPole(PlainNode):
    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("gazebo_cart_pole")
        self._releases = self.create_publisher(Empty, "world/release", 1)
        self._pushes = self.create_publisher(Empty, "world/push", 10)
        self._rewound = threading.Event()
        self._command = self.get_parameter_or("spawner").value  # its command line, as a list
        self._spawner: subprocess.Popen[bytes] | None = None
        self._now = self._checked = 0  # simulated time: the newest, and that of the last check
        self._start_again()
        self.create_subscription(Clock, "/clock", self._on_clock, best_effort(1))
        self.create_subscription(JointState, "joint_states", self._on_state, best_effort(1))
        commands = "effort_controller/commands"
        self.create_subscription(Float64MultiArray, commands, self._on_command, best_effort(1))
        self.create_service(Trigger, "~/push", self._push)
        self.create_service(Trigger, "~/reset", self._reset)
        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self.create_timer(0.5, self._check, clock=steady)

    def finish(self, reason: str) -> None:
        if self._spawner is not None:
            self._spawner.kill()
            self._spawner.wait()
            self._spawner = None

    def _start_again(self) -> None:
        self.finish("reset")
        self._tilt: float | None = None  # the first angle that was heard
        self._held, self._attempts = True, 0

    def _on_clock(self, message: Any) -> None:
        before, self._now = self._now, nanoseconds(message.clock)
        if self._now < before:
            self._start_again()
            self._rewound.set()

    def _on_state(self, message: Any) -> None:
        # A state from before a reset may come after it.
        current = _TILTED <= nanoseconds(message.header.stamp) <= self._now + _TILTED
        if self._held and current and "hinge" in message.name:
            angle = message.position[message.name.index("hinge")]
            self._tilt = angle if self._tilt is None else self._tilt
            self._held = abs(angle - self._tilt) < _MOVED

    def _on_command(self, message: Any) -> None:
        # Zero is the safe input, which a controller sends while it still waits for states.
        if self._held and self._tilt is not None and any(message.data):
            self._releases.publish(Empty())

    def _push(self, _request: Any, _response: Any) -> Any:
        if not self._pushes.get_subscription_count():
            return Trigger.Response(success=False, message="The bridge to Gazebo is not running.")
        self._pushes.publish(Empty())
        return Trigger.Response(success=True, message="Pushed the pole with 0.3 N s.")

    def _reset(self, _request: Any, _response: Any) -> Any:
        """Another request in the same step overwrites a reset, so only the clock confirms it."""
        self._rewound.clear()
        for _ in range(_ATTEMPTS):
            unstarted = self._now == 0
            answer = subprocess.run(_RESET, capture_output=True, text=True, check=False)
            if (unstarted and "true" in answer.stdout) or self._rewound.wait(3):
                return Trigger.Response(
                    success=True, message="The robot and the clock start again."
                )
        return Trigger.Response(success=False, message=f"Gazebo did not reset. {answer.stderr}")

    def _check(self) -> None:
        """Run the spawner if time passes and no states come."""
        running, self._checked = self._now > self._checked, self._now
        status = 1 if self._spawner is None else self._spawner.poll()
        if self._tilt is not None or not status:  # it is at work, or has succeeded
            return
        if not running:
            self._attempts = 0  # a pause makes the spawner fail
            self.get_logger().info(
                "Waiting for Gazebo to run. If it is paused, press play.", throttle_duration_sec=10
            )
        elif self._attempts == _ATTEMPTS:
            raise SoftMpcError("the spawner could not start ros2_control's controllers")
        elif self._command and self._now > 2 * _TILTED:
            self._attempts += 1
            self._spawner = subprocess.Popen(self._command)


def main(argv: Sequence[str] | None = None) -> int:
    return run(GazeboCartPole, argv)


if __name__ == "__main__":
    sys.exit(main())
