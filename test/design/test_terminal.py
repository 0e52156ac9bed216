"""Assumption 2, checked apart from the design: by linear programs, and on the real model."""

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are
from scipy.optimize import linprog

from softmpc_ros import load_problem
from softmpc_ros.design import design
from softmpc_ros.design.sets.invariant import HIGHS
from softmpc_ros.errors import DesignError
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear, random_plant, rotation

RATES = {"constraints__input_rates": {"u0": 2}}
SLOW_BESIDE_FAST = block_diag(rotation(1e-3, 1 - 1e-4), rotation(1, 0.5)), [[0], [1e-5], [0], [1]]


def maximise(row, H, h):
    result = linprog(-row, A_ub=H, b_ub=h, bounds=(None, None), **HIGHS)
    return result.x if result.status == 0 else None


def assert_terminal_conditions(problem, terminal, t):
    """The terminal law at `t` is admissible and lowers the cost; returns the next `t`."""
    nx, size = problem.model.nx, t @ terminal.cost @ t
    e, v = t[:nx], terminal.gain @ t
    x, u = problem.x_op + e, problem.u_op + v
    assert not problem.state_set.violations(x) and not problem.input_set.violations(u)
    stage = e @ problem.Q @ e + v @ problem.R @ v
    if problem.S is not None:
        stage += (v - t[nx:]) @ problem.S @ (v - t[nx:])
    if problem.input_step is not None:
        assert (np.abs(v - t[nx:]) <= problem.input_step * (1 + 1e-6)).all()
    after = np.hstack([problem.model.step(x, u) - problem.x_op, v])[: len(t)]
    assert after @ terminal.cost @ after <= size - stage + 1e-9 * size
    return after


LINEAR = {
    "the paper's": lambda: load_problem("mass_spring_damper"),
    "away from the origin": lambda: load_problem("levitation"),
    "random": lambda: random_plant("unstable", 1),
    "zeros in Q": lambda: linear(*DOUBLE_INTEGRATOR, cost__Q=[1, 0]),
    "undetectable": lambda: linear(*DOUBLE_INTEGRATOR, cost__Q=[0, 1]),
    "one-sided": lambda: linear(*DOUBLE_INTEGRATOR, states=[(None, 1), None]),
    "polytope": lambda: linear(
        *DOUBLE_INTEGRATOR, constraints__states={"H": [[1, 1], [-1, 2], [0, -1]], "h": [0.3, 1, 1]}
    ),
    "rate limits": lambda: linear(*DOUBLE_INTEGRATOR, **RATES),
    "cost on changes": lambda: linear(*DOUBLE_INTEGRATOR, cost={"Q": 1, "R": 0, "S": 2}, **RATES),
    "input on its bound": lambda: linear([[-1, 1], [0, -2]], [[0], [1]], inputs=(0, 1)),
    "state on its bound": lambda: linear(*DOUBLE_INTEGRATOR, states=[(0, 5), 2]),
    "fast sampling": lambda: linear(
        [[0, 1], [-1, -0.01]], [[0], [1]], sample_time=1e-3, cost={"Q": 1, "R": 100}
    ),
    "slow beside fast": lambda: linear(*SLOW_BESIDE_FAST, time="discrete"),
}


@pytest.mark.parametrize("name", LINEAR)
def test_the_polytope_is_invariant_and_admissible(name):
    problem = LINEAR[name]()
    terminal = design(problem).terminal
    assert terminal.maximal == (name not in ("fast sampling", "slow beside fast"))
    H, h = terminal.H, terminal.h
    rng = np.random.default_rng(0)
    mixtures = rng.random((40, len(h))) ** 50 @ H
    corners = [maximise(row, H, h) for row in [*H[rng.permutation(len(h))[:40]], *mixtures]]
    assert max(np.abs(t[: problem.model.nx] / problem.state_scale).max() for t in corners) > 0.2
    for t in corners:
        assert (H @ assert_terminal_conditions(problem, terminal, t) <= h + 1e-7).all()


@pytest.mark.parametrize("name", ["the paper's", "random", "polytope"])
def test_the_polytope_is_maximal_and_has_no_spare_row(name):
    problem = LINEAR[name]()
    terminal, model = design(problem).terminal, problem.model
    np.testing.assert_allclose(
        terminal.cost, solve_discrete_are(model.A, model.B, problem.Q, problem.R)
    )
    for i, row in enumerate(terminal.H):
        wider = terminal.h + 0.01 * (np.arange(len(terminal.h)) == i)
        x = maximise(row, terminal.H, wider)
        assert row @ x > terminal.h[i] + 1e-9
        excess = 0
        for _ in range(200):
            u = terminal.gain @ x
            excess += problem.state_set.excess(x).sum() + problem.input_set.excess(u).sum()
            x = model.step(x, u)
        assert excess > 1e-10


@pytest.mark.parametrize(
    "changes", [{}, {"constraints.input_rates": {"torque": 5}}, {"cost.S": 3}, {"cost.Q": [1, 0]}]
)
def test_the_ellipsoid_holds_on_the_nonlinear_model(changes):
    problem = load_problem("pendulum", changes)
    terminal = design(problem).terminal
    E, rng = terminal.ellipsoid, np.random.default_rng(5)
    assert np.sqrt(np.linalg.inv(E)[0, 0]) > 0.1
    for _ in range(1500):
        t = np.linalg.solve(np.linalg.cholesky(E).T, rng.normal(size=len(E)))
        t *= min(1, 2 * rng.random()) / np.sqrt(t @ E @ t)
        after = assert_terminal_conditions(problem, terminal, t)
        assert after @ E @ after <= 1


def test_the_ellipsoid_shrinks_to_where_the_linearisation_serves():
    problem = nonlinear({"x0": "20*x0^3 + u0"}, inputs=50)
    terminal = design(problem).terminal
    edge = terminal.ellipsoid[0] ** -0.5
    assert 0.1 < edge < 0.5
    assert_terminal_conditions(problem, terminal, edge)


def test_a_point_is_the_last_resort():
    problem = linear([[0, 1], [-4, 0]], [[0], [1]], states=[(0, 1), 2], cost__R=10)
    result = design(load_problem(problem, {"formulation.end": "terminal_set"}))
    assert result.terminal.equality
    assert "lies on a bound" in result.warnings[0]
    assert design(problem).end.kind == "rest"


def test_soft_t_keeps_the_inputs_alone_and_knows_its_reach():
    problem = load_problem("mass_spring_damper", {"formulation.type": "soft_t"})
    terminal = design(problem).terminal
    assert (terminal.support > 2).all()
    for row, mu in zip(problem.state_set.rows()[0], terminal.support, strict=True):
        corner = maximise(row, terminal.H, terminal.h)
        assert row @ corner == pytest.approx(mu)
        assert not problem.input_set.violations(terminal.gain @ corner)


def test_soft_t_is_finite_where_the_inputs_bound_nothing():
    result = design(linear(*DOUBLE_INTEGRATOR, inputs=None, formulation__type="soft_t"))
    assert (result.terminal.support > 1).all() and np.isfinite(result.terminal.support).all()


def test_soft_g_pays_for_all_future_violations():
    problem = load_problem("mass_spring_damper", {"formulation.type": "soft_g"})
    P, A = design(problem).terminal.cost, problem.model.A
    np.testing.assert_allclose(P - A.T @ P @ A, problem.Q + 2e5 * np.eye(2), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("pendulum", {"formulation.type": "soft_t"}, "nonlinear model"),
        ("four_tank", {"formulation.type": "soft_g"}, "nonlinear model"),
        (
            "oscillator",
            {"formulation.type": "soft_t", "tracking.outputs": ["position"]},
            "tracking",
        ),
        ("oscillator", {"formulation.type": "soft_g"}, "needs a stable plant"),
    ],
)
def test_baselines_without_a_sound_form_are_refused(name, changes, reason):
    with pytest.raises(DesignError, match=reason):
        design(load_problem(name, changes))
