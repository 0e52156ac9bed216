"""What users are promised, on seeded random machines, starts and targets."""

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from support.plants import random_plant
from support.robots import KINDS, random_robot, worst_violation

SEEDS = range(3)


def drive(controller, x, steps, solve=True, noise=0.0):
    """The true states, and the steps taken from their noisy measurements."""
    rng, states, taken = np.random.default_rng(0), [np.array(x, dtype=float)], []
    for _ in range(steps):
        taken.append(controller.step(states[-1] + noise * rng.normal(size=len(x)), solve=solve))
        states.append(controller.problem.model.step(states[-1], taken[-1].u))
    return np.array(states), taken


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned
def test_bounds_hold_on_the_way_to_any_target(kind, seed):
    problem = random_robot(kind, seed)
    controller, x = Controller(problem), problem.simulation.x0
    rng = np.random.default_rng(seed)
    for distance in (0, 10, 1e4):  # The file's target, then two beyond the bounds.
        controller.set_target(
            problem.tracking.target + distance * rng.normal(size=len(controller.target))
        )
        states, steps = drive(controller, x, 60)
        assert worst_violation(problem, states) < 1e-3
        assert np.abs(states[-1] - x).max() > 0.05 or distance
        assert not any(step.violations for step in steps)
        x = states[-1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned
def test_bounds_hold_on_the_way_to_an_operating_point(kind, seed):
    point = {"states": 0} if kind == "arm" else None
    problem = random_robot(kind, seed, tracking=None, operating_point=point)
    states, _ = drive(Controller(problem), problem.simulation.x0, 100)
    assert worst_violation(problem, states) < 1e-3
    assert np.linalg.norm(states[-1]) < np.linalg.norm(states[0])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned
def test_the_plant_is_held_while_the_solver_is_down(kind, seed):
    """It is cut off at speed, far from where the design was made, and the sensors are noisy."""
    problem = random_robot(kind, seed)
    controller = Controller(problem)
    controller.set_target(problem.tracking.C @ problem.simulation.x0)
    controller.step(problem.simulation.x0)
    controller.set_target(-problem.tracking.target)
    states, _ = drive(controller, problem.simulation.x0, 25, noise=2e-3)
    states, steps = drive(controller, states[-1], 300, solve=False, noise=2e-3)
    gaps = np.array([step.x - step.x_bar for step in steps])
    assert np.abs(gaps @ problem.tracking.C.T).max() < 0.05
    assert np.abs(states[-1] - states[-20]).max() < 0.05
    assert worst_violation(problem, states) < 0.03


@pytest.mark.parametrize("kind", KINDS)
def test_a_pushed_plant_comes_back_inside(kind):
    problem = random_robot(kind, 0)
    controller, bounds = Controller(problem), problem.state_set
    states, _ = drive(controller, problem.simulation.x0, 20)
    pushed = states[-1].copy()
    last = np.flatnonzero(np.isfinite(bounds.upper))[-1]
    pushed[last] = 1.4 * bounds.upper[last]
    states, steps = drive(controller, pushed, 60)
    assert steps[0].violations and steps[0].steered and not steps[-1].steered
    assert worst_violation(problem, states[-20:]) < 1e-3


def check_shifted_plans(controller, rng, retarget):
    """After each wild state, the plans that follow with no solver obey the model and the bounds."""
    problem = controller.problem
    scale, model = problem.state_scale, problem.model
    for size in (0.5, 3, 1e3):
        if retarget:
            controller.set_target(size * 10 * rng.normal(size=len(controller.target)))
        before = controller.step(size * scale * rng.normal(size=model.nx))
        for _ in range(controller.design.end.stages + 5):
            if retarget:
                controller.set_target(1e3 * rng.normal(size=len(controller.target)))
            step = controller.step(1e3 * scale * rng.normal(size=model.nx), solve=False)
            following = model.step(before.x_bar, before.inputs[0])
            assert np.abs((step.x_bar - following) / scale).max() < 1e-6 * max(size, 1)
            assert not problem.state_set.violations(step.x_bar)
            assert not problem.input_set.violations(step.inputs[0])
            if problem.input_step is not None:
                assert (
                    abs(step.inputs[0] - before.inputs[0]) <= 1.00001 * problem.input_step
                ).all()
            before = step


@pytest.mark.parametrize("end", ["rest", "motion"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_shifted_plan_is_feasible_after_any_state_and_any_target(kind, end):
    changes = {"formulation__end": end, "constraints__input_rates": 20 if kind != "arm" else 500}
    if end == "motion":  # With no bound on the positions, there is something to go on changing.
        bounds = random_robot(kind, 1).to_dict()["constraints"]["states"]
        changes["constraints__states"] = {n: b for n, b in bounds.items() if n not in "pxyz"}
    controller = Controller(random_robot(kind, 1, **changes))
    assert controller.design.end.drifting.any() == (end == "motion" and kind != "arm")
    check_shifted_plans(controller, np.random.default_rng(1), retarget=True)


@pytest.mark.parametrize("end", ["terminal_set", "rest"])
@pytest.mark.parametrize("kind", ["unstable", "nonlinear stable", "nonlinear unstable"])
def test_the_shifted_plan_is_feasible_in_regulation(kind, end):
    controller = Controller(random_plant(kind, 1, formulation__end=end, solver__compile="auto"))
    check_shifted_plans(controller, np.random.default_rng(1), retarget=False)


def test_the_check_of_shifted_plans_fails_for_a_free_end():
    problem = random_robot("slider", 0, formulation__end="free", constraints__states={"p": [-5, 5]})
    with pytest.raises(AssertionError):
        check_shifted_plans(Controller(problem), np.random.default_rng(1), retarget=True)


@pytest.mark.parametrize("heading", [0, -0.05, 0.6])
@pytest.mark.parametrize("file_speed", [0, 15])
def test_a_car_sets_off_from_rest_into_its_lane(heading, file_speed):
    equations = {"s": "v*cos(h)", "n": "v*sin(h)", "h": "v*tan(steer)/2.7", "v": "a"}
    lane = {
        "sample_time": 0.1,
        "horizon": 11,
        "model": {"states": list(equations), "inputs": ["a", "steer"], "equations": equations},
        "constraints": {
            "states": {"n": [-2, 2], "v": [0, 30]},
            "inputs": {"a": [-5, 2], "steer": [-0.4, 0.4]},
        },
        "cost": {"Q": [0, 0.4, 0.7, 1], "R": [0.3, 30]},
        "tracking": {"outputs": ["n", "v"], "target": [0, file_speed]},
    }
    controller = Controller(load_problem(lane))
    controller.set_target([-0.5, 15])
    states, steps = drive(controller, [0, 0.2, heading, 0], 130)
    assert states[-1, 1:] == pytest.approx([-0.5, 0, 15], abs=0.02)
    assert worst_violation(controller.problem, states) < 1e-3
    assert {step.status for step in steps} == {"optimal"}
