"""A step of RK4 that is too long is named, with a number of substeps that would do."""

import re

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from softmpc_ros import Controller, load_problem
from softmpc_ros.design import design
from softmpc_ros.design.findings.integration import coarse_integration
from softmpc_ros.design.plant import steady
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.errors import DesignError, ProblemError
from softmpc_ros.problem import bundled_problems
from softmpc_ros.simulation import closed_loop

MOTOR = {
    "sample_time": 0.01,
    "horizon": 10,
    "model": {
        "states": ["q", "w", "i"],
        "inputs": ["v"],
        "parameters": {"L": 2e-4},
        "equations": {"q": "w", "w": "5*i^3 + 5*i - w - sin(q)", "i": "(v - 2*i - 0.1*w)/L"},
    },
    "constraints": {"inputs": {"v": [-12, 12]}},
    "cost": {"Q": 1, "R": 0.1},
}


def advice(text):
    return int(re.search(r"Raise model.substeps from \d+ to (\d+)", text)[1])


def warnings(problem):
    """Around the steady state that the design would find."""
    sets, rest = (problem.state_set, problem.input_set), (problem.x_op, problem.u_op)
    if problem.tracking is not None:
        rest = steady.steady_state(problem, *sets, np.zeros(problem.model.nx, dtype=bool))
    with np.errstate(all="ignore"):
        return list(coarse_integration(Scaled(problem, *rest)))


@pytest.mark.parametrize("changes", [{}, {"simulation": None}, {"tracking.target": 340}])
def test_a_step_that_is_coarse_only_away_from_rest_is_found(changes):
    (warning,) = warnings(load("hot_reactor", changes | {"model.substeps": 1}))
    assert warnings(load("hot_reactor", changes | {"model.substeps": advice(warning)})) == []


@pytest.mark.slow
def test_with_the_advised_substeps_the_reactor_keeps_its_bound():
    found = design(load("hot_reactor", {"model.substeps": 1})).warnings
    (warning,) = (text for text in found if "model.substeps" in text)
    steps = closed_loop(Controller(load("hot_reactor", {"model.substeps": advice(warning)})))
    assert max(step.x[1] for step in steps) < 400 + 1e-3 * 75


@pytest.mark.parametrize("name", bundled_problems())
def test_no_bundled_problem_raises_the_alarm(name):
    assert warnings(load_problem(name)) == []


def test_a_stiff_model_with_no_steady_state_names_the_integrator():
    point = {"operating_point": {"inputs": [0.2]}}
    with pytest.raises(ProblemError, match="too stiff for its integrator") as caught:
        load_problem(MOTOR, point)
    mended = load_problem(MOTOR, point | {"model.substeps": advice(str(caught.value))})
    assert mended.x_op[2] == pytest.approx(0.1) and warnings(mended) == []


def test_a_design_that_fails_on_a_stiff_model_says_so_after_few_searches(monkeypatch):
    searches, nlpsol = [], steady.casadi.nlpsol

    def counted(*arguments):
        solver = nlpsol(*arguments)
        return lambda **start: searches.append(start) or solver(**start)

    monkeypatch.setattr(steady.casadi, "nlpsol", counted)
    changes = {"tracking": {"outputs": ["q"], "target": [0.5]}, "model.parameters.L": 1e-6}
    with pytest.raises(DesignError, match="^The model is too stiff.*model.substeps allows"):
        design(load_problem(MOTOR, changes | {"operating_point": {"states": [0, 0, 0]}}))
    assert 0 < len(searches) <= 4


def test_another_failure_does_not_blame_the_integrator():
    changes = {"model.parameters.L": 1, "operating_point": {"states": [1, 1, 1]}}
    with pytest.raises(ProblemError, match="are not a steady state"):
        load_problem(MOTOR, changes)
