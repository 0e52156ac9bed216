"""Models, sets, operating points and scales."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import cont2discrete

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import load_problem
from support.problem_files import SPRING, spring, spring_with

X, U = np.array([0.7, -0.3]), np.array([0.4])
PENDULUM = "force - sin(position)"


def test_linear_models_are_discretised_exactly_however_they_are_written():
    A, B, *_ = cont2discrete((np.array([[0, 1], [-1, -0.1]]), np.array([[0], [1]]), 0, 0), 0.05)
    written = spring_with(velocity="(2*force - k*position)/2 - velocity/10", parameters={"k": 2})
    for model in (spring().model, written.model):
        assert model.linear
        np.testing.assert_allclose(np.hstack([model.A, model.B]), np.hstack([A, B]), atol=1e-15)
        np.testing.assert_allclose(model.function(X, U).full().ravel(), A @ X + B @ U)


def test_discretisation_does_not_depend_on_units():
    model, units = spring().model, np.array([1e9, 1e-6])
    scaled = spring({"model.A": [[0, 1e15], [-1e-15, -0.1]], "model.B": [0, 1e-6]}).model
    np.testing.assert_allclose(scaled.step(units * X, U) / units, model.step(X, U), rtol=1e-13)


@pytest.mark.parametrize("term", ["sign(velocity)", "position*force", "abs(position)"])
def test_a_nonlinear_term_is_not_taken_for_linear(term):
    assert not spring_with(velocity=f"force - {term}").model.linear


def test_a_nonlinear_model_follows_its_differential_equation():
    model = spring_with(velocity=PENDULUM, substeps=4).model

    def exact(duration):
        def flow(t, x):
            return [x[1], U[0] - math.sin(x[0])]

        return solve_ivp(flow, (0, duration), X, rtol=1e-12, atol=1e-12).y[:, -1]

    np.testing.assert_allclose(model.step(X, U), exact(0.05), atol=1e-10)
    for duration in (0.02, 0.125):
        np.testing.assert_allclose(model.advance(X, U, duration), exact(duration), atol=1e-10)
    jacobian = np.hstack(model.linearise(X, U))
    for column, d in enumerate(1e-6 * np.eye(3)):
        change = model.step(X + d[:2], U + d[2:]) - model.step(X - d[:2], U - d[2:])
        np.testing.assert_allclose(jacobian[:, column], change / 2e-6, atol=1e-8)


def test_parts_of_a_sample():
    model = spring().model
    np.testing.assert_allclose(model.advance(model.advance(X, U, 0.02), U, 0.03), model.step(X, U))
    discrete = spring({"model.time": "discrete"}).model
    np.testing.assert_allclose(discrete.advance(X, U, 0.025), (X + discrete.step(X, U)) / 2)


@pytest.fixture
def python_problem(tmp_path):
    def write(body):
        (tmp_path / "plant.py").write_text(
            f"import casadi, math\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n"
            f"def f(x, u):\n    return {body}\n"
        )
        matrices = "A: [[0, 1], [-1, -0.1]]\n  B: [[0], [1]]"
        (tmp_path / "p.yaml").write_text(SPRING.replace(matrices, "python: plant.py:f"))
        return tmp_path / "p.yaml"

    return write


def test_a_python_model_runs_only_when_allowed(python_problem, tmp_path):
    path = python_problem("[x[1], u[0] - casadi.sin(x[0])]")
    with pytest.raises(ProblemError, match="model.python.*not allowed"):
        load_problem(path, allow_python=False)
    with pytest.raises(ProblemError, match="simulation.plant.python.*not allowed"):
        plant = {"simulation.plant.python": f"{tmp_path}/plant.py:f"}
        load_problem(spring(), plant, allow_python=False)
    assert not (tmp_path / "ran").exists()

    problem = load_problem(load_problem(path), {"horizon": 3}, allow_python=False)
    expected = spring_with(velocity=PENDULUM).model.step(X, U)
    np.testing.assert_allclose(problem.model.step(X, U), expected)
    with pytest.raises(ProblemError, match="not allowed"):
        load_problem(problem, {"model.python": "os:getcwd"}, allow_python=False)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[x[1]]", "1 values for 2 states"),
        ("[x[1], math.sin(x[0])]", "casadi"),
        ("[x[1], 1 if x[0] > 0 else 0]", "if_else"),
        ("[x[1], casadi.SX.sym('p')]", "not on x and u only"),
        ("[", "cannot load"),
    ],
)
def test_a_wrong_python_model_is_explained(python_problem, body, message):
    with pytest.raises(ProblemError, match=f"line 8: model.python: .*{message}"):
        load_problem(python_problem(body))


def test_polytopes_beside_bounds_and_the_names_of_violations():
    rows = {"H": [[1, -2]], "h": [1.5]}
    for states in ({"position": [None, 1], **rows}, {"position": ["-inf", 1], "polytope": rows}):
        region = spring({"constraints.states": states}).state_set
        assert [part.tolist() for part in region.rows()] == [[[1, 0], [1, -2]], [1, 1.5]]
        assert region.violations([2, 0]) == ["position <= 1", "position - 2*velocity <= 1.5"]
        assert region.violations([1, 0]) == []


def test_violations_follow_the_units():
    region = spring({"constraints.states.position": [-1e-9, 1e-9]}).state_set
    assert region.violations([-1.1e-9, 1 + 1e-9]) == ["position >= -1e-09"]


def test_actuators_contain_the_inputs():
    problem = spring({"constraints.actuators": {"force": [-5, 5]}, "constraints.input_rates": 10})
    assert (problem.input_set.upper[0], problem.actuator_set.upper[0]) == (2, 5)
    assert problem.input_step.tolist() == [0.5]
    assert load_problem(problem, {"constraints.inputs": None}).input_set.upper[0] == 5
    with pytest.raises(ProblemError, match="actuators.force: must contain"):
        spring({"constraints.actuators": {"force": [-1, 5]}})


@pytest.mark.parametrize(
    "point",
    [
        {"states": [0.5, 0]},
        {"inputs": math.sin(0.5)},
        {"states": {"position": 0.5}},
        {"states": [0.5, 0], "inputs": [0.479]},
    ],
)
def test_the_operating_point_is_completed_to_an_exact_steady_state(point):
    problem = load_problem(spring_with(velocity=PENDULUM), {"operating_point": point})
    np.testing.assert_allclose([*problem.x_op, *problem.u_op], [0.5, 0, math.sin(0.5)], atol=1e-10)


def test_an_operating_point_must_be_steady_and_admissible():
    point = {"operating_point": {"states": [0.5, 0], "inputs": [0.1]}}
    with pytest.raises(ProblemError, match=r"not a steady state.*inputs: \[0.5\].*deviations"):
        spring(point)
    model = spring({**point, "model.deviations": True}).model
    np.testing.assert_allclose(model.step([0.5, 0], [0.1]), [0.5, 0], atol=1e-15)
    with pytest.raises(ProblemError, match="break the constraint position <= 1"):
        spring({"operating_point.states": [1.5, 0]})


@pytest.mark.parametrize("weight", [0, 0.1])
@pytest.mark.parametrize("bounds", [[-1, 1], [None, 2], None, [-1e9, 1e9]])
def test_scales_follow_the_units(bounds, weight):
    def scales(unit):
        velocity = bounds and [bound and bound * unit for bound in bounds]
        return spring(
            {
                "model.A": [[0, 1 / unit], [-unit, -0.1]],
                "model.B": [0, unit],
                "cost.Q": [1, weight / unit**2],
                "constraints.states.velocity": velocity,
            }
        ).state_scale

    np.testing.assert_allclose(scales(1e5), scales(1) * [1, 1e5])
    assert 0.1 < scales(1)[1] < 2000
