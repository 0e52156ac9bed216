"""Which end the design chooses, and what it says about one that cannot do the job."""

import numpy as np
import pytest

from benchmarks.gallery.catalogue import FOLDER, load
from softmpc_ros import Controller, load_problem
from softmpc_ros.cli import main
from softmpc_ros.design import design, for_references
from softmpc_ros.design.sets.invariant import support
from softmpc_ros.errors import DesignError
from softmpc_ros.simulation import closed_loop
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear

FOLLOWER = {
    "sample_time": 0.1,
    "horizon": 20,
    "model": {
        "states": ["gap", "v"],
        "inputs": ["a"],
        "signals": {"lead": 25},
        "outputs": {"room": "gap - 1.4*v"},
        "equations": {"gap": "lead - v", "v": "a"},
    },
    "constraints": {
        "states": {"v": [0, 40]},
        "inputs": {"a": [-5, 2]},
        "outputs": {"room": [10, None]},
    },
    "cost": {"Q": {"v": 1}, "R": 1},
    "tracking": {"outputs": ["v"], "target": [30]},
    "simulation": {"x0": [150, 20]},
}


@pytest.mark.parametrize(
    ("name", "changes", "kind", "reason"),
    [
        ("rail", {"constraints.states.position": [-0.1, 0.1]}, "terminal_set", "in trial loops"),
        ("rail", {}, "rest", "in trial loops this cost up to 1.0"),
        ("room", {}, "rest", "in trial loops"),
        ("cruise", {}, "motion", "in trial loops"),
        ("cruise", {"cost.Q": 1}, "motion", "in trial loops"),
        ("cruise", {"formulation.end": "motion"}, "motion", "given"),
        ("heat_pump", {}, "rest", "in trial loops"),
        ("swing_up", {}, "free", "no state or output has a bound, and having to stop would limit"),
        ("heater", {"formulation.tail": 0}, "free", "best end with a guarantee"),
        ("rail", {"formulation.lambda": 1e5}, "terminal_set", "as in the paper"),
        ("cruise", {"formulation.type": "soft_p"}, "rest", "as in the paper"),
        ("rail", {"formulation": {"lambda": 1e5, "end": "auto"}}, "rest", "in trial loops"),
    ],
)
def test_auto_says_what_it_chose_and_why(name, changes, kind, reason):
    end = design(load(name, changes)).end
    assert end.kind == kind and reason in end.reason


def test_references_end_in_motion_only_where_stopping_would_limit_the_speed():
    def end(top):
        problem = load("far_target", {"constraints.states.speed": [-top, top]})
        return for_references(problem, design(problem)).end

    assert (end(3).kind, end(50).kind) == ("rest", "motion")
    assert end(3).stages == pytest.approx(25 + 3 / 0.05, rel=0.15)


def test_a_given_end_has_no_tail_unless_it_is_asked_for():
    def stages(formulation):
        changes = {"constraints.states.speed": [-3, 3], "formulation": formulation}
        controller = Controller(load("far_target", changes))
        assert controller.step([0, 0]).states.shape == (26, 2)
        return controller.design.end.stages

    assert (stages({"end": "rest"}), stages({"end": "rest", "tail": 7})) == (25, 32)
    assert stages({"end": "rest", "tail": "auto"}) == stages({}) >= 60


@pytest.mark.parametrize("end", ["free", "auto"])
def test_cost_terminal_is_that_of_ordinary_mpc(end):
    terminal = np.diag([30.0, 5.0])
    problem = linear(*DOUBLE_INTEGRATOR, 100, 100, cost__terminal=terminal, formulation__end=end)
    A, B, P = problem.model.A, problem.model.B, terminal
    for _ in range(problem.horizon):
        K = -np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A)
        P = problem.Q + A.T @ P @ (A + B @ K)
    assert Controller(problem).step([1, -0.5]).u == pytest.approx(K @ [1, -0.5], rel=2e-3)


@pytest.mark.parametrize(
    ("name", "changes", "cause", "key"),
    [
        ("rail", {"formulation.lambda": 1e5}, "can break a bound", "formulation.end to auto"),
        ("rail", {"formulation.end": "terminal_set"}, "can break a bound", "horizon"),
        ("far_target", {"formulation.lambda": 1e5}, "can then break a bound", "formulation.lambda"),
        ("cruise", {"formulation.lambda": 1e5}, "speed = 0 for 1", "formulation.end to auto"),
        ("car", {"formulation.lambda": 1e5}, "rest short of its target", "formulation.end"),
        ("heat_pump", {"tracking.target": [30]}, "Ti = 24 for 30", "tracking.target"),
        ("heat_pump", {"formulation.end": "rest"}, "bring Te to rest", "formulation.end"),
        ("reactor", {"sample_time": 0.05}, "too coarse", "model.substeps"),
    ],
)
def test_a_warning_names_the_cause_and_the_key(name, changes, cause, key):
    assert any(cause in text and key in text for text in design(load(name, changes)).warnings)


def test_the_remedy_for_a_coarse_step_works():
    def warnings(substeps):
        stiff = {"x0": "-22*x0 - x0^3 + 22*u0"}
        return design(nonlinear(stiff, model__substeps=substeps)).warnings

    assert "Raise model.substeps from 1 to 4" in warnings(1)[0] and warnings(4) == ()


@pytest.mark.parametrize("name", ["four_tank", "mass_spring_damper"])
def test_the_papers_problems_keep_its_ends_and_get_no_warning(name):
    result = design(load_problem(name))
    assert result.as_in_paper and result.steering is None and result.warnings == ()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (lambda: load("cruise"), "with tracking"),
        (lambda: load_problem(FOLLOWER, NO_TARGET), "signals"),
    ],
)
def test_a_terminal_set_that_cannot_exist_is_refused(problem, cause):
    with pytest.raises(DesignError, match=f"terminal_set is not possible here: {cause}"):
        design(load_problem(problem(), {"formulation.end": "terminal_set"}))


NO_TARGET = {"tracking": None, "operating_point": {"states": [60, 25]}, "cost.Q": 1}


def test_a_terminal_set_heeds_a_linear_output():
    changes = {"model__outputs": {"y": "x0 + x1"}, "constraints__outputs": {"y": [None, 0.2]}}
    problem = linear(*DOUBLE_INTEGRATOR, formulation__end="terminal_set", **changes)
    controller = Controller(problem)
    terminal = controller.design.terminal
    assert support(np.ones((1, 2)), terminal.H, terminal.h) == pytest.approx([0.2])
    assert controller.step([0.5, 0.5]).x_bar.sum() == pytest.approx(0.2, abs=1e-6)


def test_a_speed_target_is_held_until_a_bound_is_in_the_way():
    steps = list(closed_loop(Controller(load_problem(FOLLOWER)), steps=500))
    assert steps[100].x[1] == pytest.approx(30, abs=0.02) and not steps[100].stalled
    assert steps[-1].x == pytest.approx([45, 25], abs=0.02) and steps[-1].stalled
    assert not any(step.violations for step in steps)


def test_regulation_follows_a_signal_that_moves_the_steady_input():
    equations = {"x0": "x1", "x1": "u0 - load"}
    problem = nonlinear(equations, inputs=3, model__signals={"load": 0}, solver__compile="auto")
    controller, x = Controller(problem), np.zeros(2)
    controller.set_signal("load", 1.5)
    for _ in range(100):
        step = controller.step(x)
        x = problem.model.step(x, step.u, [1.5])
    assert x == pytest.approx([0, 0], abs=1e-4) and step.u == pytest.approx([1.5], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "holds", "does_not"),
    [
        ("rail", "input-to-state stable, while the input is not clipped or steered", None),
        ("omni", "gains computed along it", "Stability is not proved: no constant metric"),
        ("heat_pump", "bounds hold from any state", "do not cover this end"),
        ("furuta", "the last plan goes on", "Past its horizon that plan is an LQR's"),
        ("cruise", "bounds hold from any state", "does not stop"),
    ],
)
def test_the_command_opens_with_plain_lines(name, holds, does_not, capsys):
    assert not main(["design", str(FOLDER / f"{name}.yaml")])
    opening = " ".join(capsys.readouterr().out.split("\n\n")[0].split())
    claims, _, limits = opening.partition("Does not hold")
    assert opening.startswith("Plans They end") and opening.endswith("To change Nothing.")
    assert holds in claims and (does_not in limits if does_not else not limits)


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({}, "motion"),
        (
            {
                "model.inputs": ["turn", "v"],
                "model.parameters": {},
                "constraints.inputs.v": [10, 20],
            },
            "motion",
        ),
        ({"constraints.states": {"x": [-500, 500]}, "formulation.end": "free"}, "free"),
    ],
)
def test_a_plant_that_cannot_stop_follows_a_path(changes, kind):
    aircraft = {
        "sample_time": 0.1,
        "horizon": 20,
        "model": {
            "states": ["x", "y", "heading"],
            "inputs": ["turn"],
            "parameters": {"v": 15},
            "equations": {"x": "v*cos(heading)", "y": "v*sin(heading)", "heading": "turn"},
        },
        "constraints": {"inputs": {"turn": [-0.6, 0.6]}},
        "cost": {"Q": {"x": 1, "y": 1}, "R": 1e-3},
        "tracking": {"outputs": ["x", "y"]},
    }
    controller = Controller(load_problem(aircraft, changes))
    assert controller.design.end.kind == kind and "no steady state" in controller.design.warnings[0]
    angles = np.linspace(0, 7, 300)
    controller.set_path(np.column_stack([50 * np.sin(angles), 50 - 50 * np.cos(angles)]), 15)
    steps = list(closed_loop(controller, steps=180))
    assert {step.status for step in steps} == {"optimal"}
    assert max(abs(np.hypot(step.x[0], step.x[1] - 50) - 50) for step in steps) < 0.2
    assert steps[-1].x[2] > 5
