"""Control from the sensors alone, judged by the true state."""

import json

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.compare import simulate
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.simulation import Disturbances
from support.sensed import LEAK, cart_pole, tanks

LEAKING = LEAK | {"tracking.offset_free": True}


def run_of(problem, seed=0):
    return simulate(Controller(problem), Disturbances(problem, seed=seed))


@pytest.mark.parametrize(
    "problem", [lambda: cart_pole(**{"tracking.target": [0.5]}), tanks, lambda: tanks(**LEAKING)]
)
def test_the_cost_is_within_a_tenth_of_that_with_the_full_state(problem):
    problem = problem()
    full, sensed = run_of(load_problem(problem, {"estimator": None})), run_of(problem)

    def costs(run):
        x, u = run.x - full.x[-1], run.u - full.u[-1]
        error = run.values(problem.tracking.outputs) - problem.tracking.target
        return np.array([np.sum(error**2), np.sum(x @ problem.Q * x) + np.sum(u @ problem.R * u)])

    assert (costs(sensed) <= 1.1 * costs(full)).all()


def test_leaking_tanks_end_within_a_centimetre_only_with_offset_free_tracking():
    assert np.abs(run_of(tanks(**LEAKING), seed=1).x[-50:, :2] - 0.8).max() < 0.01
    assert np.abs(run_of(tanks(**LEAK)).x[-1, :2] - 0.8).max() > 0.03


def test_a_plant_at_rest_gets_no_jolt_at_the_start():
    at_rest = {"simulation": {"x0": [0.7, 0, 0, 0], "steps": 100}, "tracking.target": [0.7]}
    force = np.abs(run_of(cart_pole(1e-4, **at_rest)).u)
    assert force[:10].max() < 0.5


@pytest.mark.parametrize("kick", [{"rate": 1.5}, {"position": 0.3}, {"angle": 0.15}])
def test_the_pole_is_caught_after_a_kick(kick):
    push = {"profile": "impulse", "size": kick, "start": 20}
    run = run_of(cart_pole(simulation={"steps": 250, "disturbance": push}))
    assert np.abs(run.column("estimate") - run.x)[26:].max() < 0.1
    assert np.abs(run.x[-1, :2]).max() < 0.03


def test_simulate_logs_the_truth_with_the_noisy_readings_and_the_estimate(tmp_path, capsys):
    sensors = "estimator={measured: [position], noise: 0.01}"
    arguments = ["simulate", "mass_spring_damper", "--set", sensors, "--steps", "300", "--json"]
    assert main([*arguments, "--csv", str(tmp_path / "run.csv")]) == 0
    summary, run = json.loads(capsys.readouterr().out), read_csv(tmp_path / "run.csv")
    model = load_problem("mass_spring_damper").model
    np.testing.assert_allclose(run.x[1:], run.x[:-1] @ model.A.T + run.u[:-1] @ model.B.T)
    assert (run.column("measured")[:, 0] - run.x[:, 0]).std() == pytest.approx(0.01, rel=0.15)
    error = run.column("estimate") - run.x
    assert 0 < error[100:, 0].std() < 0.005
    assert summary["estimate_error"]["velocity"] == pytest.approx(np.mean(error[:, 1] ** 2) ** 0.5)
    assert main([*arguments, "--seed", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] != summary["cost"]


@pytest.mark.parametrize("command", ["simulate", "compare", "design"])
def test_commands_refuse_sensors_that_hide_a_state(command, capsys):
    blind = ["--set", "estimator.measured=[angle]", "--set", "ros=null"]
    assert main([command, "cart_pole", *blind]) == 2
    assert "position, velocity cannot be detected" in capsys.readouterr().err
