"""The compiled SQP on problems of the kinds that defeat a plain one."""

from math import inf, pi

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.design import design
from softmpc_ros.formulations import formulate
from softmpc_ros.simulation import closed_loop
from softmpc_ros.solvers.sequential.compiled import CompiledIteration
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear

UNICYCLE = {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w"}
NOISE = {"profile": "gaussian", "size": 3e-3}


def robot(**changes):
    fixed = {"states": [3, 3, None], "inputs": [1, 1.5], "names": ("v", "w"), "horizon": 20}
    return nonlinear(UNICYCLE, **{**fixed, "solver__compile": "auto", **changes})


def obstacle(clearance):
    """It jumps from far away onto the robot, whose way out is then all but arbitrary."""
    return robot(
        model__signals={"a": 100, "b": 100},
        model__outputs={"clearance": clearance},
        constraints__outputs={"clearance": [0, None]},
        tracking={"outputs": ["x", "y"], "target": [0, 0]},
        simulation={
            "forecast": False,
            "signals": {"a": [[0.1, 100], [0.2, 0.05]], "b": [[0.1, 100], [0.2, 0]]},
        },
    )


HARD = {
    "redundant equalities and saddle points": lambda: robot(
        tracking={"outputs": ["x", "y", "yaw"], "target": [0.3, 0.5, 0]},
        simulation={"x0": [0, 0, 0], "disturbance": NOISE},
    ),
    "a huge lambda outside the bounds": lambda: robot(
        formulation__lambda=1e9,
        tracking={"outputs": ["x", "y"], "target": [2, 3]},
        simulation={"x0": [0, 3.4, 0], "disturbance": NOISE},
    ),
    "a swing-up": lambda: nonlinear(
        {"angle": "rate", "rate": "9.81*sin(angle) + u0"},
        states=None,
        inputs=5,
        horizon=40,
        solver__compile="auto",
        simulation={"x0": [pi, 0], "disturbance": NOISE},
    ),
    "a flat valley": lambda: obstacle("hypot(x - a, y - b) - 0.6"),
    "an output far from its scale": lambda: obstacle("(x - a)^2 + (y - b)^2 - 0.36"),
}


@pytest.mark.parametrize("kind", HARD)
def test_no_backup_is_needed(kind):
    steps = closed_loop(Controller(HARD[kind]()), steps=40)
    assert {(step.status, step.solver_status) for step in steps} == {("optimal", "sqp: solved")}


@pytest.mark.parametrize("goal", [0.0, 0.5, 0.8])
def test_one_bound_at_stage_after_stage_needs_no_backup(goal):
    """The pushed cart waits at the end of its rail, and those rows are nearly parallel."""
    controller = Controller(load_problem("cart_pole", {"tracking.target": [goal]}))
    x, longest = np.array([goal, 0, 0, 2.08]), 0
    for _ in range(200):
        step = controller.step(x)
        assert (step.status, step.solver_status) == ("optimal", "sqp: solved")
        longest = max(longest, np.sum(step.states[:, 0] > 1 - 1e-6))
        x = controller.problem.model.step(x, step.u)
    assert longest > 10


@pytest.mark.parametrize("name", ["arm", "differential_drive", "levitation"])
def test_the_answers_are_the_same_with_no_compiler(name):
    compiled, plain = (Controller(load_problem(name, {"solver.compile": c})) for c in (True, False))
    tolerance = 1e-5 * compiled.problem.input_scale.max()
    for step, other in zip(*(closed_loop(c, steps=12) for c in (compiled, plain)), strict=True):
        assert other.status == "optimal" and not other.backup
        np.testing.assert_allclose(other.u, step.u, atol=tolerance)


def test_the_working_set_grows_as_needed():
    changes = {"horizon": 300, "formulation__lambda": 1e4, "solver__compile": "auto"}
    problem = linear(*DOUBLE_INTEGRATOR, states=[20, 2], inputs=0.05, **changes)
    step = Controller(problem).step([15, 0])
    assert step.solver_status == "sqp: solved"
    assert np.sum(np.abs(step.inputs) > 0.05 - 1e-9) > 256
    expected = Controller(load_problem(problem, {"solver.name": "piqp"})).step([15, 0])
    np.testing.assert_allclose(step.inputs, expected.inputs, atol=1e-4)


def solver_for(name, **changes):
    problem = load_problem(name, changes)
    formulation = formulate(problem, design(problem))
    return formulation, CompiledIteration(formulation.program, 2e-6, 100)


def test_a_factorisation_is_linear_in_the_horizon():
    short, long = (solver_for("four_tank", horizon=horizon)[1].work for horizon in (20, 200))
    assert long < 10 * short


@pytest.mark.parametrize(("name", "most"), [("pendulum", 1), ("mass_spring_damper", 0)])
def test_a_usual_step_keeps_its_factorisation(name, most):
    formulation, solver = solver_for(name)
    program = formulation.program
    z = solver.solve(program.origin, inf).z
    for _ in range(5):
        z = formulation.shift(z)
        z[formulation.measured_at] = z[formulation.x_bar_at] + 0.02
        answer = solver.solve(z, inf)
        z = answer.z
        assert answer.message == "solved" and answer.iterations > solver.struct.factorisations
        assert solver.struct.factorisations <= most
