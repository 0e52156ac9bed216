"""The bundled examples: short runs of `python -m benchmarks.examples`."""

from importlib import import_module

import pytest

from benchmarks.examples import cut_off, right_model
from softmpc_ros import Controller, load_problem


@pytest.fixture(scope="module")
def robot():
    return Controller(load_problem("differential_drive"))


def part(name, needs):
    pytest.importorskip(needs)
    return import_module(f"benchmarks.examples.{name}")


@pytest.mark.parametrize(
    ("name", "steps"), [("differential_drive", 120), ("arm", 150), ("quadrotor", 100)]
)
@pytest.mark.thinned
def test_it_tracks_as_ordinary_mpc_does_and_keeps_its_output_bounds(name, steps):
    problem = load_problem(name, {"simulation.steps": steps})
    ours, ordinary = right_model.ours(problem), right_model.ordinary(problem)
    assert ours.error <= 1.2 * ordinary.error and abs(ours.violation) <= 1e-3


@pytest.mark.parametrize(("distance", "side"), [(4.0, 0.0), (2.0, 0.0), (2.0, 0.3)])
def test_cut_off_at_full_speed_the_robot_stops_clear(robot, distance, side):
    outcome = cut_off.drive(robot, distance, side)
    assert outcome.speed > 0.75 and outcome.clearance > -1e-3 and outcome.last_speed < 1e-6


def test_the_robot_sets_off_at_speed_after_it_has_stood(robot):
    robot.reset()
    robot.note_applied([0, 0])
    robot.set_target([0, 0])
    robot.set_signal("obstacle_x", 100)
    x = [0, 0, 0]
    for k in range(40):
        if k == 10:
            robot.set_path([[0, 0], [5, 0]], 0.5)
        x = robot.problem.model.step(x, u := robot.step(x).u)
    assert u[0] == pytest.approx(0.5, abs=0.02) and x[0] > 1.25


@pytest.mark.parametrize("seed", [3])
def test_the_robot_arrives_in_ir_sim(robot, seed):
    outcome = part("ir_sim", "irsim").drive(robot, seed)
    assert not outcome.collided and outcome.gap < 0.2 and outcome.arrival < 40


def test_a_kinematic_model_keeps_a_car_with_tyres_on_the_road():
    outcome = part("car", "vehiclemodels").drive(200)
    assert outcome.largest < 0.5 and outcome.slowest > 14.5


def test_the_arm_traces_in_mujoco_while_its_payload_changes():
    outcome = part("mujoco_arm", "mujoco").trace()
    assert outcome.largest < 0.015 and outcome.below_table < 0.003 and outcome.left < 0.003
