"""Each program against the paper's equations, written out again with CasADi's Opti."""

import casadi as ca
import numpy as np
import pytest

from softmpc_ros import Controller
from support.plants import random_plant

TRACKING = {"outputs": ["x0"], "target": [0.2], "weight": 50}


def as_printed(problem, design, x):
    """The optimal cost, initial state and first input of Section 3, Appendix A.1 or B."""
    f, N, kind = problem.model.function, problem.horizon, problem.formulation.type
    opti = ca.Opti()
    X, U = opti.variable(problem.model.nx, N + 1), opti.variable(problem.model.nu, N)

    def admit(state, u):
        for region, value in ((design.state_set, state), (design.input_set, u)):
            opti.subject_to(opti.bounded(ca.DM(region.lower), value, ca.DM(region.upper)))

    terminal = design.terminal
    if terminal is None:
        x_s, u_s = opti.variable(problem.model.nx), opti.variable(problem.model.nu)
        admit(x_s, u_s)
        opti.subject_to([f(x_s, u_s) == x_s, X[:, N] == x_s])
        cost = TRACKING["weight"] * (x_s[0] - TRACKING["target"][0]) ** 2
    else:
        x_s, u_s, cost = 0, 0, ca.bilin(terminal.cost, X[:, N], X[:, N])
        if terminal.ellipsoid is not None:
            opti.subject_to(ca.bilin(terminal.ellipsoid, X[:, N], X[:, N]) <= 1)
        if len(terminal.h):
            opti.subject_to(ca.mtimes(terminal.H, X[:, N]) <= ca.DM(terminal.h))
    for k in range(N):
        admit(X[:, k], U[:, k])
        opti.subject_to(X[:, k + 1] == f(X[:, k], U[:, k]))
        dx, du = X[:, k] - x_s, U[:, k] - u_s
        cost += ca.bilin(problem.Q, dx, dx) + ca.bilin(problem.R, du, du)

    real, planned = ca.DM(x), X[:, 0]
    if kind == "implicit":
        for k in range(design.M):
            cost += design.lam * ca.bilin(design.W, real - planned, real - planned)
            u = U[:, k] if k < N else u_s if terminal is None else ca.mtimes(terminal.gain, planned)
            kappa = u if design.K is None else u + ca.mtimes(design.K, real - planned)
            real, planned = f(real, kappa), f(planned, u)
    elif kind == "robust":
        s = opti.variable()
        distance = ca.sqrt(ca.bilin(design.P, real - planned, real - planned) + 1e-14)
        opti.subject_to([s >= 0, distance <= design.radius + s])
        cost += design.lam * s**2
    else:
        cost += design.lam * ca.bilin(design.P, real - planned, real - planned)
    opti.minimize(cost)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    solution = opti.solve()
    return solution.value(cost), solution.value(X[:, 0]), solution.value(U[:, 0])


@pytest.mark.parametrize("tracking", [None, TRACKING], ids=["regulation", "tracking"])
@pytest.mark.parametrize(
    "formulation",
    [
        {"type": "relaxed"},
        {"type": "implicit", "M": 3},
        {"type": "implicit", "M": 12},
        {"type": "robust", "disturbance_bound": 2e-3},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["stable", "unstable", "nonlinear stable", "nonlinear unstable"])
@pytest.mark.thinned
def test_the_optimum_is_the_papers(kind, formulation, tracking):
    problem = random_plant(kind, 0, formulation={"lambda": 30, **formulation}, tracking=tracking)
    controller, random = Controller(problem), np.random.default_rng(0)
    for reach in (0.3, 2.0):
        x = reach * problem.state_scale * random.choice([-1, 1], problem.model.nx)
        step = controller.step(x)
        cost, x_bar, u = as_printed(problem, controller.design, x)
        assert step.v_slack == pytest.approx(cost, rel=1e-5, abs=1e-7)
        np.testing.assert_allclose(step.x_bar, x_bar, atol=1e-4)
        np.testing.assert_allclose(step.inputs[0], u, atol=1e-4)
        feedback = 0 if controller.design.K is None else controller.design.K @ (x - x_bar)
        np.testing.assert_allclose(step.u, u + feedback, atol=1e-3)
