"""The scenario's signals and references reach the plant, the controller and the log."""

import numpy as np
import pytest

from softmpc_ros import Controller
from softmpc_ros.analysis.compare import simulate, summarise
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.simulation import Plant
from support.planar import rover
from support.sensed import SPINNING, sensed

STAYING = {"outputs": ["x", "y"], "target": [0, 0]}


def test_the_plant_feels_a_signal_and_a_forecast_acts_before_it():
    gust = {"steps": 30, "signals": {"wind": [[1, 0], [1.1, 1.3], [1.6, 1.3], [1.7, 0]]}}
    ahead, unaware = (
        simulate(Controller(rover(tracking=STAYING, simulation=gust | {"forecast": forecast})))
        for forecast in (True, False)
    )
    for run in (ahead, unaware):
        wind = run.column("signals")[:, 2]
        assert wind == pytest.approx(np.interp(run.t, [1, 1.1, 1.6, 1.7], [0, 1.3, 1.3, 0]))
        assert np.diff(run.x[:, 0]) == pytest.approx(0.1 * (run.u[:, 0] + wind)[:-1])
    assert abs(unaware.x[10, 0]) < 1e-6 and ahead.x[10, 0] < -0.01


def test_the_log_holds_each_steps_reference():
    line = {"outputs": ["x", "y"], "trajectory": [[0, 0, 0], [2, 1, 0]]}
    problem = rover(tracking=line, simulation={"steps": 30})
    run = simulate(Controller(problem))
    assert run.column("target")[:, 0] == pytest.approx(np.minimum(run.t / 2, 1))
    error = run.x[:, 0] - np.minimum(run.t / 2, 1)
    assert summarise(run, problem)["tracking_error"]["x"] == pytest.approx(np.mean(error**2) ** 0.5)


def test_the_summary_names_a_violated_output_and_a_target_out_of_reach(tmp_path, capsys):
    under_it = {"steps": 80, "signals": {"ox": 0.1, "oy": 0.1}}
    problem = rover(tracking={"outputs": ["x", "y"], "target": [-3, 0]}, simulation=under_it)
    (tmp_path / "rover.yaml").write_text(problem.to_yaml())
    arguments = ["simulate", str(tmp_path / "rover.yaml"), "--csv", str(tmp_path / "run.csv")]
    assert main(arguments) == 0
    text = capsys.readouterr().out
    assert "clearance >= 0.4" in text and "rests away" in text
    summary = summarise(read_csv(tmp_path / "run.csv"), problem)
    assert summary["stalled"] and summary["max_violation"] == pytest.approx(0.4 - 0.02**0.5)


def test_a_disturbed_quaternion_keeps_its_length():
    plant = Plant(sensed(SPINNING, ["qx", "qy", "qz"]))
    for _ in range(20):
        x = plant.step([1, 0.5, -1], np.full(7, 0.1))
        assert np.linalg.norm(x[:4]) == pytest.approx(1, abs=1e-12)
