"""Parameters at the start, and live tuning."""

import numpy as np
import pytest

from support.bench import PATIENT, SPRING, Bench

# isort: split

from softmpc_ros import Controller, load_problem
from softmpc_ros.msg import ResolvedProblem
from softmpc_ros.nodes.common.messages import LATCHED
from softmpc_ros.problem import loads_problem

X = [1.2, 0.3]


@pytest.fixture(scope="module")
def tuned(module_ros):
    bench = Bench(module_ros, "/tuned")
    bench.node = module_ros.controller(SPRING, PATIENT, namespace="/tuned")
    return bench.connect(X)


def resolved(ros, topic="/controller/problem"):
    """All revisions, as a subscriber that comes late gets them."""
    problems = ros.listen(ResolvedProblem, topic, LATCHED)
    ros.wait(lambda: problems, "the problem")
    return problems


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("formulation.lambda", 20, 20.0),
        ("formulation.lambda", 0.5, 0.5),
        ("formulation.lambda", "1e5", 1e5),
        ("cost.R", "1.0e-9", 1e-9),
        ("cost.R", 1, 1.0),
        ("cost.S", 0.5, 0.5),
        ("cost.S", "null", "null"),
        ("cost.Q", "[1, 0.5]", [1.0, 0.5]),
        ("cost.Q", [0, 0], [0.0, 0.0]),
        ("cost.Q", ["1e2", "1e1"], [100.0, 10.0]),
        ("cost.Q", "[[2, 1], [1, 2]]", "[[2.0, 1.0], [1.0, 2.0]]"),
        ("constraints.states.position", "[-1, 0.5]", [-1.0, 0.5]),
        ("constraints.inputs.force", [-0.5, 0.5], [-0.5, 0.5]),
    ],
)
def test_a_number_is_a_number_however_it_was_typed(tuned, key, typed, meant):
    result = tuned.node.set({key: typed})
    assert result.successful, result.reason
    assert tuned.node.get(key) == meant and tuned.node.describe(key).description
    before, status = tuned.tick(X), tuned.tick(X)
    problems = resolved(tuned.ros, "/tuned/controller/problem")
    tuned.ros.wait(lambda: problems[-1].revision == status.revision, "the newest problem")
    assert problems[-1].changes[0].startswith(f"{key} = ")
    controller = Controller(loads_problem(problems[-1].yaml))
    controller.note_applied(before.u)
    step = controller.step(X)
    assert [*status.u, status.v_slack] == pytest.approx([*step.u, step.v_slack], rel=1e-6)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"formulation.lambda": -1.0}, "greater than 0"),
        ({"formulation.lambda": float("nan")}, "NaN"),
        ({"formulation.lambda": "much"}, "expected a number"),
        ({"formulation.lambda": None}, "cannot be deleted"),
        ({"formulation.lamda": 5.0}, "Did you mean 'formulation.lambda'?"),
        ({"cost.Q": [1.0, -1.0]}, "semidefinite"),
        ({"formulation.lambda": 7.0, "cost.Q": [1.0, 2.0, 3.0]}, "cost.Q"),
        ({"constraints.states.velocity": [1.0, -1.0]}, "velocity"),
        ({"horizon": 5}, "cannot change while the controller runs"),
        ({"problem": "four_tank"}, "clean up first"),
        ({"autostart": False}, "read-only"),
    ],
)
def test_a_bad_change_is_refused_whole_with_its_reason(tuned, values, reason):
    before, shown = tuned.tick(X), tuned.node.get("formulation.lambda")
    result = tuned.node.set(values)
    assert not result.successful and reason in result.reason
    after = tuned.tick(X)
    assert after.revision == before.revision and after.v_slack == pytest.approx(before.v_slack)
    assert tuned.node.get("formulation.lambda") == shown


GATED_MODEL = """
import os, pathlib, time
from softmpc_ros.runtime import tuning

def design(*arguments, real=tuning.design):
    while pathlib.Path(__file__).with_name("gate").exists():
        print("designing", flush=True)
        time.sleep(0.01)
    return real(*arguments)

tuning.design = design

def f(x, u):
    return [x[1], -x[0] - 0.1 * x[1] + u[0]]
"""


def test_ticks_go_on_during_a_redesign(ros, tmp_path):
    (tmp_path / "gated.py").write_text(GATED_MODEL)
    model = {"model.A": None, "model.B": None, "model.python": f"{tmp_path}/gated.py:f"}
    bench, node = Bench(ros), ros.controller(SPRING, PATIENT | model)
    bench.connect(X)
    (tmp_path / "gate").touch()
    answer = node.set_async({"formulation.lambda": 1.0})
    node.wait_for_log("designing")
    during = [bench.tick(X) for _ in range(20)]
    assert not answer.done() and {status.revision for status in during} == {0}
    (tmp_path / "gate").unlink()
    ros.wait(answer.done)
    after = bench.tick(X)
    assert after.revision == 1 and after.slack > during[-1].slack


def test_target_and_bounds_are_tuned_and_outlast_a_cleanup(ros):
    bench, node = Bench(ros), ros.controller("four_tank", PATIENT)
    x = [0.9, 0.9, 0.6, 0.6]
    bench.connect(x)
    assert node.get("tracking.target") == [1.36, 1.36]
    assert node.set({"tracking.target": "[1, 0.5]", "constraints.states.h1": [0.2, 0.8]}).successful
    for _ in range(2):
        status = bench.connect(x).tick(x)
        assert list(status.target) == [1, 0.5] and list(status.violations) == ["h1 <= 0.8"]
        assert all(map(node.transition, ("deactivate", "cleanup", "configure", "activate")))

    assert node.transition("deactivate") and node.transition("cleanup")
    assert node.set({"problem": SPRING}).successful and node.set({"horizon": 4}).successful
    assert node.transition("configure")
    assert node.get("constraints.states.h1") is None and node.get("formulation.lambda") == 1e3
    problems = resolved(ros)
    ros.wait(lambda: loads_problem(problems[-1].yaml).horizon == 4)


def test_keys_at_the_start_are_numbers_and_the_deadline_is_a_share_of_the_sample(ros, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "controller:\n  ros__parameters:\n    problem: mass_spring_damper\n    autostart: true\n"
        "    formulation: {lambda: 1e5}\n    simulation: {x0: [0, 0]}\n"
        "unrelated:\n  ros__parameters: {rate: 3}\n"
    )
    words = ["-p", "cost.Q:=[1, 0.5]", "-p", "cost.R:=1.0e-9", "--params-file", "p.yaml"]
    bench = Bench(ros)
    ros.start("controller", args=words)
    problem = loads_problem(resolved(ros)[0].yaml)
    assert problem.formulation.lam == 1e5 and problem.R[0, 0] == 1e-9
    assert np.diag(problem.Q).tolist() == [1, 0.5] and not problem.simulation.x0.any()
    assert bench.connect(X).tick(X).deadline == 0.8 * load_problem(SPRING).sample_time


@pytest.mark.slow
def test_mistakes_at_the_start_never_give_a_default_problem(ros, tmp_path):
    (tmp_path / "p.yaml").write_text("controler:\n  ros__parameters: {problem: oscillator}\n")
    file = ["--params-file", "p.yaml"]
    auto = {"autostart": True}
    cases = {
        "Did you mean 'problem'?": ({"problme": SPRING, **auto}, []),
        "Did you mean 'lambda'?": ({"problem": SPRING, "formulation.lamda": 1, **auto}, []),
        "has parameters for /controler, but none for this node": (auto, file),
        "'problem' of /n3/controller is not set": (auto, []),
    }
    nodes = [
        ros.start("controller", parameters, args=words, namespace=f"/n{number}")
        for number, (parameters, words) in enumerate(cases.values())
    ]
    for node, reason in zip(nodes, cases, strict=True):
        node.wait_for_log(reason)
        assert node.state() == "unconfigured"
    assert nodes[1].set({"formulation.lamda": None}).successful and nodes[1].transition("configure")
    assert nodes[3].set({"problem": SPRING}).successful and nodes[3].transition("configure")

    for executable, parameters, words, reason in (
        ("plant", {}, file, "has parameters for /controler"),
        ("plant", {"sped": 2}, [], "Did you mean 'speed'?"),
        ("disturbance_injector", {"kick": [1, 2]}, [], "4 finite numbers"),
        ("controller", {"deadline_fraction": 2}, [], "from 0 to 1"),
    ):
        node = ros.start(executable, parameters, args=words)
        assert node.wait() == 2 and reason in node.log and "Traceback" not in node.log
