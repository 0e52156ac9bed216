"""`simulation.delay`, with and without the controller's compensation."""

import json

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.compare import simulate
from softmpc_ros.cli import main
from softmpc_ros.errors import ProblemError
from softmpc_ros.simulation import Plant, samples

CART = {
    "sample_time": 0.1,
    "horizon": 15,
    "model": {"states": ["p", "v"], "inputs": ["a"], "equations": {"p": "v", "v": "a"}},
    "constraints": {"states": {"p": [-0.1, 2]}, "inputs": {"a": [-3, 3]}},
    "cost": {"Q": [10, 1], "R": 0.1},
    "simulation": {"x0": [1, 0], "steps": 80},
}
SENSOR = {"estimator": {"measured": ["p"], "noise": 1e-4}}


def states(changes):
    return np.array([sample.x for sample in samples(Controller(load_problem(CART, changes)))])


@pytest.mark.parametrize("delay", [0, 0.04, 0.1, 0.3, 0.37])
@pytest.mark.parametrize("equation", ["a", "a + 1e-12*sin(v)"])
def test_an_input_acts_after_the_delay(delay, equation):
    plant = Plant(load_problem(CART, {"simulation.delay": delay, "model.equations.v": equation}))
    for _ in range(2):
        for k in range(1, 7):
            acted = max(0.1 * k - delay, 0)
            assert plant.step([2]) == pytest.approx([1 + acted**2, 2 * acted], abs=1e-9)
            assert plant.u == [2 * (acted > 1e-9)]
        plant.reset()


def test_a_discrete_plant_shares_a_sample_between_two_inputs():
    changes = {"model.time": "discrete", "model.equations": {"p": "p + v", "v": "a"}}
    plant = Plant(load_problem(CART, changes | {"simulation.delay": 0.125}))
    assert [plant.step([4]).tolist() for _ in range(4)] == [[1, 0], [1, 3], [4, 4], [8, 4]]


@pytest.mark.parametrize("sensor", [{}, SENSOR])
def test_a_delay_makes_the_loop_swing_unless_it_is_compensated(sensor):
    late = sensor | {"simulation.delay": 0.3}
    assert np.abs(states(late)[-20:]).max() > 0.1
    compensated = states(late | {"ros.delay": {"actuator": 0.3, "state_age": True}})
    np.testing.assert_allclose(compensated[3:], states({})[:-3], atol=0.03 if sensor else 1e-6)


def test_a_robots_delay_alone_changes_no_simulation():
    compensating = {"ros.delay.actuator": 0.3}
    assert (states(compensating) == states({})).all()
    assert not np.allclose(states(compensating | {"simulation.delay": 0}), states({}), atol=0.01)


@pytest.mark.parametrize("sensor", [{}, SENSOR])
def test_the_log_has_the_true_state_and_the_bag_replays(sensor, tmp_path, capsys):
    changes = sensor | {"simulation.delay": 0.25, "ros.delay.actuator": 0.25}
    problem = load_problem(CART, changes)
    run = simulate(Controller(problem))
    assert (run.x == states(changes)).all() and not any(run.violations)
    if sensor:
        np.testing.assert_allclose(run.column("estimate"), run.x, atol=0.02)
    file, bag = tmp_path / "cart.yaml", str(tmp_path / "bag")
    file.write_text(problem.to_yaml())
    assert main(["simulate", str(file), "--record", bag]) == 0
    capsys.readouterr()
    assert main(["replay", bag, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["max_difference"] < 1e-9


@pytest.mark.parametrize(("delay", "cause"), [(-1, "0"), (200, "give it in seconds")])
def test_a_delay_that_cannot_be_is_refused(delay, cause):
    with pytest.raises(ProblemError, match=f"simulation.delay.*{cause}"):
        load_problem(CART, {"simulation.delay": delay})


def test_the_cart_pole_in_mujoco_has_a_delay_too():
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    pytest.importorskip("rclpy", reason="ROS is not installed")
    from softmpc_ros.nodes.mujoco_cart_pole import CartPole

    def speeds(delay):
        robot = CartPole(delay)
        robot.command(10)
        return [robot.advance() or robot.data.qvel[0] for _ in range(4)]

    first = speeds(0)[0]
    assert speeds(0.024) == pytest.approx([0, 0, 0.6 * first, 1.6 * first], rel=0.01)
