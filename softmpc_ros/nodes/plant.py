"""The simulated plant: in real time, at a multiple of it, or in lock step."""

import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.msg import Disturbance, Input, State
from softmpc_ros.nodes.common.messages import SECOND, best_effort, fill, nanoseconds, stamp_of
from softmpc_ros.nodes.common.parameters import Parameters, problem_value
from softmpc_ros.nodes.common.process import PlainNode, run
from softmpc_ros.nodes.declarations import PLANT
from softmpc_ros.nodes.world.driver import Driver
from softmpc_ros.nodes.world.navigation import Navigation
from softmpc_ros.problem import load_problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.simulation import NoisySensors, signals_at
from softmpc_ros.simulation.plant import Plant, finite_vector

# All in real seconds.
_POLL_PERIOD = 0.02
_CLOCK_PERIOD = 0.01
_RESEND_AFTER = 0.5

_USUAL_FRAME = "odom"


class PlantNode(PlainNode):
    """Holds the last input, and adds to each step the disturbances that came since the last.

    An input acts from the step after it came, or `simulation.delay` later.
    It speaks the default topics, and beside them those that the problem maps.
    In simulated time state k has the stamp (k + 1) sample_time, since ROS reads 0 as "no time".
    """

    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("plant")
        parameters = Parameters(self, PLANT, argv)
        problem = self._problem = parameters.problem()
        self._speed, self._lock_step = parameters["speed"], parameters["lock_step"]
        self._audience = parameters["wait_for_subscribers"]
        self._plant, self._sensors = Plant(problem), NoisySensors(problem)
        self._u = self._plant.u
        self._w = np.zeros(problem.model.nx)
        self._sample = nanoseconds(problem.sample_time)
        self._k = self._stamp = 0
        self._awaited: set[type] = set()  # in lock step, the answers that state k still lacks
        self._sent_at = 0.0
        self._commanded: set[int] = set()  # the inputs that have answered state k
        self._message = State()
        self._connect(parameters)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._waiting = self.create_timer(_POLL_PERIOD, self._start_when_heard, clock=self._steady)

    def _connect(self, parameters: Parameters) -> None:
        problem, named = self._problem, self._problem.ros.frame
        frame = named if named and named != IGNORE else _USUAL_FRAME
        unmapped = load_problem(problem, {"ros": None})
        try:
            mapped = problem if parameters["mapped_topics"] else unmapped
            self._driver = Driver(self, mapped, frame, self._on_command)
        except ProblemError as error:
            self.get_logger().warning(f"Only the default topics are simulated. {error}")
            self._driver = Driver(self, unmapped, frame, self._on_command)
        self._navigation = None
        if (origin := problem_value(parameters["origin"])) is not None:
            origin = finite_vector(origin, ("x", "y", "yaw"), "origin")
            self._navigation = Navigation(self, problem, frame, origin)
        taken = set(map(self.resolve_topic_name, self._driver.topics))
        self._states = None
        if self.resolve_topic_name("state") not in taken:
            self._states = self.create_publisher(State, "state", 10)
        self.create_subscription(Disturbance, "disturbance", self._on_disturbance, 100)
        if self.resolve_topic_name("input") not in taken:
            self.create_subscription(Input, "input", self._on_input, best_effort(10))

    def _start_when_heard(self) -> None:
        mapped = (each.get_subscription_count() for each in self._driver.state_publishers)
        default = self._states.get_subscription_count() if self._states else 0
        if max(min(mapped, default=0), default) < self._audience:
            return
        self.destroy_timer(self._waiting)
        period = self._problem.sample_time / self._speed
        pace = "in lock step" if self._lock_step else f"at {self._speed:g} times real time"
        topics = f", on {', '.join(self._driver.topics)}" if self._driver.topics else ""
        self.get_logger().info(f"Simulating {self._problem.name} {pace}{topics}.")
        if self._lock_step:
            self.create_timer(_RESEND_AFTER / 2, self._resend, clock=self._steady)
        elif self._speed == 1:
            self.create_timer(period, self._step)
        else:
            self._parts, self._part = max(1, round(period / _CLOCK_PERIOD)), 0
            self._time = self.create_publisher(ClockMessage, "/clock", 1)
            self.create_timer(period / self._parts, self._advance_clock, clock=self._steady)
        self._publish()

    def _advance_clock(self) -> None:
        self._part += 1
        message = ClockMessage()
        now = self._sample + self._part * self._sample // self._parts
        message.clock.sec, message.clock.nanosec = divmod(now, SECOND)
        self._time.publish(message)
        if self._part % self._parts == 0:
            self._step()

    def _step(self) -> None:
        if self._lock_step and self._k + 1 == self._problem.simulation.steps:
            self.get_logger().info(f"The scenario has ended after {self._k + 1} steps.")
            return
        self._plant.step(self._u, self._w, signals_at(self._problem, self._k))
        self._w.fill(0)
        self._k += 1
        self._publish()

    def _publish(self) -> None:
        if self._lock_step or self._speed != 1:
            self._stamp = (self._k + 1) * self._sample
        else:
            self._stamp = self.get_clock().now().nanoseconds
        if self._lock_step:
            disturbed = self._problem.simulation.disturbance.profile != "none"
            self._awaited = {Input, Disturbance} if disturbed else {Input}
            self._commanded.clear()
        signals = signals_at(self._problem, self._k)
        self._readings = self._sensors.read(self._k, self._plant.x, self._plant.u, signals)
        self._send()

    def _send(self) -> None:
        if self._navigation:
            self._navigation.publish(self._stamp, self._plant.x)
        self._driver.publish(self._k, self._stamp, self._readings, self._u)
        if self._states:
            self._states.publish(fill(self._message, self._stamp, x=self._readings.tolist()))
        self._sent_at = time.monotonic()

    def _resend(self) -> None:
        if self._awaited and time.monotonic() - self._sent_at > _RESEND_AFTER:
            self._send()
            names = " and ".join(sorted(kind.__name__.lower() for kind in self._awaited))
            self.get_logger().info(f"Step {self._k} waits for {names}.", throttle_duration_sec=5)

    def _on_input(self, message: Any) -> None:
        u = self._read(message, message.u, self._problem.model.inputs)
        if u is not None:
            self._on_command(dict(enumerate(u)), stamp_of(message))

    def _on_command(self, inputs: dict[int, float], stamp: int) -> None:
        if not self._is_repeat(stamp):
            self._u[list(inputs)] = list(inputs.values())
            self._commanded.update(inputs)
            if len(self._commanded) == len(self._u):
                self._answered(Input)

    def _is_repeat(self, stamp: int) -> bool:
        """Whether this is a second answer to a state that was sent twice."""
        return bool(self._lock_step and 0 < stamp < self._stamp)

    def _on_disturbance(self, message: Any) -> None:
        w = self._read(message, message.w, self._problem.model.states)
        answer = self._lock_step and stamp_of(message) == self._stamp != 0
        if w is not None and not (answer and Disturbance not in self._awaited):
            self._w += w
            if answer:
                self._answered(Disturbance)

    def _read(self, message: Any, values: Any, names: tuple[str, ...]) -> Vector | None:
        if self._is_repeat(stamp_of(message)):
            return None
        try:
            return finite_vector(list(values), names, f"the {type(message).__name__.lower()}")
        except StateError as error:
            self.get_logger().warning(f"Ignored: {error}", throttle_duration_sec=1)
            return None

    def _answered(self, kind: type) -> None:
        if kind in self._awaited:
            self._awaited.remove(kind)
            if not self._awaited:
                self._step()


def main(argv: Sequence[str] | None = None) -> int:
    return run(PlantNode, argv)


if __name__ == "__main__":
    sys.exit(main())
