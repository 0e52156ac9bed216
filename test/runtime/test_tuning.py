import math

import numpy as np
import pytest

from softmpc_ros import Controller, SoftMpcError, load_problem
from softmpc_ros.runtime import Change, tunables, tuned
from softmpc_ros.runtime.tuning import described_values
from support.engines import TRACKING, Rig

X = [1.2, 0.5]


def test_a_change_is_in_force_from_the_tick_after_it_is_applied():
    rig = Rig()
    values = {
        "formulation.lambda": "1e1",
        "cost.Q": "[5, 0.5]",
        "constraints.inputs.force": [-1, 1],
    }
    change = Change(rig.problem, values)
    before = rig.send(1, x=X)
    rig.engine.apply(change)
    after = rig.send(2, x=X)
    new = {"formulation.lambda": 10, "cost.Q": [5, 0.5], "constraints.inputs.force": [-1, 1]}
    assert before.u == pytest.approx(Controller(rig.problem).step(X).u)
    assert after.u == pytest.approx(Controller(load_problem(rig.problem, new)).step(X).u)
    assert after.u != pytest.approx(before.u)
    assert (before.revision, after.revision) == (0, 1)


def test_a_change_keeps_the_target_the_deadline_and_the_rate_limit():
    rig = Rig({**TRACKING, "constraints.input_rates": 2.0})
    rig.engine.controller.deadline = 30.0
    rig.aim(y=[-0.3])
    last = [rig.send(1, x=[0.5, 0.5]) for _ in range(8)][-1]
    rig.engine.apply(Change(rig.problem, {"cost.R": 50}))
    tick = rig.send(1, x=[-1, -1])
    assert (tick.target.tolist(), tick.deadline) == ([-0.3], 30.0)
    assert abs(tick.u[0] - last.u[0]) <= 0.1 + 1e-12 < abs(last.u[0]) / 2


def test_a_new_lambda_changes_nothing_else():
    automatic = load_problem("mass_spring_damper", {"formulation.lambda": None})
    design = Controller(automatic).design
    changed = Change(automatic, {"formulation.lambda": design.lam}).controller
    assert changed.problem.formulation.end == "auto"
    assert tuned(Rig().problem, {"formulation.lambda": None}).formulation.trades_as_in_paper
    for x in (X, [0.9, 0.9], [0.1, 0]):
        assert changed.step(x).u == pytest.approx(Controller(automatic).step(x).u, abs=1e-6)


def test_a_new_target_needs_no_new_controller():
    rig = Rig(TRACKING)
    controller = rig.engine.controller
    rig.engine.apply(Change(rig.problem, {"tracking.target": [0.1]}))
    assert rig.engine.controller is controller and controller.target.tolist() == [0.1]
    assert rig.engine.problem.tracking.target.tolist() == [0.1]


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"model.python": "os:getcwd"}, "cannot change"),
        ({"solver.name": "osqp"}, "cannot change"),
        ({"constraints": {"states": None}}, "cannot change"),
        ({"formulation.lamda": 1}, "Did you mean 'formulation.lambda'"),
        ({"cost.Q": "{python: 'os:getcwd'}"}, "expected a number"),
        ({"cost.R": 1, "formulation.lambda": -1}, "greater than 0"),
        ({"cost.Q": [1, -1]}, "semidefinite"),
        ({"cost.Q": [1, math.nan]}, "NaN"),
        ({"constraints.states.position": [1, -1]}, "crossed"),
        ({"constraints.inputs.force": [-1, 1]}, "safe_input"),
    ],
)
def test_a_bad_change_is_refused_with_its_reason(values, said):
    problem = load_problem("mass_spring_damper", {"ros.safe_input": -1.5})
    with pytest.raises(SoftMpcError, match=said):
        Change(problem, values)


@pytest.mark.parametrize(
    "constraints",
    [
        {"states": {"velocity": [None, 1]}, "input_rates": {"force": 4}},
        {"states": [[-1, 1], None], "inputs": [-2, 2], "input_rates": 4},
    ],
)
def test_every_tunable_takes_its_own_value_back(constraints):
    written = {**TRACKING, "constraints": constraints, "cost.Q": [[2, 0.1], [0.1, 1]]}
    problem = load_problem("mass_spring_damper", written)
    listed = tunables(problem)
    assert all(tunable.description for tunable in listed)
    for tunable in listed:
        assert tunables(tuned(problem, {tunable.key: tunable.value})) == listed


@pytest.mark.parametrize("name", ["arm", "differential_drive"])
def test_loading_the_shown_values_keeps_what_is_left_to_the_design(name):
    problem = load_problem(name)
    again = tuned(problem, {key: value for key, _, value in tunables(problem)})
    assert tunables(again) == tunables(problem) and not again.tracking.weight_given
    assert np.array_equal(again.output_weight, problem.output_weight)


def test_a_change_can_be_made_again_from_its_descriptions():
    problem = load_problem("mass_spring_damper")
    change = Change(problem, {"cost.R": 0.1 + 0.2, "constraints.states.position": [-np.inf, 1e-5]})
    again = tuned(problem, described_values(change.descriptions))
    assert tunables(again) == tunables(change.problem) != tunables(problem)
