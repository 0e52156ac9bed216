"""The trial that chooses an end: what it finds, and that the choice is repeatable and kept."""

import json
import os

import numpy as np
import pytest

from benchmarks.gallery.catalogue import FOLDER, load
from softmpc_ros import Controller, load_problem
from softmpc_ros.cache import kept
from softmpc_ros.cli import main
from softmpc_ros.design import design
from softmpc_ros.design.keys import design_key
from softmpc_ros.design.result import Choice
from softmpc_ros.design.trial import choices
from softmpc_ros.simulation import closed_loop


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache for designs. The compiled solver stays where it is."""
    monkeypatch.setattr("softmpc_ros.cache.private_folder", lambda: tmp_path)
    return tmp_path


def designed(problem, recorded=""):
    """The design, and whether it ran a trial."""
    stages = []
    result = design(problem, lambda stage, share: stages.append(stage), recorded)
    return result, any(stage.startswith("trial") for stage in stages)


def squared_error(problem, index, target):
    return sum((step.x[index] - target) ** 2 for step in closed_loop(Controller(problem)))


@pytest.mark.parametrize(
    ("changes", "target"),
    [
        ({}, 17),
        ({"tracking.target": 40}, 40),
        ({"model.equations": {"H": "(0.6*Q - H)/300", "T": "(H - T)/90"}}, 17),
    ],
)
def test_a_heater_that_cannot_cool_heats_as_ordinary_mpc_does(changes, target):
    problem = load("heater", changes)
    free = squared_error(load("heater", changes | {"formulation.end": "free"}), 1, target)
    assert design(problem).end.kind == "rest" and squared_error(problem, 1, target) < 1.05 * free


def test_a_heater_whose_file_has_no_target_heats_too():
    def temperature(changes):
        controller = Controller(load("heater", {"tracking.target": 0} | changes))
        controller.set_target([30])
        return list(closed_loop(controller, steps=60))[-1].x[1]

    assert temperature({}) == pytest.approx(temperature({"formulation.end": "free"}), abs=0.5)
    assert temperature({"formulation.end": "rest"}) < 0.8 * temperature({})


@pytest.mark.parametrize("cut", [5, 15, 25])
def test_a_crane_keeps_its_bounds_with_the_solver_down(cut):
    def violation(changes):
        controller = Controller(load("crane", changes))
        problem, worst = controller.problem, 0.0
        x = problem.simulation.x0
        for k in range(cut + 60):
            step = controller.step(x, solve=k < cut)
            x = problem.model.step(x, step.u)
            worst = max(worst, abs(x[5]) - 0.3, problem.model.output(x, step.u)[0] - 1.25)
        return worst

    assert violation({}) < 3e-4
    assert violation({"formulation.end": "free"}) > 0.05 or cut > 5


@pytest.mark.slow
def test_a_swing_up_on_a_rail_keeps_a_tail_that_stops_it():
    result = design(load("swing_up", {"constraints.states": {"p": [-2, 2]}}))
    assert result.end.kind == "rest" and result.objective.direct


TOOL = {
    "vx": "-(sin(q1) + sin(q1 + q2))*w1 - sin(q1 + q2)*w2",
    "vy": "(cos(q1) + cos(q1 + q2))*w1 + cos(q1 + q2)*w2",
}


@pytest.mark.parametrize("accelerations", [False, True])
@pytest.mark.parametrize("tracked", [["vx", "vy"], ["y", "vx"]])
def test_an_arm_moves_its_tool_at_the_speed_that_is_tracked(accelerations, tracked):
    equations = {"q1": "w1", "q2": "w2"} | ({"w1": "a1", "w2": "a2"} if accelerations else {})
    arm = {
        "sample_time": 0.05,
        "horizon": 15,
        "model": {
            "states": list(equations),
            "inputs": ["a1", "a2"] if accelerations else ["w1", "w2"],
            "equations": equations,
            "outputs": TOOL | {"y": "sin(q1) + sin(q1 + q2)"},
        },
        "operating_point": {"states": {"q1": 0.5, "q2": 1.2}},
        "constraints": {"states": {"q1": [-2, 2], "q2": [0.2, 2.5]}, "inputs": [[-3, 3], [-3, 3]]},
        "cost": {"R": 1e-3, "outputs": dict.fromkeys(tracked, 10)},
        "tracking": {"outputs": tracked},
    }
    controller = Controller(load_problem(arm))
    wanted = {"vx": 0.1, "vy": -0.05, "y": np.sin(0.5) + np.sin(1.7)}
    controller.set_target([wanted[name] for name in tracked])
    last = list(closed_loop(controller, steps=30))[-1]
    found = dict(zip(controller.problem.model.outputs, last.outputs, strict=True))
    assert [found[name] for name in tracked] == pytest.approx(controller.target, abs=2e-3)
    assert controller.design.end.kind == "rest" and controller.design.warnings == ()


@pytest.mark.parametrize("more", [[], ["--set", "formulation.lambda=1e6"]])
def test_a_motor_with_no_field_is_not_told_of_wheels(more, tmp_path, capsys):
    motor = {
        "sample_time": 0.02,
        "horizon": 15,
        "model": {
            "states": ["field", "current", "speed"],
            "inputs": ["uf", "ua"],
            "equations": {
                "field": "(uf - field)/0.2",
                "current": "(ua - current - field*speed)/0.05",
                "speed": "(field*current - 0.1*speed)/0.5",
            },
        },
        "constraints": {"states": {"current": [-2, 2]}, "inputs": [[0, 1], [-2, 2]]},
        "cost": {"Q": 1, "R": 0.1},
        "tracking": {"outputs": ["speed"]},
    }
    (tmp_path / "motor.yaml").write_text(json.dumps(motor))
    assert not main(["design", str(tmp_path / "motor.yaml"), *more])
    text = "".join(capsys.readouterr())
    assert "They end at rest" in text and "sideways" not in text and "wheel" not in text


def test_the_choice_is_repeatable_and_owes_nothing_to_the_scenario_or_the_solver(cache):
    first, tried = designed(load("masses"))
    for file in cache.glob("*.design"):
        file.unlink()
    other = {"simulation.x0": [0, 0, 0, 1], "solver": {"name": "piqp", "deadline": 1e-6}}
    second, tried_again = designed(load("masses", other))
    assert tried and tried_again and first.choice == second.choice
    assert len(first.choice.tried) > 2


def test_the_cache_spares_the_trial_until_the_problem_changes(cache):
    (first, tried), (second, tried_again) = designed(load("heater")), designed(load("heater"))
    assert tried and not tried_again and first.choice == second.choice
    assert not designed(load("heater", {"simulation.steps": 3, "ros.state_timeout": 9}))[1]
    assert designed(load("heater", {"cost.S": 0.002}))[1]


def test_the_cache_notices_an_edit_of_a_python_model(cache):
    def problem(gain):
        model = {"states": ["x"], "inputs": ["u"], "python": lambda x, u: gain * u - x}
        written = {"sample_time": 0.1, "horizon": 5, "model": model, "cost": {"Q": 1, "R": 1}}
        return load_problem(written | {"tracking": {"outputs": ["x"]}})

    assert [designed(problem(gain))[1] for gain in (1, 1, 2)] == [True, False, True]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda text: text[:-9], lambda text: text[::-1]])
def test_a_damaged_cache_is_made_anew(cache, damage):
    first = design(load("heater"))
    for file in cache.glob("*.design"):
        file.write_bytes(damage(file.read_bytes()))
    second, tried = designed(load("heater"))
    assert tried and second.choice == first.choice and not designed(load("heater"))[1]


@pytest.mark.parametrize("name", ["crane", "heater"])
def test_a_design_from_the_cache_gives_the_same_bits(cache, name):
    def inputs():
        stages = []
        controller = Controller(load(name), progress=lambda stage, share: stages.append(stage))
        return np.array([step.u for step in closed_loop(controller, steps=20)]), len(stages)

    (cold, worked), (warm, rested) = inputs(), inputs()
    assert np.array_equal(cold, warm) and worked > 3 and rested == 2


def test_the_cache_keeps_what_was_last_used(cache, monkeypatch):
    monkeypatch.setattr("softmpc_ros.cache._MOST", 2)
    for age, name in enumerate("ab"):
        kept(name, lambda: 1)
        os.utime(cache / f"{name}.design", (age, age))
    assert [kept(name, lambda: 2) for name in "acb"] == [1, 2, 2]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    usual = design(load("heater")).choice
    monkeypatch.setattr("softmpc_ros.cache.private_folder", lambda: tmp_path / "absent")
    assert design(load("heater")).choice == usual


def another_choice(problem, **changes):
    """The text of a bag whose machine chose otherwise."""
    usual = design(problem).choice
    candidate = usual.candidate._replace(**changes)
    return choices.as_comment(
        problem, Choice(candidate, (usual.tried[0]._replace(candidate=candidate),))
    )


def test_a_recorded_choice_is_taken_for_its_own_problem_alone():
    text = another_choice(load("heater"), stages=33, weighted=33)
    assert design(load("heater"), recorded=text).end.stages == 33
    assert design(load("heater", {"cost.S": 0.002}), recorded=text).end.stages != 33


@pytest.mark.parametrize(
    "changes", [{"stages": 10**9}, {"stages": 3}, {"weighted": 0}, {"kind": "terminal_set"}]
)
def test_a_recorded_choice_that_cannot_be_is_ignored(changes):
    problem = load("heater")
    recorded = design(problem, recorded=another_choice(problem, **changes))
    assert recorded.choice == design(problem).choice


def test_a_bag_replays_with_the_end_that_it_holds(cache, tmp_path, capsys):
    """It was recorded where the trial chose 23 stages, and is replayed where it would not."""
    problem, bag = load("heater"), str(tmp_path / "bag")
    other = design(problem, recorded=another_choice(problem, stages=23, weighted=23))
    (cache / f"{design_key(problem, '')}.design").unlink()
    kept(design_key(problem, ""), lambda: other)
    assert not main(["simulate", str(FOLDER / "heater.yaml"), "--steps", "30", "--record", bag])
    for file in cache.glob("*.design"):
        file.unlink()
    capsys.readouterr()

    def mismatches(*more):
        main(["replay", bag, "--json", *more])
        return json.loads(capsys.readouterr().out)["mismatches"]

    assert mismatches() == 0
    assert mismatches("--set", "formulation.end=auto") > 0


@pytest.mark.parametrize("kind", ["implicit", "soft_p"])
def test_other_formulations_get_the_relaxed_ones_tail(kind):
    other = design(load("heater", {"formulation": {"type": kind, "end": "auto"}}))
    assert other.choice.candidate == design(load("heater")).choice.candidate


def test_the_command_shows_what_was_tried(capsys):
    assert not main(["design", str(FOLDER / "heater.yaml"), "--json"])
    free, short, long = json.loads(capsys.readouterr().out)["trial"]
    assert (free["kind"], short["stages"], long["stages"]) == ("free", 20, 40)
    assert short["cost_ratio"] > 1.5 and long["cost_ratio"] < 1.01
    assert not main(["design", str(FOLDER / "heater.yaml")])
    assert "rest 40 up to 1.00 chosen" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("rate", [100, 500, 1000])
@pytest.mark.thinned
def test_an_arm_reaches_its_top_speed_at_any_rate_or_the_design_names_the_tail(rate):
    joints = range(7)
    arm = {
        "sample_time": 1 / rate,
        "horizon": 20,
        "model": {
            "states": [f"{kind}{j}" for kind in "qw" for j in joints],
            "inputs": [f"a{j}" for j in joints],
            "equations": {f"q{j}": f"w{j}" for j in joints} | {f"w{j}": f"a{j}" for j in joints},
        },
        "constraints": {"states": [[-2.9, 2.9]] * 7 + [[-2, 2]] * 7, "inputs": [[-10, 10]] * 7},
        "cost": {"Q": [100] * 7 + [0.1] * 7, "R": 1e-3},
        "tracking": {"outputs": [f"q{j}" for j in joints], "target": 1},
    }
    controller = Controller(load_problem(arm))
    fastest = list(closed_loop(controller, steps=rate // 4))[-1].x[7:].min()
    warned = any("formulation.tail" in text for text in controller.design.warnings)
    assert (fastest > 1.8) != warned and (controller.problem.state_scale[:7] == 2.9).all()
    assert fastest > 1.8 or rate > 100
