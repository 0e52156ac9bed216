"""Paths and tracked inputs in closed loop, within the plant's limits."""

from functools import cache

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.errors import StateError

ROBOT = {
    "sample_time": 0.1,
    "horizon": 20,
    "model": {
        "states": ["x", "y", "yaw"],
        "inputs": ["v", "w"],
        "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"},
        "angles": ["yaw"],
    },
    "constraints": {"inputs": {"v": [-0.5, 0.6], "w": [-1.5, 1.5]}},
    "cost": {"Q": [10, 10, 0], "R": 0.1},
    "tracking": {"outputs": ["x", "y"]},
}
TURN = np.linspace(0, 2 * np.pi, 300)
EIGHT = np.column_stack([2 * np.sin(TURN), np.sin(2 * TURN)])
SQUARE = np.array([[0, 0], [2, 0], [2, 0], [2, 2], [0, 2], [0, 0]])


@cache
def _robot(heading):
    tracked = {"tracking.outputs": ["x", "y", "yaw"], "cost.Q": [10, 10, 1]}
    return Controller(load_problem(ROBOT, tracked if heading else {}))


def robot(heading=False):
    controller = _robot(heading)
    controller.reset()
    controller.set_target(controller.problem.tracking.target)
    return controller


def drive(controller, x, steps, stuck=False):
    states = [np.array(x, dtype=float)]
    for _ in range(steps):
        u = controller.step(states[-1]).u
        states.append(states[-1] if stuck else controller.problem.model.step(states[-1], u))
    return np.array(states)


def passes_in_order(states, points, within):
    rest = states[:, :2]
    for point in points[:, :2]:
        near = np.flatnonzero(np.linalg.norm(rest - point, axis=1) < within)
        if not len(near):
            return False
        rest = rest[near[0] :]
    return True


def speeds(states):
    return np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1) / ROBOT["sample_time"]


@pytest.mark.parametrize(("asked", "kept", "steps"), [(0.4, 0.4, 340), (3.0, 0.6, 250)])
def test_a_figure_of_eight_is_followed_as_fast_as_asked_or_allowed(asked, kept, steps):
    controller = robot()
    controller.set_path(EIGHT, asked)
    states = drive(controller, [0, 0, np.pi / 4], steps)
    assert passes_in_order(states, EIGHT, 0.08)
    assert np.median(speeds(states)) == pytest.approx(kept, rel=0.05)
    assert states[-1, :2] == pytest.approx(EIGHT[-1], abs=0.02) and speeds(states)[-1] < 0.01
    assert controller.reference.ended


def test_a_sparse_path_turns_on_the_spot_through_pi():
    quarter, controller = np.pi / 2, robot(heading=True)
    corners = np.repeat(SQUARE[[0, 1, 3, 4, 5]], 2, axis=0)[1:-1]
    points = np.column_stack([corners, np.repeat([0, quarter, -np.pi, -quarter], 2)])
    controller.set_path(points, 0.4)
    states = drive(controller, [0, 0, 0], 260)
    assert passes_in_order(states, points, 0.05)
    assert states[-1] == pytest.approx([0, 0, 3 * quarter], abs=0.03)


def test_a_robot_that_was_held_up_skips_nothing_and_does_not_race():
    controller = robot()
    controller.set_path(SQUARE, 0.4)
    there = drive(controller, [0, 0, 0], 15)[-1]
    drive(controller, there, 100, stuck=True)
    states = drive(controller, there, 230)
    assert passes_in_order(states, SQUARE[1:], 0.15) and speeds(states)[:5].mean() < 0.45


def test_a_path_is_replaced_on_the_way_and_a_bad_one_changes_nothing():
    controller = robot()
    controller.set_path([[0, 0], [9, 0]], 0.4)
    there = drive(controller, [0, 0, 0], 40)[-1]
    detour = np.array([[0, 0], [2.5, 0], [3.5, 1]])
    controller.set_path(detour, 0.4)
    with pytest.raises(StateError, match="NaN"):
        controller.set_path([[0, 0], [np.nan, 0]], 0.4)
    states = drive(controller, there, 90)
    assert speeds(states)[:10] == pytest.approx(0.4, abs=0.04) and states[:, 0].min() == there[0]
    assert states[-1, :2] == pytest.approx(detour[-1], abs=0.02)


def test_a_path_that_is_planned_anew_from_the_robot_keeps_the_speed():
    controller, states = robot(), [np.zeros(3)]
    for _ in range(10):
        controller.set_path([states[-1][:2], [9, 0]], 0.4)
        states.extend(drive(controller, states[-1], 3)[1:])
    assert speeds(np.array(states)) == pytest.approx(0.4, abs=0.02)


def test_a_robot_far_from_a_path_goes_to_its_start_though_its_end_is_nearer():
    controller, points = robot(), np.array([[3, 3], [3, 1.5], [1.5, 1.5]])
    controller.set_path(points, 0.3)
    assert passes_in_order(drive(controller, [0, 0, 0], 260), points, 0.2)


def test_a_plant_that_needs_four_horizons_to_stop_does_not_pass_the_end():
    barge = {
        "sample_time": 0.1,
        "horizon": 10,
        "model": {"states": ["x", "v"], "inputs": ["a"], "equations": {"x": "v", "v": "a"}},
        "constraints": {"inputs": {"a": [-1, 1]}},
        "cost": {"Q": [10, 0], "R": 0.1},
        "tracking": {"outputs": ["x"]},
    }
    controller = Controller(load_problem(barge))
    controller.set_path([0, 40], 4)
    x, v = drive(controller, [0, 0], 190).T
    assert v.max() == pytest.approx(4, abs=0.2) and x.max() < 40.1
    assert x[-1] == pytest.approx(40, abs=0.02)


def test_a_tracked_input_is_passed_on_until_a_bound_needs_another():
    cart = {
        "sample_time": 0.1,
        "horizon": 1,
        "model": {"states": ["x", "v"], "inputs": ["a"], "equations": {"x": "v", "v": "a"}},
        "constraints": {"states": {"x": [-2, 2], "v": [-1, 1]}, "inputs": {"a": [-2, 2]}},
        "cost": {"outputs": {"a": 1}, "R": 1e-4},
        "tracking": {"outputs": ["a"], "target": 1.5},
    }
    x, v = drive(Controller(load_problem(cart)), [-1.5, 0], 60).T
    assert np.diff(v[:7]) == pytest.approx(0.15, rel=0.01)
    assert (x.max(), v.max()) == pytest.approx((2, 1), abs=1e-3)
