"""The paper's inequalities, on seeded random plants of each class, through the public Controller.

Each check takes the controller that it judges, so that a companion test can hand it one with a
wrong P or a wrong plan and see it fail.
"""

import functools
import itertools

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.design.findings.constants import constants
from support.plants import CLASSES, random_plant

SEEDS = range(4)
SIZES = (0.0, 0.01, 1.0, 1e3, 1e6)
"""Of disturbances, in multiples of the constraint set."""
CONTRACTING = [kind for kind in CLASSES if kind != "marginal"]


class Broken(AssertionError):
    """One of the paper's inequalities does not hold."""


def at_most(value, bound, slack=0.0):
    if not np.all(value <= bound + 1e-6 * np.abs(bound) + slack):
        raise Broken(f"{value} > {bound}")


class WrongPlan:
    """Follows the plan for the mirrored state."""

    def __init__(self, controller):
        self.problem, self.design, self.reset = (
            controller.problem,
            controller.design,
            controller.reset,
        )
        self.step = lambda x: controller.step(-np.asarray(x))


def wrong_metric(controller):
    """The same problem with a P in which errors grow, and which is as large as the right one."""
    problem, design = controller.problem, controller.design
    weights = np.where(np.arange(problem.model.nx) == 0, 300.0, 1.0)
    changes = {"formulation.P": (weights * np.linalg.eigvalsh(design.P)[0]).tolist()}
    changes["formulation.lambda"] = design.lam
    if design.K is not None:
        changes["formulation.K"] = design.K.tolist()
    return Controller(load_problem(problem, changes))


@functools.cache
def built(kind, seed, formulation="relaxed"):
    return Controller(random_plant(kind, seed, formulation__type=formulation))


def norm(e, P):
    return float(np.sqrt(e @ P @ e))


def stage_cost(problem, x, u):
    return x @ problem.Q @ x + u @ problem.R @ u


def closed_loop(controller, x, size, rng, steps=30):
    """Steps and the disturbances after them: a burst, then calm, so that decay shows too."""
    problem = controller.problem
    controller.reset()
    for k in range(steps):
        w = size * problem.state_scale * rng.uniform(-1, 1, len(x)) * (k % 15 < 5)
        step = controller.step(x)
        yield step, w
        x = problem.model.step(x, step.u) + w


def feasible_states(kind, seed, count):
    """States near the edge of the nominal feasible set, where constraints are active."""
    relaxed, rng = built(kind, seed), np.random.default_rng(seed)
    scale = relaxed.problem.state_scale
    return [
        0.95 * relaxed.step(5 * scale * rng.normal(size=len(scale))).x_bar for _ in range(count)
    ]


def nominal_step(kind, seed, x):
    step = built(kind, seed, "nominal").step(x)
    assert step.status == "optimal", step.reason
    return step


def check_projection(controller, kind, seed):
    """Lemma 2: the plan is nominal MPC's at x_bar, the state that minimises V_nom + penalty."""
    design, scale = built(kind, seed).design, controller.problem.state_scale
    rng = np.random.default_rng(seed)
    rivals = [(z, nominal_step(kind, seed, z).v_slack) for z in feasible_states(kind, seed, 8)]
    for size in (0.3, 1, 3, 1e3, 1e6):
        x = size * scale * rng.normal(size=len(scale))
        step = controller.step(x)
        nominal = nominal_step(kind, seed, step.x_bar * (1 - 1e-7))
        kappa = 0 if design.K is None else design.K @ (x - step.x_bar)
        at_most(np.abs(step.u - kappa - nominal.u), 1e-3)
        value = nominal.v_slack + design.lam * norm(x - step.x_bar, design.P) ** 2
        at_most(abs(step.v_slack - value), 1e-4 * value)
        at_most(step.v_slack, min(V + design.lam * norm(x - z, design.P) ** 2 for z, V in rivals))


def check_decrease(controller, rho, seed):
    """Theorem 1: V_slack falls by the stage cost and the penalty's decay, up to the disturbance."""
    problem, design, rng = controller.problem, controller.design, np.random.default_rng(seed)
    for size in SIZES:
        x = (3 + size) * problem.state_scale * rng.normal(size=problem.model.nx)
        bound = np.inf
        for step, w in closed_loop(controller, x, size, rng):
            at_most(step.v_slack, bound, slack=1e-9)
            gap = norm(step.x - step.x_bar, design.P)
            bound = step.v_slack - stage_cost(problem, step.x_bar, step.inputs[0])
            bound += design.lam * ((rho * gap + norm(w, design.P)) ** 2 - gap**2)
            bound += 1e-9 * step.v_slack


def check_implicit(controller, seed):
    """Theorem 4: the same decrease without disturbances, and the reported bound with them."""
    problem, rng = controller.problem, np.random.default_rng(seed)
    for size in (1, 1e3, 1e6):
        run = [step for step, _ in closed_loop(controller, size * problem.state_scale, 0, rng, 15)]
        for step, following in itertools.pairwise(run):
            fall = stage_cost(problem, step.x_bar, step.inputs[0])
            at_most(following.v_slack, step.v_slack - fall, slack=1e-8)
        for step, _ in closed_loop(controller, problem.state_scale, size, rng, 10):
            at_most(step.v_slack, step.v_bound, slack=1e-8)


def check_violation(controller, kind, seed):
    """Theorem 2, with its printed constants and with the sharper sum from its proof."""
    problem, design, rng = controller.problem, controller.design, np.random.default_rng(seed)
    c = constants(problem, design)
    for size, inside in zip(SIZES, feasible_states(kind, seed, len(SIZES)), strict=True):
        for x in (inside, inside * (1 + size)):
            steps, w = zip(*closed_loop(controller, x, size, rng), strict=True)
            violation = sum((problem.state_set.excess(step.x) ** 2).sum() for step in steps)
            violation += sum((problem.input_set.excess(step.u) ** 2).sum() for step in steps)
            start, energy = ((x - inside) ** 2).sum(), (np.array(w) ** 2).sum()
            at_most(violation, c["c_X_1"] * start + c["c_X_2"] / design.lam + c["c_X_3"] * energy)
            first = nominal_step(kind, seed, inside).v_slack / design.lam + c["c_delta_2"] * start
            gaps = (first + c["c_delta_4"] * energy) / c["c_delta_3"]
            at_most(violation, (1 + c.get("c_kappa", 0) ** 2) * gaps)


def check_performance(controller, kind, seed):
    """Theorem 3: from a feasible state the cost is within 1 + epsilon of nominal MPC's bound."""
    problem, design, rng = controller.problem, controller.design, np.random.default_rng(seed)
    c = constants(problem, design)
    assert c["epsilon_lambda"] < 0.05, "so large an epsilon would make the bound empty"
    for size, x in zip(SIZES, feasible_states(kind, seed, len(SIZES)), strict=True):
        steps, w = zip(*closed_loop(controller, x, size, rng), strict=True)
        cost = sum(stage_cost(problem, step.x, step.u) for step in steps)
        allowed = nominal_step(kind, seed, x).v_slack
        allowed += design.lam * c["c_delta_4"] * (np.array(w) ** 2).sum()
        at_most(cost / (1 + c["epsilon_lambda"]), allowed)


def check_recovery(kind, seed, wrap=lambda controller: controller):
    """On the feasible set the input tends to nominal MPC's as 1 / lambda; the default is close."""
    relaxed, states = built(kind, seed), feasible_states(kind, seed, 6)
    nominal = np.array([nominal_step(kind, seed, x).u for x in states])
    errors = []
    for factor in (1e-2, 1, 1e2):
        changes = {"formulation.lambda": factor * relaxed.design.lam}
        controller = wrap(Controller(load_problem(relaxed.problem, changes)))
        errors.append(np.abs([controller.step(x).u for x in states] - nominal).max())
    assert errors[0] > 0
    at_most(np.array(errors[1:]), np.array(errors[:-1]) / 30, slack=1e-5)  # The solvers' accuracy.
    at_most(errors[1], 5e-3)


def tube_problem(kind, seed, **changes):
    """The target lies beyond the constraints, so the plan rests against its tightened bounds."""
    plant = random_plant(kind, seed)
    tracking = {"outputs": list(plant.model.states), "target": (20 * plant.state_scale).tolist()}
    return random_plant(
        kind,
        seed,
        inputs=20,
        tracking={**tracking, "weight": 10},
        formulation={"type": "robust", "disturbance_bound": (0.005 * plant.state_scale).tolist()},
        **changes,
    )


def check_tube(controller, bound, seed):
    """Theorem 7: constraints hold under bounded disturbances, and again after any outlier."""
    problem, rng = controller.problem, np.random.default_rng(seed)
    for outlier, settle in ((0.0, 0), (1e6, 250)):
        controller.reset()
        x = controller.design.x_rest + outlier * problem.state_scale * rng.normal(size=len(bound))
        for k in range(settle + 60):
            step = controller.step(x)
            if k >= settle:
                at_most(problem.state_set.excess(x), 0, slack=0.02 * bound.min())
                at_most(problem.input_set.excess(step.u), 0, slack=0.02 * bound.min())
            if k % 6 == 0:
                w = bound * rng.choice([-1, 1], len(bound))
            x = problem.model.step(x, step.u) + w


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", CLASSES)
class TestEveryClass:
    def test_the_design_certifies_its_class(self, kind, seed):
        design = built(kind, seed).design
        assert design.plant_class == kind.split()[-1]
        assert (design.K is not None) == kind.endswith("unstable")
        assert design.warnings == ()
        assert design.rho < (1 + 1e-12 if kind == "marginal" else 1)

    def test_the_plan_is_nominal_mpc_at_a_projection(self, kind, seed):
        check_projection(built(kind, seed), kind, seed)

    def test_v_slack_decreases_up_to_the_disturbance(self, kind, seed):
        check_decrease(built(kind, seed), built(kind, seed).design.rho, seed)

    @pytest.mark.thinned
    def test_nominal_mpc_is_recovered_as_lambda_grows(self, kind, seed):
        check_recovery(kind, seed)

    @pytest.mark.thinned
    def test_the_tube_keeps_the_constraints(self, kind, seed):
        problem = tube_problem(kind, seed)
        check_tube(Controller(problem), problem.formulation.disturbance_bound, seed)

    @pytest.mark.thinned
    def test_the_implicit_penalty_decreases_too(self, kind, seed):
        assert built(kind, seed, "implicit").design.rho < 1
        check_implicit(built(kind, seed, "implicit"), seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", CONTRACTING)
class TestContractingClasses:
    """Theorems 2 and 3 need decay. For a marginal plant, Theorem 5 below takes their place."""

    def test_the_summed_violation_is_bounded(self, kind, seed):
        check_violation(built(kind, seed), kind, seed)

    def test_the_cost_is_close_to_nominal(self, kind, seed):
        check_performance(built(kind, seed), kind, seed)


def check_semi_global(controller, seed):
    rng = np.random.default_rng(seed)
    x = 20 * controller.problem.state_scale
    steps = [step for step, _ in closed_loop(controller, x, 0, rng, steps=500)]
    at_most(np.abs(steps[-1].x), 1e-6)
    at_most(np.max([controller.problem.input_set.excess(step.u) for step in steps]), 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_marginal_plant_returns_from_far_within_its_input_bounds(seed):
    check_semi_global(built("marginal", seed), seed)


@pytest.mark.parametrize("kind", CLASSES)
class TestTheChecksCanFail:
    def test_projection_with_a_wrong_metric(self, kind):
        with pytest.raises(Broken):
            check_projection(wrong_metric(built(kind, 0)), kind, 0)

    def test_projection_with_a_wrong_plan(self, kind):
        with pytest.raises(Broken):
            check_projection(WrongPlan(built(kind, 0)), kind, 0)

    def test_decrease_with_a_wrong_metric(self, kind):
        controller = wrong_metric(built(kind, 0))
        assert "formulation.P does not contract" in controller.design.warnings[0]
        with pytest.raises(Broken):
            check_decrease(controller, 1.0, 0)

    def test_implicit_decrease_with_a_wrong_plan(self, kind):
        with pytest.raises(Broken):
            check_implicit(WrongPlan(built(kind, 0, "implicit")), 0)

    def test_recovery_with_a_wrong_plan(self, kind):
        with pytest.raises(Broken):
            check_recovery(kind, 0, WrongPlan)

    def test_tube_with_a_wrong_metric(self, kind):
        problem = tube_problem(kind, 0)
        right = Controller(problem).design
        formulation = {"type": "robust", "radius": right.radius, "P": (1e4 * right.P).tolist()}
        if right.K is not None:
            formulation["K"] = right.K.tolist()
        controller = Controller(load_problem(problem, {"formulation": formulation}))
        with pytest.raises(Broken):
            check_tube(controller, problem.formulation.disturbance_bound, 0)


@pytest.mark.parametrize("check", [check_violation, check_performance])
@pytest.mark.parametrize("kind", CONTRACTING)
def test_the_bounds_fail_with_a_wrong_plan(check, kind):
    with pytest.raises(Broken):
        check(WrongPlan(built(kind, 0)), kind, 0)


def test_the_return_from_far_fails_with_a_wrong_plan():
    with pytest.raises(Broken):
        check_semi_global(WrongPlan(built("marginal", 0)), 0)
