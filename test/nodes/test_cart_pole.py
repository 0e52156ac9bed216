"""The tutorial's problem file against MuJoCo, whose robot is not the controller's model."""

import math

import numpy as np
import pytest

import support.ros  # noqa: F401  (skips this file where ROS is absent)

pytest.importorskip("mujoco", reason="MuJoCo is not installed")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from softmpc_ros import load_problem
from softmpc_ros.msg import Status

COMMANDS = "effort_controller/commands"
# The simulator waits for a command that is overdue, so load cannot topple the pole.
SIMULATOR = {"speed": 4, "command_timeout": 0.03}


class Rig:
    """The simulator and the controller, and what they publish."""

    def __init__(self, ros, overrides=None):
        self.ros = ros
        self.states = ros.listen(JointState, "joint_states")
        self.ticks = ros.listen(Status, "controller/status")
        self.commands = ros.listen(Float64MultiArray, COMMANDS)
        self.simulator = ros.start("mujoco_cart_pole", SIMULATOR)
        parameters = {"use_sim_time": True, "deadline_fraction": 0, **(overrides or {})}
        ros.controller("cart_pole", parameters)
        self._goal = ros.publisher(Float64, "goal")
        ros.wait(lambda: self.commands, "a command")

    def call(self, service):
        assert self.ros.call(Trigger, f"mujoco_cart_pole/{service}").success

    def go_to(self, goal):
        self._goal.publish(Float64(data=goal))
        self.settle(goal)

    def settle(self, goal):
        """Wait until the pole has stood still at the goal for a simulated second."""
        first = len(self.states)

        def still():
            recent = self.states[max(first, len(self.states) - 100) :]
            return len(recent) == 100 and all(
                abs(s.position[0] - goal) < 0.02 and abs(s.position[1]) < 0.01 for s in recent
            )

        self.ros.wait(still, f"the pole to stand at {goal} m")

    def recover_from_a_push(self, goal):
        self.ticks.clear()
        self.call("push")
        self.ros.wait(lambda: any(tick.violations for tick in self.ticks), "the push")
        self.settle(goal)
        assert "infeasible" not in {tick.status for tick in self.ticks}


def test_balances_follows_targets_and_recovers_from_a_push_also_after_a_reset(ros):
    rig = Rig(ros)
    rig.settle(0.0)
    rig.go_to(0.5)
    rig.recover_from_a_push(0.5)

    before = rig.states[-1].header.stamp.sec
    rig.call("reset")
    ros.wait(lambda: rig.states[-1].header.stamp.sec < before, "time to jump back")
    rig.settle(0.5)
    assert any(tick.restarted for tick in rig.ticks)
    rig.go_to(-0.5)
    rig.recover_from_a_push(-0.5)

    assert max(abs(state.position[1]) for state in rig.states) < 0.6
    assert np.all(np.abs([command.data[0] for command in rig.commands]) <= 30)


def test_balances_follows_a_target_and_recovers_from_its_two_positions_alone(ros, tmp_path):
    keys = load_problem("cart_pole").to_dict()
    keys["estimator"] = {"measured": ["position", "angle"], "noise": 1e-3}
    keys["ros"]["state"][0]["fields"] = {"position": "position[slider]", "angle": "position[hinge]"}
    (tmp_path / "sensed.yaml").write_text(load_problem(keys).to_yaml())
    rig = Rig(ros, {"problem": str(tmp_path / "sensed.yaml")})
    rig.settle(0.0)
    rig.go_to(0.5)
    rig.recover_from_a_push(0.5)
    assert {len(tick.measured) for tick in rig.ticks} == {2}
    assert max(abs(state.position[1]) for state in rig.states) < 0.6


@pytest.mark.slow
def test_the_same_push_makes_nominal_mpc_infeasible_and_the_pole_falls(ros):
    rig = Rig(ros, {"formulation.type": "nominal"})
    rig.settle(0.0)
    assert rig.ticks[-1].status == "optimal"
    rig.ticks.clear()
    rig.call("push")
    ros.wait(lambda: abs(rig.states[-1].position[1]) > 1, "the pole to fall")
    assert "infeasible" in {tick.status for tick in rig.ticks}


def test_the_simulator_keeps_the_last_force_and_drops_bad_commands(ros):
    states = ros.listen(JointState, "joint_states")
    simulator = ros.start("mujoco_cart_pole")
    commands = ros.publisher(Float64MultiArray, COMMANDS)
    commands.publish(Float64MultiArray(data=[1.0]))
    ros.wait(lambda: states and states[-1].effort[0] == 1, "the force")
    for bad in ([math.nan], [], [2.0, 2.0]):
        commands.publish(Float64MultiArray(data=bad))
        states.clear()
        ros.wait(lambda: len(states) > 10, "states")
        assert {state.effort[0] for state in states} == {1}
    assert "Dropped a command" in simulator.log
    assert simulator.stop() == 0


def test_the_simulator_refuses_a_misspelt_parameter(ros):
    simulator = ros.start("mujoco_cart_pole", {"sped": 2})
    assert simulator.wait() == 2
    assert "speed" in simulator.log
