"""Steering at a bound is as calm as ordinary MPC, with noise, a wrong model and a delay."""

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from benchmarks.gallery.loops import ordinary, ours
from softmpc_ros import Controller, load_problem
from softmpc_ros.simulation.conditions import GAINS, NOISE, Conditions

ON_THE_BOUND = {
    "rail": {"operating_point.states": [5, 0], "simulation.x0": [5, 0]},
    "cart_at_wall": {"simulation.x0": [0.3, 0, 0, 0]},
}


@pytest.mark.parametrize("name", ON_THE_BOUND)
@pytest.mark.thinned
def test_at_rest_on_a_bound_noise_moves_the_input_no_more_than_under_ordinary_mpc(name):
    controller = Controller(load(name, ON_THE_BOUND[name] | {"simulation.steps": 100}))
    own = ours(controller, conditions=Conditions(NOISE))
    theirs = ordinary(controller.problem, controller.design, True, conditions=Conditions(NOISE))
    assert sum(step.steered for step in own.steps) > 10
    assert own.inputs.std() <= theirs.inputs.std()
    assert own.summed_changes() <= theirs.summed_changes()
    assert own.worst_violation() <= theirs.worst_violation() + NOISE


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.thinned
def test_a_strong_motor_with_a_rate_limit_does_not_swing_up_at_the_wall(seed):
    controller = Controller(load("cart_at_wall"))
    loop = ours(controller, conditions=Conditions(NOISE, GAINS[1]), seed=seed + 1)
    assert loop.worst_violation() < 0.06


@pytest.mark.parametrize("delay", [0, 1])
def test_after_a_push_the_cart_poles_force_does_not_swing_between_its_limits(delay):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    pytest.importorskip("rclpy", reason="ROS is not installed")
    from benchmarks.push import push

    assert push(Controller(load_problem("cart_pole")), delay).reversals == 0


def test_a_steady_load_leaves_a_speed_near_its_limit():
    """The load takes 30 % of the force, and adds 0.015 in a step."""
    controller = Controller(load("far_target"))
    x, speeds = np.zeros(2), []
    for _ in range(100):
        x = controller.problem.model.step(x, controller.step(x).u) + np.array([0, 0.015])
        speeds.append(x[1])
    assert 1 < max(speeds) < 1.04
