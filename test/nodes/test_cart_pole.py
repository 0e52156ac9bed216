"""The tutorial's problem file against MuJoCo, whose robot is not the controller's model."""

import math

import pytest

import support.ros  # noqa: F401  (skips this file where ROS is absent)

pytest.importorskip("mujoco", reason="MuJoCo is not installed")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from softmpc_ros import load_problem
from support.cart_pole import COMMANDS, Tutorial

# The simulator waits for a command that is overdue, so load cannot topple the pole.
SIMULATOR = {"speed": 4, "command_timeout": 0.03}


def started(ros, overrides=None):
    tutorial = Tutorial(ros, "mujoco_cart_pole")
    ros.start("mujoco_cart_pole", SIMULATOR)
    ros.controller("cart_pole", {"use_sim_time": True, "deadline_fraction": 0, **(overrides or {})})
    ros.wait(lambda: tutorial.commands, "a command")
    return tutorial


def test_balances_follows_targets_and_recovers_from_a_push_also_after_a_reset(ros):
    started(ros).check_all_steps()


def test_balances_follows_a_target_and_recovers_from_its_two_positions_alone(ros, tmp_path):
    keys = load_problem("cart_pole").to_dict()
    keys["estimator"] = {"measured": ["position", "angle"], "noise": 1e-3}
    keys["ros"]["state"][0]["fields"] = {"position": "position[slider]", "angle": "position[hinge]"}
    (tmp_path / "sensed.yaml").write_text(load_problem(keys).to_yaml())
    rig = started(ros, {"problem": str(tmp_path / "sensed.yaml")})
    rig.settle(0.0)
    rig.go_to(0.5)
    rig.recover_from_a_push(0.5)
    assert {len(tick.measured) for tick in rig.ticks} == {2}
    assert max(abs(state.position[1]) for state in rig.states) < 0.6


@pytest.mark.slow
def test_the_same_push_makes_nominal_mpc_infeasible_and_the_pole_falls(ros):
    rig = started(ros, {"formulation.type": "nominal"})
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
