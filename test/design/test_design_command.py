"""`softmpc design`: its verdicts, its JSON and its plot."""

import json

import numpy as np
import pytest

from softmpc_ros import Controller
from softmpc_ros.analysis.set_plots import outlines, plot_sets, projector_of
from softmpc_ros.cli import main
from softmpc_ros.design import design
from softmpc_ros.design.findings.guarantees import assumptions
from softmpc_ros.problem import bundled_problems
from support.plants import DOUBLE_INTEGRATOR, linear


def report(capsys, name, *changes):
    assert not main(["design", name, "--json", *(f"--set={change}" for change in changes)])
    return json.loads(capsys.readouterr().out)


def verdicts(findings):
    return {finding["name"]: finding["verdict"] for finding in findings}


def test_everything_is_proved_for_the_linear_example(capsys):
    data = report(capsys, "mass_spring_damper")
    assert set(verdicts(data["assumptions"] + data["theorems"]).values()) == {"proved"}
    assert data["constants"]["c_delta_2"] == pytest.approx(np.linalg.eigvalsh(data["P"])[-1])


def test_a_nonlinear_model_is_only_checked_on_samples(capsys):
    data = report(capsys, "four_tank")
    assert verdicts(data["assumptions"])["3, 4: V_delta contracts"] == "checked on samples"
    assert verdicts(data["theorems"])["Theorem 1"] == "checked on samples"


def test_a_wrong_metric_voids_the_theorems_but_not_feasibility(capsys):
    data = report(capsys, "mass_spring_damper", "formulation.P=[100, 1]")
    assert list(verdicts(data["theorems"]).values()) == ["proved"] + ["not met"] * 3
    assert data["constants"]["rho"] > 1 and "c_X_1" not in data["constants"]
    assert "does not contract" in data["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "unmet"),
    [
        ({"inputs": None}, ["1, 2: compact feasible set"]),
        ({"states": None}, []),
        ({"cost__Q": [1, 0]}, ["1, 4: definite stage cost"]),
        ({"inputs": (0, 1)}, ["1: steady state"]),
        ({"horizon": 1, "tracking": {"outputs": ["x0"]}}, []),
        (
            {"horizon": 1, "tracking": {"outputs": ["x0"]}, "formulation__end": "rest"},
            ["2: terminal ingredients"],
        ),
        ({"formulation__end": "free"}, ["2: terminal ingredients"]),
        ({"cost__terminal": 5}, ["2: terminal ingredients"]),
        ({"formulation__feedback": True}, ["7: kappa is never clipped"]),
        ({"formulation__feedback": True, "constraints__actuators": {"u0": [None, None]}}, []),
    ],
)
def test_each_unmet_assumption_is_named(changes, unmet):
    problem = linear([[0, 1], [-1, -1]], [[0], [1]], **changes)
    found = assumptions(problem, design(problem))
    assert [finding.name for finding in found if finding.verdict == "not met"] == unmet


@pytest.mark.parametrize("name", bundled_problems())
@pytest.mark.parametrize("kind", ["relaxed", "implicit", "robust", "soft_p"])
@pytest.mark.thinned
def test_the_text_shows_what_the_formulation_uses(name, kind, capsys):
    assert not main(["design", name, "--set", f"formulation.type={kind}"])
    text = capsys.readouterr().out
    own = {"relaxed": "\nP ", "implicit": "\nM ", "robust": "tube radius", "soft_p": "soft weight"}
    assert [key for key in ("implicit", "robust", "soft_p") if own[key] in text] in ([kind], [])
    assert own[kind] in text and "proved" in text


def test_a_refusal_is_the_users_mistake(capsys):
    assert main(["design", "four_tank", "--set", "formulation.type=soft_g"]) == 2
    assert "Use soft_p" in capsys.readouterr().err


def test_the_plot_is_written(tmp_path):
    path = tmp_path / "sets.svg"
    assert not main(["design", "pendulum", "--set=formulation.type=robust", "--plot", str(path)])
    assert all(label in path.read_text() for label in ("terminal set", "tube", "is feasible"))


@pytest.mark.parametrize(
    "problem", [linear([[0]], [[1]]), linear(*DOUBLE_INTEGRATOR, states=None, inputs=None)]
)
def test_one_state_and_unbounded_sets_can_be_plotted(problem, tmp_path):
    plot_sets(tmp_path / "sets.png", problem, design(problem))
    assert (tmp_path / "sets.png").read_bytes().startswith(b"\x89PNG")


def test_the_outline_is_where_nominal_mpc_stops_being_feasible():
    problem = linear(*DOUBLE_INTEGRATOR, states=[5, 2], formulation__type="nominal")
    nominal, directions = Controller(problem), np.array([[0.2, 0], [0.12, 0.4], [0, -0.5]])
    sets = dict(outlines(problem, nominal.design, directions, projector_of(problem)))
    for x in sets["nominal MPC is feasible"]:
        assert nominal.step(0.99 * x).status == "optimal"
        assert nominal.step(1.01 * x).status == "infeasible"
