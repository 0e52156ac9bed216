"""The tutorial's steps, for the cart-pole in any simulator."""

from itertools import pairwise

import pytest

import support.ros  # noqa: F401  (skips the importing file where ROS is absent)

# isort: split

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from softmpc_ros.msg import Status

COMMANDS = "effort_controller/commands"


def joint(state, name):
    return state.position[state.name.index(name)]


class Tutorial:
    """What the robot and its controller publish. The node ``simulator`` pushes and resets."""

    def __init__(self, ros, simulator, namespace=""):
        self.ros, self._simulator, self._namespace = ros, simulator, namespace
        self.states = ros.listen(JointState, f"{namespace}/joint_states")
        self.ticks = ros.listen(Status, f"{namespace}/controller/status")
        self.commands = ros.listen(Float64MultiArray, f"{namespace}/{COMMANDS}")

    def call(self, service):
        assert self.ros.call(Trigger, f"{self._namespace}/{self._simulator}/{service}").success

    def go_to(self, goal):
        self.ros.publisher(Float64, f"{self._namespace}/goal").publish(Float64(data=goal))
        return self.settle(goal)

    def settle(self, goal):
        """Wait until the pole has stood still at the goal for 100 states. The distance left."""
        first = len(self.states)

        def still():
            recent = self.states[max(first, len(self.states) - 100) :]
            return len(recent) == 100 and all(
                abs(joint(s, "slider") - goal) < 0.02 and abs(joint(s, "hinge")) < 0.01
                for s in recent
            )

        self.ros.wait(still, f"the pole to stand at {goal} m")
        return abs(joint(self.states[-1], "slider") - goal)

    def recover_from_a_push(self, goal):
        self.ticks.clear()
        first = len(self.states)
        self.call("push")
        self.ros.wait(lambda: any(tick.violations for tick in self.ticks), "the push")
        distance = self.settle(goal)
        rates = [state.velocity[state.name.index("hinge")] for state in self.states[first:]]
        assert next(rate for rate in rates if rate > 1) == pytest.approx(2.08, abs=0.2)
        assert "infeasible" not in {tick.status for tick in self.ticks}
        return distance

    def check_tilted(self, since=0):
        """Wait until two states in a row, from that number on, show the robot at its start."""

        def held():
            places = ([joint(s, "slider"), joint(s, "hinge")] for s in self.states[since:])
            return any(map(all, pairwise(p == pytest.approx([0, 0.1], abs=2e-3) for p in places)))

        self.ros.wait(held, "the pole to be held at a tilt")

    def check_all_steps(self):
        """A goal and a push, before and after a reset. The distances left after the pushes."""
        self.settle(0.0)
        self.go_to(0.5)
        distances = [self.recover_from_a_push(0.5)]

        before, count = self.states[-1].header.stamp.sec, len(self.states)
        self.call("reset")
        self.ros.wait(
            lambda: any(state.header.stamp.sec < before for state in self.states[count:]),
            "time to jump back",
        )
        self.settle(0.5)
        assert any(tick.restarted for tick in self.ticks)
        self.check_tilted(since=count)
        self.go_to(-0.5)
        distances.append(self.recover_from_a_push(-0.5))

        assert max(abs(joint(state, "hinge")) for state in self.states) < 0.6
        assert all(abs(command.data[0]) <= 30 for command in self.commands)
        return distances
