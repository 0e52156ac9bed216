"""One set of cases, run on every back end."""

import numpy as np
import pytest

from softmpc_ros import Controller, SoftMpcError, Status, load_problem
from softmpc_ros.simulation import closed_loop
from softmpc_ros.solvers import BUILT_IN, available
from support import faulty
from support.plants import linear, nonlinear, random_plant

NONLINEAR = ("sqp", "piqp", "ipopt")


def table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]


def inputs(problem, back_end, states):
    """The back end's own inputs: its backup must not have been needed."""
    controller = Controller(load_problem(problem, {"solver.name": back_end}))
    steps = [controller.step(x) for x in states]
    assert {(s.status, s.solver_status) for s in steps} == {(Status.OPTIMAL, f"{back_end}: solved")}
    return np.array([step.u for step in steps])


@pytest.mark.parametrize("back_end", BUILT_IN)
def test_the_authors_900_linear_inputs(shared_data, back_end):
    files = sorted(shared_data.glob("authors/linear_c*_proposed.csv"))
    rows = np.vstack([table(path) for path in files])
    assert len(rows) == 900
    found = inputs("mass_spring_damper", back_end, rows[:, :2])
    np.testing.assert_allclose(found, rows[:, 2:3], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("back_end", "compiled", "every", "tolerance"),
    [
        ("sqp", "auto", 1, 1e-5),
        ("sqp", False, 1, 1e-5),
        ("piqp", False, 3, 1e-5),
        ("ipopt", False, 9, 1e-4),
    ],
)
def test_the_converged_tank_inputs(shared_data, back_end, compiled, every, tolerance):
    expected = table(shared_data / "tank_converged_inputs.csv")[::every]
    states = table(shared_data / "authors/tank_proposed.csv")[:700:every, :4]
    found = inputs(load_problem("four_tank", {"solver.compile": compiled}), back_end, states)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


VARIANTS = {
    "plain": {},
    "implicit": {"formulation__type": "implicit"},
    "robust": {"formulation__type": "robust", "formulation__disturbance_bound": 1e-3},
    "soft": {"formulation__type": "soft_p"},
    "rates": {"constraints__input_rates": {"u0": 4}, "cost__S": 0.1},
    "tracking": {"tracking": {"outputs": ["x0"], "target": [0.2], "offset_free": True}},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", ["stable", "unstable", "nonlinear stable", "nonlinear unstable"])
@pytest.mark.thinned
def test_back_ends_agree_on_random_plants(kind, variant):
    problem = random_plant(
        kind, 1, formulation__lambda=100, solver__compile="auto", **VARIANTS[variant]
    )
    reach = 0.15 if variant == "soft" else 1.5
    states = (
        reach * problem.state_scale * np.random.default_rng(0).uniform(-1, 1, (6, problem.model.nx))
    )
    quadratic = problem.model.linear and variant != "robust"
    expected = inputs(problem, "ipopt", states)
    for back_end in BUILT_IN if quadratic else NONLINEAR:
        np.testing.assert_allclose(inputs(problem, back_end, states), expected, atol=1e-4)


@pytest.mark.parametrize("back_end", ["daqp", "sqp", "piqp"])
def test_a_strongly_unstable_plant_over_a_long_horizon(back_end):
    problem = linear([[1.3, 0.5], [0, 1.3]], [[0], [1]], time="discrete", horizon=100)
    states = np.random.default_rng(0).normal(size=(4, 2))
    expected = inputs(problem, "ipopt", states)
    np.testing.assert_allclose(inputs(problem, back_end, states), expected, atol=1e-4)


@pytest.mark.parametrize("back_end", BUILT_IN)
def test_nothing_is_printed_at_equilibrium(back_end, capfd, recwarn):
    assert np.abs(inputs("mass_spring_damper", back_end, np.zeros((1000, 2)))).max() < 1e-8
    assert capfd.readouterr() == ("", "") and [str(each) for each in recwarn] == []


@pytest.mark.parametrize("weight", [1e1, 1e4, 1e7])
def test_large_jumps_are_solved_to_optimality(weight):
    controller = Controller(load_problem("four_tank", {"formulation.lambda": weight}))
    steps = [controller.step(x) for x in np.random.default_rng(1).uniform(0, 2.5, (300, 4))]
    assert all(step.status is Status.OPTIMAL for step in steps)
    assert sum(step.solver_status == "sqp: solved" for step in steps) > 285


def test_a_wheeled_robot_seldom_needs_ipopt():
    problem = nonlinear(
        {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"},
        states=[3, 3, None],
        inputs=[0.5, 1.5],
        names=("v", "w"),
        horizon=20,
        tracking={"outputs": ["x", "y", "yaw"], "target": [1, 0.5, 1], "weight": 100},
        simulation={"x0": [-1, -1, 0], "disturbance": {"profile": "gaussian", "size": 1e-3}},
    )
    steps = list(closed_loop(Controller(problem), steps=100))
    assert sum(step.solver_status == "sqp: solved" for step in steps) > 95
    np.testing.assert_allclose(steps[-1].x, [1, 0.5, 1], atol=0.1)


def test_ipopt_stands_behind_sqp():
    problem, x = load_problem("four_tank"), [1.2, 1.0, 0.5, 1.25]
    step = Controller(load_problem(problem, {"solver.options.max_iterations": 1})).step(x)
    assert (step.status, step.solver_status) == (Status.OPTIMAL, "ipopt: solved")
    np.testing.assert_allclose(step.u, Controller(problem).step(x).u, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "uncompiled"),
    [
        ("mass_spring_damper", {}, "daqp"),
        ("mass_spring_damper", {"formulation.type": "robust"}, "sqp"),
        ("mass_spring_damper", {"formulation.type": "soft_t"}, "piqp"),
        ("mass_spring_damper", {"horizon": 1000}, "piqp"),
        ("four_tank", {}, "sqp"),
        ("four_tank", {"horizon": 200}, "piqp"),
    ],
)
@pytest.mark.parametrize("compiled", ["auto", False])
def test_auto(name, changes, uncompiled, compiled):
    chosen = "sqp" if compiled else uncompiled
    controller = Controller(load_problem(name, {**changes, "solver.compile": compiled}))
    step = controller.step(controller.problem.simulation.x0)
    assert (controller.backend_name, step.solver_status) == (chosen, f"{chosen}: solved")


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"name": "ipotp"}, "Did you mean ipopt"),
        ({"name": "daqp"}, "quadratic programs only.*nonlinear model"),
        ({"name": "osqp"}, "quadratic programs only"),
        ({"options": {"tolerence": 1}}, "solver.options.tolerence.*Use tolerance"),
        ({"options": {"tolerance": "tight"}}, "solver.options.tolerance.*'tight'"),
        ({"name": "ipopt", "options": {"no_such": 1}}, "solver.options.*no_such"),
        ({"name": "ipopt", "options": {"hsllib": "mine.so"}}, "load or write a file"),
    ],
)
def test_an_unsuitable_back_end_is_refused(solver, message):
    with pytest.raises(SoftMpcError, match=message):
        Controller(load_problem("four_tank", {"solver": solver}))


def test_another_package_adds_a_back_end(tmp_path, monkeypatch):
    assert "faulty" not in available()
    monkeypatch.syspath_prepend(faulty.install(tmp_path))
    assert "faulty" in available()
    problem = load_problem(
        "mass_spring_damper", {"solver": {"name": "faulty", "options": {"rate": 0}}}
    )
    assert Controller(problem).step([0.5, 0.5]).solver_status == "faulty: solved"
