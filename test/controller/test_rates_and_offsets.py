"""Rate limits, the cost on input changes, and offset-free tracking."""

import numpy as np
import pytest

from softmpc_ros import Controller, Status, load_problem
from softmpc_ros.simulation import Disturbances, Plant, closed_loop
from support.plants import DOUBLE_INTEGRATOR, linear

RATES = {
    "mass_spring_damper": {"force": 6},
    "four_tank": {"q1": 0.03, "q2": 0.05},
    "pendulum": {"torque": 20},
}
LEAK = {"equations": {"h1": "-1.2*c1*sqrt(h1) + c3*sqrt(h3) + 0.3*q1/216"}}


def limited(name, **changes):
    fixed = {"constraints.input_rates": RATES[name], "simulation.disturbance": None}
    return load_problem(name, {**fixed, **changes})


@pytest.mark.parametrize("kind", ["relaxed", "implicit", "robust"])
@pytest.mark.parametrize("name", RATES)
def test_rate_limits_hold_exactly_through_a_kick(name, kind):
    problem = limited(name, **{"formulation.type": kind})
    controller, plant = Controller(problem), Plant(problem)
    inputs = [controller.safe_input]
    for k in range(150):
        step = controller.step(plant.x)
        assert step.status is Status.OPTIMAL
        inputs.append(step.u)
        plant.step(step.u, (k == 60) * 20 * problem.state_scale)
    changes = np.abs(np.diff(inputs, axis=0))
    assert (changes <= problem.input_step).all()
    assert (changes > 0.999 * problem.input_step).any()


@pytest.mark.parametrize("name", ["mass_spring_damper", "four_tank"])
def test_the_shifted_plan_keeps_the_rate_limits_and_the_decrease(name):
    problem = limited(name, **{"cost.S": 0.5})
    controller, plant = Controller(problem), Plant(problem)
    steps = []
    for k in range(40):
        steps.append(controller.step(plant.x, solve=k == 0))
        plant.step(steps[-1].u)
    assert not any(step.clipped for step in steps)
    assert all(step.bound_kept and step.v_bound < np.inf for step in steps[1:])


def test_the_plan_continues_from_the_safe_input():
    controller = Controller(limited("four_tank"))
    last = list(closed_loop(controller, steps=20))[-1]
    assert (last.u > 1.5).all()
    controller.note_applied([0, 0])
    step = controller.step(last.x)
    assert step.status is Status.OPTIMAL and not step.clipped
    assert step.u == pytest.approx([0.3, 0.5])


def test_a_cost_on_changes_smooths_the_input():
    def roughness(weight):
        changes = {"cost.S": weight, "simulation.disturbance": {"profile": "gaussian"}}
        steps = closed_loop(Controller(load_problem("mass_spring_damper", changes)))
        return np.sum(np.diff([step.u[0] for step in steps]) ** 2)

    assert roughness(10) < 0.5 * roughness(None)


def leaking(offset_free, kind="relaxed"):
    changes = {"simulation.plant": LEAK, "simulation.disturbance": None, "formulation.type": kind}
    changes |= {"tracking.offset_free": offset_free, "tracking.target": [0.8, 1.0]}
    return load_problem("four_tank", changes)


@pytest.mark.parametrize("kind", ["relaxed", "implicit", "soft_p"])
def test_leaking_tanks_reach_their_target_only_when_offset_free(kind):
    errors = [
        np.abs(list(closed_loop(Controller(leaking(on, kind)), steps=300))[-1].x[:2] - [0.8, 1.0])
        for on in (True, False)
    ]
    assert errors[0].max() < 1e-3 and errors[1].max() > 1e-2


def test_nothing_winds_up_while_the_target_is_out_of_reach():
    def recovery(steps_out_of_reach):
        problem = leaking(True)
        controller, plant = Controller(problem), Plant(problem)
        controller.set_target([3.0, 0.2])
        for _ in range(steps_out_of_reach):
            plant.step(controller.step(plant.x).u)
        controller.set_target([0.8, 1.0])
        return np.array([plant.step(controller.step(plant.x).u) for _ in range(250)])

    short, long = recovery(400), recovery(2000)
    np.testing.assert_allclose(long, short, atol=1e-3)
    np.testing.assert_allclose(long[-1, :2], [0.8, 1.0], atol=1e-3)


@pytest.mark.parametrize("plant", [DOUBLE_INTEGRATOR, ([[0, 1], [2, -0.1]], [[0], [4]])])
def test_a_constant_push_leaves_no_offset_and_a_wild_state_no_trace(plant):
    tracking = {"outputs": ["x0"], "target": [0.3], "weight": 100, "offset_free": True}
    push = {"profile": "step", "size": [0, 0.02]}
    problem = linear(*plant, tracking=tracking, simulation__disturbance=push)
    controller = Controller(problem)
    last = list(closed_loop(controller, Disturbances(problem), 300))[-1]
    assert last.x[0] == pytest.approx(0.3, abs=1e-6)
    assert controller.offset == pytest.approx([0, 0.02], abs=1e-6)
    controller.step([1e12, -1e300])
    assert controller.step(last.x).u == pytest.approx(last.u, abs=1e-6)


def test_an_offset_that_no_steady_state_can_meet_leaves_the_problem_feasible():
    flood = {"profile": "step", "size": [0.5, 0, 0.5, 0]}
    problem = load_problem(leaking(True), {"simulation.disturbance": flood})
    steps = list(closed_loop(Controller(problem), steps=100))
    assert all(step.status is Status.OPTIMAL for step in steps)
