"""The shifted plan is feasible after any change of target, trajectory, path or signal."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from softmpc_ros import Controller, load_problem

FOLLOWER = {
    "sample_time": 0.2,
    "horizon": 10,
    "model": {
        "states": ["gap", "v"],
        "inputs": ["a"],
        "signals": {"lead": 20},
        "equations": {"gap": "lead - v", "v": "a"},
        "outputs": {"room": "gap - 1.4*v"},
    },
    "constraints": {
        "states": {"v": [0, 30]},
        "inputs": {"a": [-4, 2]},
        "outputs": {"room": [10, None]},
    },
    "cost": {"Q": {"v": 1}, "R": 1},
    "tracking": {"outputs": ["v"], "target": 25},
    "simulation": {"x0": [60, 20]},
}
CAR = {
    "sample_time": 0.1,
    "horizon": 10,
    "model": {
        "states": ["x", "y", "yaw", "v"],
        "inputs": ["a", "w"],
        "signals": {"wind": 0},
        "equations": {"x": "v*cos(yaw) + wind", "y": "v*sin(yaw)", "yaw": "w", "v": "a"},
        "angles": ["yaw"],
    },
    "constraints": {"states": {"v": [0, 3]}, "inputs": [[-2, 2], [-1, 1]]},
    "cost": {"Q": [1, 1, 0, 0], "R": 0.1},
    "tracking": {"outputs": ["x", "y"]},
    "formulation": {"end": "motion"},
}
PROBLEMS = {"follower": FOLLOWER, "car": CAR, "drive": "differential_drive", "arm": "arm"}
CHANGES = st.tuples(
    st.sampled_from(["target", "trajectory", "path", "signal", "forecast"]),
    st.sampled_from([0.1, 1.0, 100.0, 1e6]),  # Its size, in scales.
    st.integers(0, 2**16),
    st.booleans(),  # Whether the solver works on the step after.
)


@cache
def controller_of(name):
    return Controller(load_problem(PROBLEMS[name], {"solver.deadline": 0.05}))


def change(controller, kind, size, seed):
    problem, random = controller.problem, np.random.default_rng(seed)
    tracking, model = problem.tracking, problem.model
    times = np.cumsum(random.uniform(0.05, 1, 4)) - 0.5
    scale = size * problem.quantity_scale[list(tracking.indices)]
    rows = tracking.target + scale * random.normal(size=(4, len(scale)))
    values = size * problem.signal_scale * random.normal(size=(4, model.ns))
    if kind == "target":
        controller.set_target(rows[0])
    elif kind == "trajectory":
        controller.set_trajectory(times, rows)
    elif kind == "path":
        controller.set_path(rows, scale.max())
    else:
        for name, column in zip(model.signals, values.T, strict=True):
            controller.set_signal(name, *([column[0]] if kind == "signal" else [column, times]))


def broken_by(controller):
    """How far the plan in force is from the model and the bounds, by the problem's own data."""
    problem, planning = controller.problem, controller._planning
    f, z, model = planning.scheme.formulation, planning.state.z, problem.model
    states, inputs, signals = z[f.states_at], z[f.inputs_at], z[f.signals_at]
    points = list(zip(states, inputs, signals, strict=False))
    following = np.array([model.step(*point) for point in points])
    outputs = np.array([model.output(*point) for point in points])
    sizes = problem.state_scale + 1e-6 * np.abs(following)
    return max(
        np.abs((following - states[1:]) / sizes).max(),
        problem.state_set.excess(states).max(initial=0),
        problem.input_set.excess(inputs).max(initial=0),
        problem.output_set.excess(outputs).max(initial=0),
    )


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=12, deadline=None, derandomize=True, database=None, phases=["generate"])
@given(changes=st.lists(CHANGES, min_size=2, max_size=4))
def test_the_shifted_plan_is_feasible_after_any_change(name, changes):
    controller = controller_of(name)
    problem = controller.problem
    assert controller.design.end.kind != "free"  # That end does not promise it.
    controller.reset()
    controller.note_applied(problem.u_op)
    controller.set_target(problem.tracking.target)
    for signal, value in zip(problem.model.signals, problem.model.signal_values, strict=True):
        controller.set_signal(signal, value)
    x = problem.model.step(problem.simulation.x0, controller.step(problem.simulation.x0).u)
    for kind, size, seed, solves in changes:
        change(controller, kind, size, seed)
        for solve in (False, solves and size <= 100):
            step = controller.step(x, solve=solve)
            assert step.status != "infeasible" and not problem.actuator_set.violations(step.u)
            assert controller._planning.scheme.judge.feasible(controller._planning.state.z)
            assert broken_by(controller) < 1e-5
            x = problem.model.step(x, step.u)
