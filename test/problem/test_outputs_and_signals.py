"""Outputs, signals, quaternions and sensors, for each way of writing a model."""

import casadi as ca
import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import loads_problem

FOLLOWER = {
    "sample_time": 0.1,
    "horizon": 10,
    "model": {
        "states": ["gap", "v"],
        "inputs": ["a"],
        "parameters": {"headway": 1.4},
        "signals": {"lead": 25},
        "outputs": {"spare": "room - 10", "room": "gap - headway*v", "power": "a*v + lead"},
        "equations": {"gap": "lead - v", "v": "a"},
    },
    "constraints": {
        "states": {"gap": [0, 200], "v": [0, 40]},
        "inputs": {"a": [-3, 3]},
        "outputs": {"room": [10, None], "power": [-50, 70]},
    },
    "cost": {"Q": [0, 1], "R": 1},
    "tracking": {"outputs": ["v"], "target": [30]},
}
WHOLE_BOUNDS = {"formulation.end": "paper"}  # The scale of `gap` is then half its width.
NO_EQUATIONS = {"model.equations": None}
FORMS = {
    "equations": {},
    "matrices": {
        **NO_EQUATIONS,
        "model.A": [[0, -1], [0, 0]],
        "model.B": [0, 1],
        "model.E": [1, 0],
    },
    "python": {**NO_EQUATIONS, "model.python": lambda x, u, s: [s[0] - x[1], u[0]]},
}
DRAG = {"model.equations.v": "a - 1e-3*(v - lead)^2"}
BODY = {
    "sample_time": 0.1,
    "horizon": 5,
    "model": {
        "states": ["qw", "qx", "qy", "qz"],
        "inputs": ["r"],
        "equations": {"qw": "-r*qz/2", "qx": "r*qy/2", "qy": "-r*qx/2", "qz": "r*qw/2"},
        "quaternions": [["qw", "qx", "qy", "qz"]],
    },
    "cost": {"Q": 1, "R": 1},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_model_has_signals_and_outputs(form):
    model = load_problem(FOLLOWER, FORMS[form]).model
    x, u = [50, 20], [1]
    assert model.linear and model.quantities == ("gap", "v", "a", "spare", "room", "power")
    assert model.affine_outputs == (True, True, False)
    assert model.step(x, u) == pytest.approx([50.495, 20.1])
    assert model.A @ x + model.B @ u + model.c == pytest.approx([50.495, 20.1])
    assert model.function(x, u).full().ravel() == pytest.approx([50.495, 20.1])
    assert model.E.ravel() == pytest.approx([0.1, 0])
    assert model.step(x, u, [10]) == pytest.approx([48.995, 20.1])
    assert model.driven(x, u, 10).full().ravel() == pytest.approx([48.995, 20.1])
    assert model.advance(x, u, 0.25, [10]) == pytest.approx([47.5 - 0.25**2 / 2, 20.25])
    assert model.output(x, u) == pytest.approx([12, 22, 45])
    assert model.quantity_values(x, u, [10]) == pytest.approx([50, 20, 1, 12, 22, 30])
    assert model.output_jacobian(x, u)[2] == pytest.approx([0, 1, 20, 1])


def test_a_signal_of_a_nonlinear_model_acts_as_the_same_parameter_would():
    driven = load_problem(FOLLOWER, DRAG).model
    fixed = load_problem(
        FOLLOWER, {**DRAG, "model.signals": None, "model.parameters.lead": 7}
    ).model
    x, u = [50, 20], [1]
    assert driven.advance(x, u, 0.25, [7]) == pytest.approx(fixed.advance(x, u, 0.25))
    assert np.hstack(driven.linearise(x, u, [7])) == pytest.approx(np.hstack(fixed.linearise(x, u)))
    assert driven.step(x, u) == pytest.approx(driven.step(x, u, [25]))


def test_a_model_without_them_has_empty_ones():
    for name in ("mass_spring_damper", "pendulum"):
        problem = load_problem(name)
        model, at = problem.model, (problem.x_op, problem.u_op)
        assert model.signals == model.outputs == model.quaternions == ()
        assert model.output(*at).shape == problem.output_scale.shape == (0,)
        assert model.output_jacobian(*at).shape == (0, 3)
        assert model.output_function(*at, ca.DM(0, 1)).shape == (0, 1)
        assert model.step(*at, model.signal_values) == pytest.approx(problem.x_op)
        assert problem.output_set.violations([]) == [] and not problem.output_weight.any()


def test_the_simulated_plant_has_its_own_parameters_in_its_outputs():
    plant = load_problem(FOLLOWER, {"simulation.plant.parameters.headway": 2}).simulation.plant
    assert plant.output([50, 20], [0])[1] == pytest.approx(10)


def test_states_inputs_and_outputs_can_be_tracked_weighed_and_measured():
    changes = {
        "tracking": {"outputs": ["room", "v", "a"], "target": "Hold"},
        "operating_point": {"states": [60, 25]},
        "cost": {"R": 1, "outputs": [5, 6, 7], "terminal": [2, 3]},
        "estimator": {"measured": ["room", "v"], "noise": {"room": 0.5}},
        "formulation": {"end": "Terminal set", "tail": 4},
    }
    problem = load_problem(FOLLOWER, changes)
    tracking, estimator = problem.tracking, problem.estimator
    assert tracking.indices == (4, 1, 2) and tracking.C.tolist() == [[0, 0], [0, 1], [0, 0]]
    assert tracking.hold and tracking.target == pytest.approx([25, 25, 0])
    assert np.diag(problem.output_weight).tolist() == [0, 6, 7, 0, 5, 0] and not problem.Q.any()
    assert problem.terminal_weight.tolist() == [[2, 0], [0, 3]]
    assert estimator.indices == (4, 1) and estimator.noise == pytest.approx([0.5, 0.02])
    assert (problem.formulation.end, problem.formulation.tail) == ("terminal_set", 4)
    assert problem.output_set.violations([0, 9, 0]) == ["room >= 10"]
    assert loads_problem(problem.to_yaml()).to_dict() == problem.to_dict()


def test_scales_come_from_bounds_slopes_and_effects():
    problem = load_problem(FOLLOWER, WHOLE_BOUNDS)
    room = np.hypot(100, 1.4 * 20)
    assert problem.output_scale == pytest.approx([room, room, 60])
    assert problem.signal_scale == pytest.approx([60])


@pytest.mark.parametrize("first", [0, 3, 1000])
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_keep_out_has_the_scale_of_its_edge_wherever_the_obstacle_starts(first, unit):
    changes = {
        "model.signals": {"lead": 25, "post": first * unit},
        "model.outputs": {"clear": f"(gap - post/{unit})^2"},
        "constraints.outputs": {"clear": [4, None]},
    }
    problem = load_problem(FOLLOWER, changes | WHOLE_BOUNDS)
    assert problem.output_scale == pytest.approx([2 * 2 * 100], rel=1e-3)
    assert problem.signal_scale[1] == pytest.approx(100 * unit, rel=1e-3)


def test_rounding_does_not_break_a_lone_bound_at_zero():
    bounds = load_problem(FOLLOWER, {"constraints.outputs": {"spare": [0, None]}}).output_set
    assert bounds.violations([-1e-9, 0, 0]) == []
    assert bounds.violations([-1e-3, 0, 0]) == ["spare >= 0"]


def test_a_quaternion_starts_as_no_rotation_and_has_unit_length():
    problem = load_problem(BODY, {"simulation.x0": [0.707, 0, 0, 0.707]})
    assert problem.model.quaternions == ((0, 1, 2, 3),) and problem.x_op.tolist() == [1, 0, 0, 0]
    assert problem.simulation.x0 == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5], abs=1e-12)


@pytest.mark.parametrize(
    ("base", "changes", "words"),
    [
        (FOLLOWER, {"model.outputs.room": "spare"}, "defined by itself"),
        (FOLLOWER, {"model.outputs.room": "gapp"}, "model.outputs.room: unknown symbol 'gapp'"),
        (FOLLOWER, {"model.outputs.v": "2*v"}, "model.outputs.v: the name 'v' is used twice"),
        (FOLLOWER, {"model.outputs.headway": "v"}, "a parameter has this name too"),
        (FOLLOWER, {"model.signals.headway": 1}, "a signal has this name too"),
        (FOLLOWER, {"model.signals.lead": float("nan")}, "model.signals.lead: .* NaN"),
        (FOLLOWER, {"model.E": [1, 0]}, "model.E: applies to A and B only"),
        (FOLLOWER, {"constraints.outputs.v": [0, 1]}, "under constraints.states"),
        (FOLLOWER, {"constraints.outputs.rom": [0, 1]}, "Did you mean 'room'"),
        (FOLLOWER, {"cost.outputs": {"room": -1}}, "cost.outputs: must be positive"),
        (FOLLOWER, {"cost.Q": None}, "cost.Q: this key is required"),
        (FOLLOWER, {"tracking.outputs": ["lead"]}, "unknown name 'lead'"),
        (FOLLOWER, {"simulation.signals.led": 3}, "Did you mean 'lead'"),
        (FOLLOWER, {"estimator.measured": ["a"]}, "known already"),
        (FOLLOWER, {"estimator": {"measured": "v", "noise": -1}}, "must not be negative"),
        (FOLLOWER, {"formulation.end": "resting"}, "Did you mean 'rest'"),
        (FOLLOWER, {"formulation.tail": 1.5}, "auto or a whole number"),
        (BODY, {"constraints.outputs": {"tilt": [0, 1]}}, "declare them under model.outputs"),
        (BODY, {"model.quaternions": ["qx", "qy", "qz", "qw"]}, r"write \[qw, qx, qy, qz\]"),
        (BODY, {"model.quaternions": ["qw", "qx", "qy"]}, "expected four states"),
        (BODY, {"model.angles": ["qz"]}, "an angle or in a quaternion already"),
        (BODY, {"simulation.x0": [1, 0, 0, 1]}, "has the length 1.41"),
    ],
)
def test_a_mistake_is_named(base, changes, words):
    with pytest.raises(ProblemError, match=words):
        load_problem(base, changes)
