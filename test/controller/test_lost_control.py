"""Known ways to lose control: a model's domain, wild readings, and kinks at rest."""

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from softmpc_ros import Controller, load_problem
from softmpc_ros.design import design
from softmpc_ros.design.findings.guarantees import assumptions, theorems
from softmpc_ros.simulation import closed_loop

TANK = {
    "sample_time": 0.1,
    "horizon": 20,
    "model": {"states": ["h"], "inputs": ["q"], "equations": {"h": "q - sqrt(h)"}},
    "operating_point": {"states": {"h": 1}},
    "constraints": {"inputs": {"q": [0, 2]}},
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["h"], "target": 0},
    "simulation": {"x0": [1]},
}
DOCKING = {
    "sample_time": 4,
    "horizon": 20,
    "model": {
        "states": ["x", "y", "z", "vx", "vy", "vz"],
        "inputs": ["ax", "ay", "az"],
        "parameters": {"n": 0.00113},
        "equations": {"x": "vx", "y": "vy", "z": "vz"}
        | {"vx": "3*n^2*x + 2*n*vy + ax", "vy": "-2*n*vx + ay", "vz": "-n^2*z + az"},
        "outputs": {"cone": "hypot(y, z) + tan(pi/9)*x"},
    },
    "constraints": {
        "states": [[-100, 100]] * 3 + [[-2, 2]] * 3,
        "outputs": {"cone": [None, 0]},
        "inputs": [[-0.1, 0.1]] * 3,
    },
    "cost": {"Q": [1, 1, 1, 10, 10, 10], "R": 1e4},
    "simulation": {"x0": [-90, 20, 10, 0, 0.5, 0], "steps": 60},
}


def within_limits(controller, step):
    return np.isfinite(step.u).all() and not controller.problem.actuator_set.violations(step.u, 0)


@pytest.mark.parametrize(("work_limit", "steps"), [(None, 30), (1, 60)])
def test_an_emptied_tank_gets_finite_inputs_and_fills_again(work_limit, steps):
    controller, h = Controller(load_problem(TANK, {"solver.work_limit": work_limit})), 1.0
    for target, count in ((0, 70), (1, steps)):
        controller.set_target([target])
        for _ in range(count):
            step = controller.step([h])
            assert within_limits(controller, step)
            for _ in range(10):
                h = max(h + 0.01 * (step.u[0] - np.sqrt(h)), 0.0)
        assert h == pytest.approx(target, abs=0.01)


@pytest.mark.parametrize("end", ["auto", "free"])
@pytest.mark.parametrize("error", [0.0, -0.01, -0.2])
def test_a_tank_is_filled_from_where_its_model_has_no_slope(error, end):
    """The sensor reads `error` when the tank is empty."""
    controller, level = Controller(load_problem(TANK, {"formulation.end": end})), 0.0
    controller.set_target([1])
    for k in range(40):
        step = controller.step([level + error])
        assert within_limits(controller, step) and (k != 9 or level > 0.3)
        for _ in range(10):
            level = max(level + 0.01 * (step.u[0] - np.sqrt(level)), 0.0)
    assert step.status == "optimal" and level + error == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "size", "outage"), [("cooled_tank", 100, 0), ("furuta", 10, 30)])
@pytest.mark.thinned
def test_control_is_optimal_within_ten_readings_of_a_wild_one(name, size, outage, seed):
    controller = Controller(load(name))
    problem, wild = controller.problem, 40
    x, steps = problem.simulation.x0, []
    error = size * problem.state_scale * np.random.default_rng(seed).choice([-1, 1], len(x))
    for k in range(250):
        steps.append(controller.step(x + (k == wild) * error, solve=not wild < k <= wild + outage))
        assert within_limits(controller, steps[-1])
        x = problem.model.step(x, steps[-1].u)
    assert {step.status for step in steps[wild + outage + 10 :][:5]} == {"optimal"}
    assert (np.abs(x - problem.x_op) < 0.02 * problem.state_scale).all()


def test_a_reading_outside_an_outputs_domain_leaves_a_path_whole():
    changes = {
        "model.outputs": {"outflow": "sqrt(h)"},
        "tracking": {"outputs": ["outflow"], "target": [1], "path": [[1], [1.3]], "speed": 0.1},
    }
    controller, x = Controller(load_problem(TANK, changes)), np.ones(1)
    for k in range(80):
        step = controller.step([-1] if k == 10 else x)
        x = controller.problem.model.step(x, step.u)
    assert step.status == "optimal" and np.sqrt(x[0]) == pytest.approx(1.3, abs=0.01)


@pytest.mark.parametrize(
    ("source", "changes", "named"),
    [
        (DOCKING, {}, "the output cone"),
        (DOCKING, {"model.outputs.cone": "max(y, z) + x"}, "the output cone"),
        (TANK, {}, "the equation of h"),
        (
            TANK,
            {"model.equations.h": "q - h - abs(h - 1)/2", "tracking.target": 1},
            "equation of h",
        ),
    ],
)
def test_the_design_names_a_kink_at_rest_and_proves_no_stability(source, changes, named):
    problem = load_problem(source, changes)
    result = design(problem)
    (warning,) = (text for text in result.warnings if "kink" in text)
    assert named in warning
    assert theorems(problem, result, assumptions(problem, result))[1].verdict == "not met"


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (DOCKING, {"constraints.outputs.cone": [None, 5]}),  # The bound is not met there.
        (TANK, {"model.equations.h": "q - h - (h - 1)*abs(h - 1)", "tracking.target": 1}),
        (TANK, {"model.equations.h": "max(q, 0) - h"}),  # No plan goes below the input's bound.
    ],
)
def test_a_kink_that_no_plan_meets_is_not_named(source, changes):
    assert not [text for text in design(load_problem(source, changes)).warnings if "kink" in text]


def test_a_spacecraft_docks_once_the_apex_is_rounded_off():
    rounded = {"model.outputs.cone": "sqrt(y^2 + z^2 + 0.01) - 0.1 + tan(pi/9)*x"}
    controller = Controller(load_problem(DOCKING, rounded))
    steps = list(closed_loop(controller))
    assert controller.design.warnings == () and np.abs(steps[-1].x[:3]).max() < 0.1
    assert {(step.status, step.backup) for step in steps} == {("optimal", False)}
