"""Every formulation with every end and feature at once, and the changes between references."""

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem

SLIDER = {
    "sample_time": 0.1,
    "horizon": 15,
    "model": {
        "states": ["p", "v"],
        "inputs": ["u"],
        "signals": {"load": 0.0},
        "equations": {"p": "v", "v": "u - load - 0.5*v"},
        "outputs": {"tip": "p + 0.1*sin(p)", "ahead": "p + 0.5*v"},
    },
    "constraints": {
        "states": {"v": [-1, 1]},
        "inputs": {"u": [-3, 3]},
        "input_rates": {"u": 20},
        "outputs": {"ahead": [None, 2]},
    },
    "cost": {"Q": {"v": 0.01}, "R": 1e-3, "S": 1e-3, "outputs": {"tip": 10}},
    "tracking": {"outputs": ["tip"], "target": "hold", "offset_free": True},
}


def drive(controller, x, steps, solve=True):
    taken = []
    for _ in range(steps):
        taken.append(controller.step(x, solve=solve))
        x = controller.problem.model.step(x, taken[-1].u, taken[-1].signals)
    return x, taken


@pytest.mark.parametrize("drag", ["0.5*v", "0.5*tanh(v)"])
@pytest.mark.parametrize(
    "formulation",
    [
        {},
        {"end": "rest"},
        {"end": "motion"},
        {"end": "free"},
        {"lambda": 1e7},
        {"type": "implicit"},
        {"type": "robust", "radius": 0.01},
        {"type": "nominal", "end": "auto"},
        {"type": "soft_p"},
    ],
    ids=str,
)
@pytest.mark.thinned
def test_it_holds_follows_and_stops_at_a_bound(formulation, drag):
    changes = {"formulation": formulation, "model.equations.v": f"u - load - {drag}"}
    controller = Controller(load_problem(SLIDER, changes))
    x, held = drive(controller, np.array([0.5, 0.0]), 5)
    assert x == pytest.approx([0.5, 0], abs=1e-3)
    controller.set_signal("load", 0.4)
    controller.set_trajectory([0, 4], [held[-1].outputs[0], -1])
    x, followed = drive(controller, x, 60)
    assert max(abs(step.outputs[0] - step.reference[0]) for step in followed[10:35]) < 0.02
    assert followed[-1].outputs[0] == pytest.approx(-1, abs=1e-3)
    controller.set_path([-1, 0], 0.5)
    x, on_path = drive(controller, x, 10)
    controller.set_target([5])
    x, blocked = drive(controller, x, 100)
    assert x == pytest.approx([2, 0], abs=0.01) and blocked[-1].stalled
    steps = held + followed + on_path + blocked
    assert {step.status for step in steps} == {"optimal"}
    assert max(step.outputs[1] for step in steps) < 2.005


def test_a_plan_goes_on_through_a_change_of_reference_with_no_solver():
    controller = Controller(load_problem(SLIDER, {"tracking.target": [1.5]}))
    x, before = drive(controller, np.zeros(2), 5)
    controller.set_trajectory([0, 10], [0, -5])
    x, moving = drive(controller, x, 3, solve=False)
    controller.set_target([-3])
    _, after = drive(controller, x, 3, solve=False)
    planned = before[-1].states[1:7]
    np.testing.assert_allclose([step.x_bar for step in moving + after], planned, atol=1e-9)


def test_a_successor_goes_on_with_the_path_the_signals_and_the_plan():
    old = Controller(load_problem(SLIDER))
    old.set_signal("load", [0, 1], [0, 10])
    old.set_path([0, 1.5], 0.5)
    x, steps = drive(old, np.zeros(2), 10)
    new = Controller(load_problem(SLIDER, {"horizon": 20}))
    new.take_over(old)
    assert new.signals == pytest.approx([0.1]) and new.reference.progress > 0.2
    np.testing.assert_allclose(new.step(x, solve=False).states[:15], steps[-1].states[1:])


def test_a_far_reference_pulls_no_harder_than_a_near_one():
    controller = Controller(load_problem(SLIDER, {"constraints.outputs": None}))
    controller.set_trajectory([0, 100], [1e6, 2e6])
    _, steps = drive(controller, np.zeros(2), 30)
    assert max(step.x[1] for step in steps) == pytest.approx(1, abs=1e-3)
    assert not any(step.steered for step in steps)


def test_saturating_in_an_ordinary_move_is_no_alarm():
    changes = {"model.equations.v": "u", "constraints.input_rates": None, "tracking.target": [1.5]}
    for formulation in ({}, {"lambda": 1e6}):
        controller = Controller(load_problem(SLIDER, changes | {"formulation": formulation}))
        _, steps = drive(controller, np.zeros(2), 40)
        assert steps[0].u == [3] and not any(step.clipped for step in steps)


@pytest.mark.parametrize("formulation", [{}, {"end": "rest"}, {"lambda": 1e7}], ids=str)
@pytest.mark.parametrize("horizon", [1, 25])
def test_a_tracked_input_passes_unchanged_until_a_bound_needs_otherwise(horizon, formulation):
    changes = {
        "horizon": horizon,
        "formulation": formulation | ({"tail": 10} if formulation else {}),
        "constraints.input_rates": None,
        "cost": {"Q": 0, "R": 1},
        "tracking": {"outputs": ["u"], "target": [0.4]},
    }
    x, steps = drive(Controller(load_problem(SLIDER, changes)), np.zeros(2), 80)
    free = [step.u[0] for step in steps if step.outputs[1] < 1.9]
    assert len(free) > 30 and free == pytest.approx([0.4] * len(free), abs=2e-3)
    assert max(step.outputs[1] for step in steps) == pytest.approx(2, abs=2e-3)
