"""The tube's radius and tightening, and the steady state at rest."""

import itertools

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.design import design
from softmpc_ros.errors import DesignError
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear


def robust(name, **keys):
    changes = {f"formulation.{key}": value for key, value in keys.items()}
    return load_problem(name, {"formulation.type": "robust", **changes})


def test_the_tanks_are_tightened_as_in_the_paper():
    problem = robust("four_tank")
    result = design(problem)
    margin = 0.05 / np.sqrt([1, 1, 2, 2])
    np.testing.assert_allclose(result.state_set.upper, problem.state_set.upper - margin)
    np.testing.assert_allclose(result.state_set.lower, problem.state_set.lower + margin)
    np.testing.assert_array_equal(result.input_set.upper, problem.input_set.upper)
    assert result.x_rest[:2] == pytest.approx([1.31, 1.31])


def test_the_tightening_is_exact_for_rows_and_for_inputs():
    states = {"H": [[1, 1], [-1, 2], [0, -1]], "h": [1, 1, 1]}
    problem = linear(*DOUBLE_INTEGRATOR, constraints__states=states, formulation__type="robust")
    result = design(problem)
    angles = np.linspace(0, 2 * np.pi, 5000)
    errors = np.array([np.cos(angles), np.sin(angles)])
    errors *= result.radius / np.sqrt((errors * (result.P @ errors)).sum(axis=0))
    shares = []
    for whole, less, effect in (
        (problem.state_set, result.state_set, errors),
        (problem.input_set, result.input_set, result.K @ errors),
    ):
        H, h = whole.rows()
        np.testing.assert_allclose(h - less.rows()[1], (H @ effect).max(axis=1), rtol=1e-4)
        shares.extend(1 - less.rows()[1] / h)
    assert max(shares) == pytest.approx(0.1)


@pytest.mark.parametrize("bound", [0.002, [0.001, 0.003], [0, 0.003]])
def test_the_radius_is_the_smallest_invariant_one_for_the_bound(bound):
    result = design(robust("oscillator", disturbance_bound=bound))
    if np.ndim(bound):
        worst = np.array(list(itertools.product([-1, 1], repeat=2))) * bound
    else:
        angles = np.linspace(0, np.pi, 2000)
        worst = bound * np.column_stack([np.cos(angles), np.sin(angles)])
    size = np.sqrt(((worst @ result.P) * worst).sum(axis=1).max())
    assert result.rho * result.radius + size == pytest.approx(result.radius)


def test_a_plant_that_decays_too_slowly_for_its_bound_gets_feedback():
    assert design(robust("mass_spring_damper", disturbance_bound=1e-4)).K is None
    assert design(robust("mass_spring_damper", disturbance_bound=1e-2)).K is not None
    with pytest.raises(DesignError, match="Lower formulation.disturbance_bound"):
        design(robust("mass_spring_damper", disturbance_bound=1e-2, feedback=False))


@pytest.mark.parametrize("name", ["four_tank", "mass_spring_damper"])
def test_a_tube_wider_than_the_constraints_is_refused(name):
    with pytest.raises(DesignError, match="room for .* at most. Lower formulation.radius"):
        design(robust(name, radius=100))


def test_no_tube_is_claimed_for_a_metric_that_does_not_contract():
    with pytest.raises(DesignError, match="does not contract"):
        design(robust("mass_spring_damper", disturbance_bound=1e-5, P=[100, 1]))


@pytest.mark.parametrize(("target", "closest"), [(0.3, 0.3), (7, 0.5), (-1e6, -0.5)])
def test_rest_is_the_admissible_steady_state_closest_to_the_target(target, closest):
    tracking = {"outputs": ["x0"], "target": [target]}
    problem = nonlinear({"x0": "x1", "x1": "-8*x0^3 - x1 + u0"}, tracking=tracking)
    result = design(problem)
    assert result.x_rest == pytest.approx([closest, 0], abs=1e-6)
    assert problem.model.step(result.x_rest, result.u_rest) == pytest.approx(
        result.x_rest, abs=1e-10
    )
    assert not problem.input_set.excess(result.u_rest).any()


def test_a_target_at_which_the_model_is_singular_gives_a_rest_beside_it():
    tracking = {"outputs": ["x0"], "target": [0]}
    problem = nonlinear({"x0": "u0 - 0.5*sqrt(x0)"}, (0, 2), (0, 1), tracking=tracking)
    result = design(problem)
    assert 0 < result.x_rest[0] < 0.11 and result.plant_class == "stable"
    assert result.u_rest == pytest.approx(0.5 * np.sqrt(result.x_rest))


def test_constraints_without_a_steady_state_are_refused():
    problem = linear([[-1]], [[1]], states=(2, 3), tracking={"outputs": ["x0"], "target": [2]})
    with pytest.raises(DesignError, match="No steady state"):
        design(problem)
