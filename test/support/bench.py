"""A test bench on a controller's default topics."""

import itertools

from support.ros import PATIENCE  # isort: skip (it skips where the imports below would fail)

from rclpy.qos import qos_profile_sensor_data

from softmpc_ros import load_problem
from softmpc_ros.msg import Input, State, Status
from softmpc_ros.nodes.common.messages import fill, stamp_of

SPRING = "mass_spring_damper"
SAFE = -0.25
# Nothing in the outcome then depends on how fast the machine is.
PATIENT = {"ros.state_timeout": 100 * PATIENCE, "deadline_fraction": 0}
WITH_SAFE_INPUT = {**PATIENT, "ros.safe_input": SAFE}


def save_problem(path, source, overrides=None):
    path.write_text(load_problem(source, overrides).to_yaml())
    return path


class Bench:
    """Publishes states, best effort as a sensor would, and collects inputs and statuses."""

    def __init__(self, ros, namespace=""):
        self.ros = ros
        self.inputs = ros.listen(Input, f"{namespace}/input")
        self.statuses = ros.listen(Status, f"{namespace}/controller/status")
        self._states = ros.publisher(State, f"{namespace}/state", qos_profile_sensor_data, 0)
        self._stamps = itertools.count(10**9, 10**6)

    def send(self, x, stamp=None):
        stamp = next(self._stamps) if stamp is None else stamp
        self._states.publish(fill(State(), stamp, x=[float(value) for value in x]))
        return stamp

    def feed(self, x, period=0.02):
        """Send the state until the returned timer is cancelled; return once it is answered."""
        first = self.send(x)
        timer = self.ros.repeat(period, lambda: self.send(x))

        def answered(messages):
            return any(first <= stamp_of(m) < first + 10**12 for m in messages[-50:])

        self.ros.wait(lambda: answered(self.inputs) and answered(self.statuses), "an input")
        return timer

    def connect(self, x):
        """See every topic work, and leave nothing under way."""
        self.feed(x).cancel()
        self.tick(x)
        return self

    def tick(self, x):
        """The Status for one state, after checking that the same input was published."""
        stamp = self.send(x)

        def answer(messages):
            return next((m for m in reversed(messages) if stamp_of(m) == stamp), None)

        status = self.ros.wait(lambda: answer(self.inputs) and answer(self.statuses), "a tick")
        assert answer(self.inputs).u == status.u
        return status

    def wait_for_safe_input(self):
        self.ros.wait(lambda: self.inputs and self.inputs[-1].u[0] == SAFE, "the safe input")
