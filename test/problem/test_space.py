"""One space says how states and outputs differ, and tracked outputs may be rotations."""

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softmpc_ros import Controller, load_problem
from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.estimation import Estimator
from softmpc_ros.problem.model import Space

SPACE = Space(("p", "yaw", "w", "x", "y", "z"), (1,), ((2, 3, 4, 5),))

# A pan and tilt head. Its orientation is a product of the joints' quaternions.
HEAD = {
    "sample_time": 0.05,
    "horizon": 12,
    "model": {
        "states": ["pan", "tilt"],
        "inputs": ["a", "b"],
        "equations": {"pan": "a", "tilt": "b"},
        "outputs": {
            "qw": "cos(pan/2)*cos(tilt/2)",
            "qx": "-sin(pan/2)*sin(tilt/2)",
            "qy": "cos(pan/2)*sin(tilt/2)",
            "qz": "sin(pan/2)*cos(tilt/2)",
            "roll": "atan2(sin(pan), cos(pan))",
            "sum": "pan + tilt",
        },
        "quaternions": ["qw", "qx", "qy", "qz"],
        "angles": ["roll", "sum"],
    },
    "constraints": {"inputs": {"a": [-1, 1], "b": [-1, 1]}},
    "cost": {"R": 0.1, "outputs": 10},
    "tracking": {"outputs": ["qw", "qx", "qy", "qz"]},
}


def orientation(pan, tilt):
    return np.roll(Rotation.from_euler("ZY", [pan, tilt]).as_quat(), 1)


def run(controller, x, steps=70, solve=True):
    states = [np.array(x, dtype=float)]
    for _ in range(steps):
        step = controller.step(states[-1], solve=solve)
        assert step.status == "optimal" or not solve
        states.append(controller.problem.model.step(states[-1], step.u))
    return np.array(states)


def test_a_difference_takes_the_short_way_and_integrates_back():
    a, b = SPACE.normalised(5 * np.random.default_rng(0).normal(size=(2, 50, 6)))
    difference = SPACE.difference(a, b)
    assert np.abs(difference[:, 1]).max() <= np.pi
    assert np.linalg.norm(difference[:, 2:], axis=1).max() <= np.sqrt(2)
    back = SPACE.integrate(b, difference)
    assert back[:, 0] == pytest.approx(a[:, 0])
    assert np.exp(1j * back[:, 1]) == pytest.approx(np.exp(1j * a[:, 1]))
    assert np.abs(np.sum(back[:, 2:] * a[:, 2:], axis=1)) == pytest.approx(1)
    for one, other, expected in zip(a, b, difference, strict=True):
        assert SPACE.placed(one, other) - other == pytest.approx(expected)
        symbolic = SPACE.symbolic_difference(ca.SX(one), ca.SX(other))
        assert ca.evalf(symbolic).full().ravel() == pytest.approx(expected)


def test_part_of_a_quaternion_is_just_numbers():
    assert SPACE.of([5, 1, 2]) == Space(("z", "yaw", "w"), (1,))
    assert SPACE.of([5, 4, 3, 2]).quaternions == ((3, 2, 1, 0),)


@pytest.mark.parametrize("in_file", [False, True])
def test_a_tracked_quaternion_may_have_either_sign(in_file):
    runs = []
    for sign in (1, -1):
        target = sign * orientation(1.0, -0.5)
        changes = {"tracking.target": target.tolist()} if in_file else {}
        controller = Controller(load_problem(HEAD, changes))
        if not in_file:
            controller.set_target(3 * target)
        runs.append(run(controller, [0, 0]))
    assert runs[0][-1] == pytest.approx([1.0, -0.5], abs=1e-3)
    np.testing.assert_allclose(*runs, atol=1e-5)


def test_a_trajectory_of_quaternions_may_change_sign():
    times = np.linspace(0, 2, 11)
    rows = [(-1) ** k * orientation(0.5 * t, 0.2 * t) for k, t in enumerate(times)]
    controller = Controller(load_problem(HEAD))
    controller.set_trajectory(times, -np.array(rows))
    states = run(controller, [0, 0], 60)
    assert states[20] == pytest.approx([0.5, 0.2], abs=0.02)
    assert states[-1] == pytest.approx([1.0, 0.4], abs=0.01)


def test_a_quaternion_of_zeros_is_refused():
    with pytest.raises(ProblemError, match="tracking.target.*qw, qx, qy, qz.* no rotation"):
        load_problem(HEAD, {"tracking.target": [0, 0, 0, 0]})
    controller = Controller(load_problem(HEAD))
    with pytest.raises(StateError, match="no rotation"):
        controller.set_target([0, 0, 0, 0])
    with pytest.raises(StateError, match="zero in row 1"):
        controller.set_trajectory([0, 1], [[1, 0, 0, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize("angle", ["roll", "sum"])
@pytest.mark.parametrize("end", ["rest", "free"])
def test_a_tracked_angle_crosses_pi_the_short_way(angle, end):
    changes = {"tracking": {"outputs": [angle, "tilt"], "target": [-2.8, 0]}}
    controller = Controller(load_problem(HEAD, changes | {"formulation.end": end}))
    pan = run(controller, [2.8, 0])[:, 0]
    assert pan[-1] == pytest.approx(2 * np.pi - 2.8, abs=1e-3) and pan.min() > 2.79
    controller.set_target([2.9 - 4 * np.pi, 0])
    assert run(controller, [pan[-1], 0])[-1, 0] == pytest.approx(2.9, abs=1e-3)


def test_a_plan_across_pi_stays_feasible_with_the_solver_down():
    changes = {"tracking": {"outputs": ["roll", "tilt"], "target": [-2.8, 0]}}
    controller = Controller(load_problem(HEAD, changes | {"formulation.end": "rest"}))
    x, planning = run(controller, [3.0, 0], 1)[-1], controller._planning
    for _ in range(20):
        x = run(controller, x, 1, solve=False)[-1]
        assert planning.scheme.judge.feasible(planning.state.z)
    assert x[0] > 3.3


def test_a_trajectory_of_an_angle_goes_round_and_round():
    times = np.linspace(0, 10, 51)
    rows = np.column_stack([np.angle(np.exp(1j * (2.5 + 0.8 * times))), 0 * times])
    controller = Controller(load_problem(HEAD, {"tracking.outputs": ["roll", "tilt"]}))
    controller.set_trajectory(times, rows)
    pan = run(controller, [2.5, 0], 180)[:, 0]
    assert pan == pytest.approx(2.5 + 0.8 * 0.05 * np.arange(181), abs=0.05)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"model.angles": ["a"]}, "model.angles"),
        ({"model.quaternions": ["qw", "qx", "qy", "pan"]}, "mixes states and outputs"),
        ({"model.angles": ["qw"]}, "an angle or in a quaternion already"),
    ],
)
def test_a_wrong_role_is_refused(change, message):
    with pytest.raises(ProblemError, match=message):
        load_problem(HEAD, change)


def test_a_measured_output_may_change_its_sign_or_its_turn():
    measured = {"estimator": {"measured": ["qw", "qx", "qy", "qz", "roll"], "noise": 1e-3}}
    problem = load_problem(HEAD, measured)
    estimator, x, u = Estimator(problem), np.array([2.9, 0.2]), np.array([0.5, 0.0])
    estimator.reset(x)
    for k in range(20):
        readings = problem.model.output(x, u)[:5] * np.append([(-1) ** k] * 4, 1)
        estimator.step(readings, u)
        assert estimator.x == pytest.approx(x, abs=0.03) and not estimator.rejected
        x = problem.model.step(x, u)
    assert x[0] > np.pi + 0.2


def test_a_path_of_quaternions_may_change_sign():
    controller = Controller(load_problem(HEAD))
    controller.set_path([(-1) ** k * orientation(0.3 * k, 0.1 * k) for k in range(5)], 0.6)
    states = run(controller, [0, 0], 80)
    assert states[-1] == pytest.approx([1.2, 0.4], abs=0.01) and states.min() > -0.01
