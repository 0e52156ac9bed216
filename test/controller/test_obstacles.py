"""Plants get past obstacles, and off the stationary points at which a local solver would stay."""

from functools import cache

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem

OBSTACLE = {
    "signals": {"ox": 100, "oy": 100},
    "outputs": {"clearance": "hypot(x - ox, y - oy) - 0.6"},
}
WHEELS = {
    "states": ["x", "y", "yaw"],
    "inputs": ["v", "w"],
    "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"},
    "angles": ["yaw"],
}
MASS = {
    "states": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "equations": {"x": "vx", "y": "vy", "vx": "ax", "vy": "ay"},
}
PLANTS = {
    "wheels": (WHEELS, [[-0.5, 1], [-2, 2]]),
    "forward only": (WHEELS, [[0, 1], [-2, 2]]),
    "mass": (MASS, [[-1, 1], [-1, 1]]),
}
GOAL = np.array([6.0, 0.0])


@cache
def _robot(name):
    model, inputs = PLANTS[name]
    problem = {
        "sample_time": 0.1,
        "horizon": 20,
        "model": {**model, **OBSTACLE},
        "constraints": {"inputs": inputs, "outputs": {"clearance": [0, None]}},
        "cost": {"Q": {"x": 10, "y": 10}, "R": 0.1},
        "tracking": {"outputs": ["x", "y"]},
    }
    return Controller(load_problem(problem))


def robot(name):
    controller = _robot(name)
    controller.reset()
    controller.set_target([0, 0])
    for signal in ("ox", "oy"):
        controller.set_signal(signal, 100)
    return controller


def drive(controller, steps, x=None):
    """The last state, and the clearance at each step."""
    model, clearances = controller.problem.model, []
    x = controller.problem.x_op if x is None else x
    for _ in range(steps):
        step = controller.step(x)
        clearances.append(step.outputs[0])
        x = model.step(x, step.u)
    return x, np.array(clearances)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize(("speed", "path"), [(0.0, False), (0.3, False), (0.3, True)])
def test_an_obstacle_dead_ahead_is_passed(name, speed, path):
    controller = robot(name)
    if path:
        controller.set_path([[0, 0], GOAL], 0.6)
    else:
        controller.set_target(GOAL)
    controller.set_signal("ox", [4, 4 - 20 * speed], [0, 20])
    controller.set_signal("oy", 0)
    x, clearances = drive(controller, 150)
    assert x[:2] == pytest.approx(GOAL, abs=0.05) and -1e-3 < clearances.min() < 0.1


@pytest.mark.parametrize("name", PLANTS)
def test_an_obstacle_that_jumps_onto_the_robot_is_left(name):
    controller = robot(name)
    x, _ = drive(controller, 2)
    controller.set_signal("ox", x[0])
    controller.set_signal("oy", x[1])
    _, clearances = drive(controller, 25, x)
    assert clearances[0] == -0.6 and clearances[15:].min() > -1e-3


def test_a_robot_that_cannot_reverse_turns_round():
    controller = robot("forward only")
    controller.set_path([[0, 0], [-2, 0]], 0.5)
    assert drive(controller, 100)[0][:2] == pytest.approx([-2, 0], abs=0.05)


@pytest.mark.parametrize("path", [False, True])
def test_a_stretched_arm_bends_to_reach_inwards(path):
    arm = {
        "sample_time": 0.05,
        "horizon": 15,
        "model": {
            "states": ["q1", "q2"],
            "inputs": ["r1", "r2"],
            "equations": {"q1": "r1", "q2": "r2"},
            "outputs": {"x": "cos(q1) + cos(q1 + q2)", "y": "sin(q1) + sin(q1 + q2)"},
        },
        "constraints": {"inputs": [[-1, 1], [-1, 1]]},
        "cost": {"R": 0.1, "outputs": 100},
        "tracking": {"outputs": ["x", "y"], "target": [1.2, 0]},
    }
    controller = Controller(load_problem(arm))
    if path:
        controller.set_path([[2, 0], [1.2, 0]], 0.5)
    x, _ = drive(controller, 100)
    assert controller.problem.model.output(x, [0, 0]) == pytest.approx([1.2, 0], abs=0.01)
