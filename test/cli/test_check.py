"""`softmpc check`: what it passes, what it fails, and the keys that it names."""

import json

import numpy as np
import pytest
import yaml

from benchmarks.gallery.catalogue import FOLDER, load
from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.check import checks
from softmpc_ros.analysis.check.settling import Ending, ending
from softmpc_ros.analysis.check.trials import Bench
from softmpc_ros.cli import main
from softmpc_ros.simulation.plant import FinePlant

CART = {
    "sample_time": 0.1,
    "horizon": 10,
    "model": {"states": ["p", "v"], "inputs": ["a"], "equations": {"p": "v", "v": "a"}},
    "constraints": {"states": {"p": [-2, 2], "v": [-2, 2]}, "inputs": {"a": [-3, 3]}},
    "cost": {"Q": [10, 1], "R": 0.1},
    "simulation": {"x0": [1, 0], "steps": 40},
}
LINES = ["calm", "written", "noise", "weaker", "stronger", "solver_down", "cut_solves", "delay"]


@pytest.fixture
def check(tmp_path, capsys):
    def run(changes=None, source=CART, status=0):
        (tmp_path / "robot.yaml").write_text(load_problem(source, changes).to_yaml())
        assert main(["check", str(tmp_path / "robot.yaml"), "--json"]) == status
        result = json.loads(capsys.readouterr().out)
        assert result["passed"] == (status == 0) and list(result["checks"]) == LINES
        return result["checks"]

    return run


def line(name, changes=None, source=CART):
    """One finding, without the runs after it."""
    found = checks(Controller(load_problem(source, changes)))
    return next(finding for finding in found if finding.name == name)


def keys(finding):
    return [remedy.key for remedy in finding.remedies]


def test_a_sound_loop_passes_with_a_line_for_each_run_and_a_plot(tmp_path, capsys):
    (tmp_path / "cart.yaml").write_text(yaml.safe_dump(CART))
    assert main(["check", str(tmp_path / "cart.yaml"), "--plot", str(tmp_path / "check.png")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(LINES) and all(" ok " in text for text in lines)
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")


def test_the_longest_delay_is_the_delay_margin_of_the_linear_loop(check):
    problem = load_problem(CART)
    gain = [Controller(problem).step(1e-3 * x).u[0] / 1e-3 for x in np.eye(2)]

    def radius(samples):
        loop = np.eye(2 + samples, k=1)
        loop[:2, :2], loop[:2, 2:3], loop[-1, :2] = problem.model.A, problem.model.B, gain
        return np.abs(np.linalg.eigvals(loop)).max()

    unstable = next(samples for samples in range(1, 9) if radius(samples) > 1)
    longest = check()["delay"]["delay"]
    assert 0.1 * (unstable - 1) <= longest < 0.1 * unstable
    assert line("delay", {"ros.delay.actuator": 0.5}).figures["delay"] > 0.5


def test_a_delay_fails_until_it_is_compensated(check):
    lines = check({"simulation.delay": 0.4}, status=1)
    assert lines["calm"]["verdict"] == "ok" and lines["delay"]["verdict"] == "weak"
    assert (lines["written"]["verdict"], lines["written"]["keys"]) == (
        "fails",
        ["ros.delay.actuator"],
    )
    assert line("written", {"simulation.delay": 0.4, "ros.delay.actuator": 0.4}).verdict == "ok"


@pytest.mark.parametrize("plant", [None, {"substeps": 50}])
def test_a_coarse_integrator_fails_and_its_remedy_works(plant):
    source = FOLDER / "hot_reactor.yaml"
    found = line("calm", {"model.substeps": 1, "simulation.plant": plant}, source)
    assert found.verdict == "fails" and keys(found) == ["model.substeps"]
    assert found.figures["violations"]["T <= 400"] > 0.1
    advised = int(found.remedies[0].text.split(" to ")[1].partition(":")[0])
    assert line("calm", {"model.substeps": advised}, source).verdict == "ok"


def test_a_bound_that_is_passed_by_the_integrators_tolerance_is_only_weak():
    found = line("calm", source=FOLDER / "ship.yaml")
    assert 1e-3 < found.figures["violation"] < 2e-3
    assert found.verdict == "weak" and keys(found) == ["model.substeps"]


def test_a_fine_plant_has_the_exact_solution_where_one_step_overflows():
    model = {"states": ["x"], "inputs": ["u"], "equations": {"x": "u - x^3"}}
    changes = {"model": model, "constraints": None, "cost.Q": 1, "simulation.x0": [20]}
    plant = FinePlant(load_problem(CART, changes))
    assert plant.step([0]) == pytest.approx(20 / np.sqrt(1 + 2 * 400 * 0.1), rel=1e-5)
    assert plant.errors[0] > 1


def test_a_bound_that_no_plan_can_keep_fails_but_a_start_outside_does_not(check):
    calm = check({"simulation.x0": [1.9, 1.9]}, status=1)["calm"]
    assert list(calm["violations"]) == ["p <= 2"] and "simulation.x0" in calm["keys"]
    outside = line("calm", {"simulation.x0": [3, 1]})
    assert outside.verdict == "ok" and "starts outside" in outside.text


def test_a_plant_that_never_comes_inside_fails():
    stuck = {"model.equations.p": "2.5 - p + 0.01*v", "simulation.x0": [3, 0]}
    stuck |= {"tracking": {"outputs": ["v"], "target": [0]}, "formulation.end": "free"}
    assert line("calm", stuck).verdict == "fails"


@pytest.mark.parametrize("equation", ["a + 50*v", "a + 9*v^3"])
@pytest.mark.thinned
def test_a_plant_that_diverges_is_a_line(check, equation):
    lines = check({"simulation.plant.equations.v": equation}, status=1)
    assert lines["written"]["ending"] == "diverges" and "model" in lines["written"]["keys"]
    assert lines["delay"]["delay"] is None


def test_a_file_with_no_scenario_is_moved_so_that_it_can_fail():
    assert "stands still" in line("calm", {"simulation": None}).text
    assert line("written", {"simulation": {"steps": 40, "delay": 0.4}}).verdict == "fails"


def test_a_reference_that_is_followed_closely_is_no_standstill():
    times = np.linspace(0, 4, 41)
    rows = np.column_stack([times, 1 - 0.1 * (1 - np.cos(np.pi * times / 2))]).tolist()
    tracking = {"outputs": ["p"], "target": [1], "trajectory": rows}
    found = line("calm", {"tracking": tracking, "cost": {"Q": [100, 0], "R": 1e-3}})
    assert found.figures["rms_error"] < 1e-3 and "stands still" not in found.text


def test_a_plant_that_cannot_stop_need_not_settle():
    equations = {"x": "cos(yaw)", "y": "sin(yaw)", "yaw": "w"}
    aircraft = CART | {
        "model": {"states": list(equations), "inputs": ["w"], "equations": equations},
        "constraints": {"inputs": {"w": [-2, 2]}},
        "cost": {"Q": [1, 1, 0], "R": 0.1},
        "tracking": {"outputs": ["x", "y"], "target": [2, 1]},
        "simulation": {"steps": 40},
    }
    found = line("written", source=aircraft)
    assert found.verdict != "fails" and found.figures["ending"] == "cannot rest"


def test_disturbances_may_break_a_bound_and_never_end():
    pushes = {"profile": "gaussian", "size": [0.3, 0.3]}
    found = line("written", {"simulation.disturbance": pushes, "constraints.states.p": [-0.1, 2]})
    assert found.verdict == "weak" and found.figures["settles"] and keys(found) == ["constraints"]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"tracking": {"outputs": ["p"], "target": [3]}}, "with p 1 off its target"),
        (
            {"tracking": {"outputs": ["p"], "target": [99]}, "constraints.states.p": None},
            "still settling",
        ),
        ({"estimator": {"measured": ["p"], "noise": 0.01}}, "settles"),
        (
            {"model.time": "discrete", "model.equations": {"p": "p + v/9", "v": "v + a/9"}},
            "settles",
        ),
        ({"tracking": {"outputs": ["p"], "trajectory": [[0, 1], [900, -1]]}}, "settles"),
        ({"tracking": {"outputs": ["p"], "path": [[1], [-1]], "speed": 0.05}}, "settles"),
    ],
)
@pytest.mark.thinned
def test_other_kinds_of_goal_and_model_pass(check, changes, text):
    tracking = {"tracking.target": [0], "cost.Q": [10, 1]} if "tracking" in changes else {}
    assert text in check(tracking | changes)["written"]["finding"]


def test_a_path_is_checked_at_the_speed_of_each_row():
    def first_effort(speed):
        path = {"outputs": ["p"], "path": [[1], [0], [-1]], "speed": speed}
        changes = {"tracking": path, "cost.Q": [10, 1], "simulation.x0": [1, 0]}
        controller = Controller(load_problem(CART, changes))
        trial = Bench(controller, lambda *_: None).run("calm", controller.problem)
        return np.abs(trial.inputs[:30]).max()

    assert first_effort([0.05, 0.5, 0.5]) < 0.3 * first_effort(0.5)


def test_a_load_leaves_an_offset_with_weak_actuators_unless_it_is_estimated():
    loaded = {"model.equations.v": "a - v - p", "cost": {"Q": [1, 1], "R": 10}}
    loaded["tracking"] = {"outputs": ["p"], "target": [1.5]}
    assert keys(line("weaker", loaded)) == ["tracking.offset_free"]
    assert line("weaker", loaded | {"tracking.offset_free": True}).verdict == "ok"


def test_a_brisk_loop_is_restless_with_noise():
    assert keys(line("noise", {"cost": {"Q": [1e4, 1], "R": 1e-3}})) == ["cost.S"]


def test_a_baseline_that_is_infeasible_fails():
    found = line("written", {"formulation.type": "nominal", "simulation.x0": [3, 0]})
    assert found.verdict == "fails" and keys(found) == ["formulation.type"]


@pytest.mark.parametrize("name", ["battery", "cruise", "drone_quaternion", "room"])
@pytest.mark.thinned
def test_prices_speeds_quaternions_and_angles_settle(name):
    assert line("calm", source=load(name)).verdict == "ok"


@pytest.mark.parametrize("name", ["differential_drive", "cart_pole"])
@pytest.mark.thinned
def test_a_run_does_not_depend_on_those_before_it(name):
    problem = load_problem(name, {"simulation.steps": 30})
    bench = Bench(Controller(problem), lambda *_: None)
    first = bench.run("", problem)
    bench.run("", problem, work_limit=1)
    np.testing.assert_allclose(bench.run("", problem).inputs, first.inputs, atol=1e-9)


K = np.arange(300.0)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ([np.sin(K)], Ending.SWINGS),
        ([np.sin(K) * 0.99**K], Ending.UNDER_WAY),
        ([50 * 0.99**K, np.sin(K)], Ending.SWINGS),
        ([9 - 0.01 * K], Ending.UNDER_WAY),
        ([9 + 0.01 * K], Ending.SWINGS),
        ([9 + 0.001 * np.sin(K)], Ending.RESTS),
    ],
)
def test_only_motion_that_dies_out_or_nears_the_target_settles(columns, expected):
    motion = np.column_stack(columns)
    assert ending(motion, motion[:, :1]) is expected
