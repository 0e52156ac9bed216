"""Classification, the metric P, the feedback kappa and the implicit penalty's horizon."""

import json
import re

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_lyapunov

from softmpc_ros import Controller, load_problem
from softmpc_ros.design import design
from softmpc_ros.design.plant.classify import classify
from softmpc_ros.errors import DesignError
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear, rotation

JORDAN = np.array([[1, 0.01], [0, 1]])
WHOLE_TANKS = {f"h{i}": [0.02, 2] for i in (1, 2, 3, 4)}
PAPER = {"formulation__end": "paper"}


def worst_growth(problem, result, lower, upper):
    """Of the distance between pairs of states under the real map: no Jacobians, other samples."""
    rng, inputs, worst = np.random.default_rng(7), problem.input_set, 0.0
    for _ in range(2000):
        z, far = rng.uniform(lower, upper, (2, problem.model.nx))
        x, v = z + rng.choice([1e-3, 1]) * (far - z), rng.uniform(inputs.lower, inputs.upper)
        u = v if result.K is None else v + result.K @ (x - z)
        after = problem.model.step(x, u) - problem.model.step(z, v)
        worst = max(worst, np.sqrt(after @ result.P @ after / ((x - z) @ result.P @ (x - z))))
    return worst


def final_state(problem, x, steps):
    controller = Controller(problem)
    for _ in range(steps):
        step = controller.step(x)
        assert not problem.actuator_set.excess(step.u).any()
        x = problem.model.step(x, step.u)
    return x


@pytest.mark.parametrize(
    ("modes", "expected"),
    [
        (np.diag([0.5, 1 - 1e-5]), "stable"),
        (block_diag(0.9 * JORDAN, 0), "stable"),
        (np.diag([1, 1, -1, 0.3]), "marginal"),
        (np.diag([1 + 1e-15, 1 - 1e-15]), "marginal"),
        (block_diag(rotation(0.2), rotation(0.2), 0.9 * JORDAN), "marginal"),
        (rotation(0.3).round(6), "marginal"),
        (JORDAN, "unstable"),
        ((1 - 1e-12) * JORDAN, "unstable"),
        (np.eye(3) + 0.1 * np.eye(3, k=1), "unstable"),
        (np.kron(JORDAN, rotation(0.4)), "unstable"),
        (np.diag([1 + 1e-5, 0]), "unstable"),
    ],
)
def test_the_class_does_not_depend_on_the_basis(modes, expected):
    rng = np.random.default_rng(0)
    assert classify(np.array(modes, dtype=float)) == expected
    for _ in range(20):
        basis = np.eye(len(modes)) + 0.4 * rng.normal(size=modes.shape)
        assert classify(basis @ modes @ np.linalg.inv(basis)) == expected


def test_the_linear_example_gets_the_papers_metric_and_about_its_lambda():
    problem = load_problem("mass_spring_damper", {"formulation.lambda": None})
    result = design(problem)
    np.testing.assert_allclose(result.P, solve_discrete_lyapunov(problem.model.A.T, np.eye(2)))
    assert result.K is None
    assert 500 < result.lam < 2000


def test_a_marginal_plant_needs_no_feedback_for_regulation():
    problem = linear([[0, 1], [0, -2]], [[0], [2]])
    result, A = design(problem), problem.model.A
    assert (result.plant_class, result.K, result.warnings) == ("marginal", None, ())
    assert np.linalg.eigvalsh(result.P).min() > 0
    assert np.linalg.eigvalsh(A.T @ result.P @ A - result.P).max() < 1e-10


@pytest.mark.parametrize(("feedback", "end"), [("auto", 1), (False, 3)])
def test_an_integrator_needs_feedback_to_reach_a_target_on_its_bound(feedback, end):
    tracking = {"outputs": ["x0"], "target": [1]}
    problem = linear([[0]], [[1]], tracking=tracking, formulation__feedback=feedback)
    assert final_state(problem, [3.0], 100) == pytest.approx([end], abs=0.01)


@pytest.mark.parametrize("changes", [{}, {"tracking": {"outputs": ["x0"], "target": [0]}}])
@pytest.mark.parametrize("start", [[100, 0], [0, 15], [-60, -10]])
def test_a_double_integrator_returns_from_far_on_clipped_inputs(start, changes):
    problem = linear(*DOUBLE_INTEGRATOR, states=[5, 2], **changes)
    assert np.abs(final_state(problem, start, 1200)).max() < 1e-3


def test_a_triple_integrator_returns_from_far_on_clipped_inputs():
    problem = linear(np.eye(3, k=1), [[0], [0], [1]], states=[5, 2, 1], horizon=15)
    assert np.abs(final_state(problem, [25, 6, 3], 1500)).max() < 1e-3


@pytest.mark.parametrize("name", ["oscillator", "levitation", "pendulum"])
@pytest.mark.parametrize("kind", ["relaxed", "implicit", "robust"])
@pytest.mark.thinned
def test_the_examples_return_from_outside_their_constraints(name, kind):
    problem = load_problem(name, {"formulation.type": kind, "solver.compile": False})
    assert problem.state_set.violations(problem.simulation.x0)
    assert design(problem).warnings == ()
    x = final_state(problem, problem.simulation.x0, problem.simulation.steps)
    assert np.abs((x - problem.x_op) / problem.state_scale).max() < 1e-3


def test_the_tanks_metric_is_checked_on_the_discrete_map():
    assert design(load_problem("four_tank")).rho == pytest.approx(0.990, abs=5e-4)
    result = design(load_problem("four_tank", {"model.domain": WHOLE_TANKS}))
    assert result.rho == pytest.approx(1.004, abs=5e-4)
    (warning,) = result.warnings
    assert "formulation.P does not contract on model.domain" in warning
    assert "= 0.02" in warning


def test_the_sdp_finds_a_metric_where_the_papers_fails():
    problem = load_problem("four_tank", {"model.domain": WHOLE_TANKS, "formulation.P": None})
    result = design(problem)
    assert (result.K, result.warnings) == (None, ())
    assert worst_growth(problem, result, 0.02, 2) <= result.rho < 1


def test_metric_and_gain_are_found_together_where_the_linearisations_gain_is_too_weak():
    equations = {"x0": "x1", "x1": "-3*sin(x0) + u0"}
    problem = nonlinear(equations, states=[3, 3], formulation__feedback=True, inputs=3.5)
    result = design(problem)
    assert result.warnings == ()
    assert result.K[0, 0] < 3 * np.cos(3)  # It outweighs gravity near the top.
    assert worst_growth(problem, result, -3, 3) <= result.rho < 1


def test_a_gain_that_was_passed_over_can_be_asked_for():
    def plant(**changes):
        equations = {"x0": "x1", "x1": "(1 - x0^2)*x1 - x0 + u0"}
        return nonlinear(equations, states=2, inputs=3, **changes)

    offered = re.search(r"formulation.K: (\[.*\])", " ".join(design(plant(**PAPER)).warnings))
    problem = plant(formulation__K=json.loads(offered[1]))
    result = design(problem)
    assert result.warnings == ()
    assert worst_growth(problem, result, -2, 2) < 1


def test_a_cart_pole_does_not_cling_to_the_bound_that_it_crossed():
    problem = load_problem("cart_pole")
    x = final_state(
        problem, [1.5 * problem.state_set.upper[0], 0, 0, 0], round(6 / problem.sample_time)
    )
    assert np.abs(x).max() < 0.05


@pytest.mark.parametrize("kind", ["relaxed", "implicit"])
def test_a_hanging_pendulum_gets_feedback_and_is_told(kind):
    equations = {"x0": "x1", "x1": "-9.81*sin(x0) - 0.1*x1 + u0"}
    result = design(
        nonlinear(equations, states=[1.5, 4], inputs=5, formulation__type=kind, **PAPER)
    )
    assert result.plant_class == "stable" and result.K is not None and result.rho < 1
    assert "feedback kappa is used" in result.warnings[0]


def test_a_domain_with_no_metric_gives_a_warning_and_a_controller():
    problem = nonlinear({"x0": "-x0 + x0^3 + u0"}, states=0.4, model__domain={"x0": [-1, 2]})
    assert design(problem).warnings == () and design(problem).following is not None
    (warning,) = design(load_problem(problem, {"formulation.end": "paper"})).warnings
    assert "at x0 = 2," in warning and "It contracts on the constraints" in warning
    assert abs(final_state(problem, [0.9], 100)[0]) < 1e-4


def test_a_domain_on_which_the_model_is_undefined_is_named():
    domain = {name: [-1, 2] for name in WHOLE_TANKS}
    result = design(load_problem("four_tank", {"model.domain": domain, "formulation.P": None}))
    assert "not finite" in result.warnings[0]
    assert np.isfinite(result.P).all() and np.isfinite(result.rho)


def test_a_given_metric_gets_a_gain_under_which_it_contracts():
    result = design(linear(*DOUBLE_INTEGRATOR, formulation__P=[[2, 1], [1, 2]]))
    np.testing.assert_allclose(result.P, [[2, 1], [1, 2]])
    assert result.rho < 1 and result.warnings == ()


def test_a_given_metric_that_no_gain_certifies_still_gives_a_controller():
    problem = linear(*DOUBLE_INTEGRATOR, formulation__P=[[2, -1], [-1, 2]])
    assert "formulation.P does not contract" in design(problem).warnings[0]
    assert np.abs(final_state(problem, [3, 0], 400)).max() < 1e-3


def test_a_given_gain_is_kept_or_refused():
    result = design(linear(*DOUBLE_INTEGRATOR, states=[5, 2], formulation__K=[[-1, -2]]))
    np.testing.assert_allclose(result.K, [[-1, -2]])
    assert result.rho < 1
    with pytest.raises(DesignError, match="formulation.K does not stabilise"):
        design(linear(*DOUBLE_INTEGRATOR, formulation__K=[[1, 2]]))


def test_an_unstable_plant_without_feedback_is_warned_of():
    result = design(linear([[0.5]], [[1]], formulation__feedback=False))
    assert result.K is None and "Remove formulation.feedback" in result.warnings[0]


def test_a_mode_that_no_input_reaches():
    def plant(mode):
        return linear([[mode, 0], [0.1, 1.1]], [[0], [1]], time="discrete")

    assert design(plant(0.5)).warnings == ()
    assert all("no input reaches a mode of x0" in text for text in design(plant(1)).warnings)
    assert abs(final_state(plant(1), [0, 2], 50)[1]) < 1e-6
    with pytest.raises(DesignError, match="No input reaches an unstable mode of x0,"):
        design(plant(1.2))


def test_a_unicycle_gets_no_constant_gain_and_reaches_its_target():
    equations = {"x0": "u0*cos(x2)", "x1": "u0*sin(x2)", "x2": "u1"}
    tracking = {"outputs": ["x0", "x1"], "target": [1, 1]}
    problem = nonlinear(equations, [3, 3, None], names=["u0", "u1"], tracking=tracking)
    result = design(problem)
    assert result.K is None and result.following is not None and result.warnings == ()
    paper = design(load_problem(problem, {"formulation.end": "paper"}))
    assert paper.K is None and "no input reaches a mode of x" in paper.warnings[0]
    assert final_state(problem, [4, 4, 1], 120)[:2] == pytest.approx([1, 1], abs=0.01)


def test_a_linear_implicit_penalty_is_the_sum_over_m_steps():
    problem = load_problem("mass_spring_damper", {"formulation.type": "implicit"})
    result = design(problem)
    powers = [np.linalg.matrix_power(problem.model.A, k) for k in range(result.M + 1)]
    assert problem.horizon + 1 < result.M
    assert np.linalg.norm(powers[-1], 2) <= 0.7 < np.linalg.norm(powers[-2], 2)
    np.testing.assert_allclose(result.P, sum(F.T @ F for F in powers[:-1]))


@pytest.mark.parametrize("last", ["x1", "tanh(x1)"])
def test_an_implicit_horizon_that_is_too_short_is_warned_of(last):
    def plant(M):
        equations = {"x0": f"0.5*x0 + 2*{last}", "x1": "0.5*x1 + u0"}
        return nonlinear(equations, time="discrete", formulation={"type": "implicit", "M": M})

    assert "Raise or remove formulation.M" in design(plant(2)).warnings[0]
    chosen = design(plant(None))
    assert chosen.M > 2 and chosen.rho < 1 and chosen.warnings == ()
