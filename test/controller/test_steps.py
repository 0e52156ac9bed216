"""What a step returns, and how it meets odd states."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from softmpc_ros import Controller, SoftMpcError, Status, load_problem
from softmpc_ros.simulation import closed_loop
from support.plants import DOUBLE_INTEGRATOR, linear, nonlinear

PROBLEMS = ("mass_spring_damper", "four_tank", "levitation", "pendulum")


def test_a_step_describes_its_plan():
    problem = load_problem("four_tank")
    controller, x = Controller(problem), np.array([1.5, 0.45, 0.45, 0.1])
    step = controller.step(x)
    assert step.status == "optimal" == str(step.status) == json.loads(json.dumps(step.status))
    assert step.slack == pytest.approx(np.linalg.norm(x - step.x_bar)) and step.slack > 0.17
    assert step.violations == ["h1 <= 1.36", "h4 >= 0.2"]
    for before, u, after in zip(step.states, step.inputs, step.states[1:], strict=False):
        np.testing.assert_allclose(problem.model.step(before, u), after, atol=1e-7)
    np.testing.assert_allclose(
        [*step.states[0], *step.inputs[0]], [*step.x_bar, *step.u], atol=1e-8
    )

    w = np.array([0.01, 0, -0.02, 0])
    following = controller.step(problem.model.step(x, step.u) + w)
    np.testing.assert_allclose(following.disturbance, w, atol=1e-14)
    assert following.v_slack <= following.v_bound < np.inf and np.isnan(step.disturbance).all()


def test_steps_share_no_array_with_each_other_or_the_caller():
    first, second = (Controller(load_problem("four_tank")) for _ in range(2))
    x = np.full(4, 0.7)
    step, twin = first.step(x), second.step(x.copy())
    kept = twin.u.copy(), twin.x_bar.copy()
    for array in (x, step.x, step.u, step.x_bar, step.states, step.inputs):
        array[:] = np.nan
    np.testing.assert_array_equal(first.step([1, 1, 1, 1]).u, second.step([1, 1, 1, 1]).u)
    np.testing.assert_array_equal(np.concatenate([twin.u, twin.x_bar]), np.concatenate(kept))


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        ([np.nan, 0], "position is nan"),
        ([0, -np.inf], "velocity is -inf"),
        ([1, 2, 3], "needs 2 values"),
        ([[1, 2], [3, 4]], "needs 2 values"),
        (["a", "b"], "must be numbers"),
        (None, "needs 2 values"),
    ],
)
def test_a_bad_state_is_refused_and_changes_nothing(x, cause):
    controller, untouched = (Controller(load_problem("mass_spring_damper")) for _ in range(2))
    controller.step([0.3, 0.3]), untouched.step([0.3, 0.3])
    with pytest.raises(SoftMpcError, match=cause):
        controller.step(x)
    assert controller.refused == 1
    assert controller.step([[0.2], [0.1]]).v_bound == untouched.step([0.2, 0.1]).v_bound


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["relaxed", "implicit", "robust", "nominal", "soft_p"])
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.thinned
def test_a_huge_state_gets_a_bounded_input_and_leaves_no_trace(name, kind):
    problem = load_problem(name, {"formulation.type": kind})
    controller, bounds = Controller(problem), problem.actuator_set
    x = controller.design.x_rest - 0.02 * problem.state_scale
    expected = controller.step(x)
    for size in (1e12, -1e300, 1.7e308):
        step = controller.step(size * (-1.0) ** np.arange(len(x)))
        assert (bounds.lower <= step.u).all() and (step.u <= bounds.upper).all()
        assert step.violations and step.bound_kept
        after = controller.step(x)
        assert after.status is Status.OPTIMAL
        np.testing.assert_allclose(after.u, expected.u, atol=1e-4 * problem.input_scale.max())


def test_tiny_input_bounds_and_input_polytopes_hold_exactly():
    H, h = np.array([[1.0, 1.0], [-1.0, 2.0]]), np.array([1.1e-4, 1.3e-4])
    problem = linear(
        [[0, 1], [0, 0]],
        [[2e3, 0], [1e4, 5e3]],
        constraints__inputs={"u0": [-1e-4, 1e-4], "u1": [-1e-4, 1e-4], "H": H, "h": h},
        cost__R=1e7,
    )
    controller, random = Controller(problem), np.random.default_rng(0)
    u = np.array(
        [controller.step(10 ** random.uniform(-1, 3) * random.normal(size=2)).u for _ in range(300)]
    )
    assert np.abs(u).max() == 1e-4
    assert all((H @ row <= h).all() for row in u) and (u @ H.T > 0.999 * h).any(axis=0).all()


def test_a_plan_keeps_a_limit_that_only_the_actuators_name():
    shared = {"u0": [-1, 1], "u1": [-1, 1], "H": [[1, 1]], "h": [0.5]}
    step = Controller(linear([[-1]], [[1, 1]], 10, constraints__actuators=shared)).step([-9])
    assert 0.499 < step.u.sum() <= 0.5 and step.inputs.sum(axis=1).max() < 0.5 + 1e-6


def test_a_new_target_is_reached_and_an_unreachable_one_is_approached():
    controller = Controller(load_problem("four_tank", {"simulation.disturbance": None}))
    for target, reached in (([1.0, 0.9], [1.0, 0.9]), ([3.0, 3.0], [1.36, 1.36])):
        controller.set_target(target)
        steps = list(closed_loop(controller, steps=250))
        np.testing.assert_allclose(steps[-1].x[:2], reached, atol=5e-3)
        assert all(step.status is Status.OPTIMAL and step.bound_kept for step in steps)
    with pytest.raises(SoftMpcError, match="needs 2 values"):
        controller.set_target([1.0])
    with pytest.raises(SoftMpcError, match="tracking"):
        Controller(load_problem("mass_spring_damper")).set_target([1.0])


def test_clipping_at_the_actuators_suspends_the_guarantee():
    changes = {"constraints__actuators": {"u0": [-3, 3]}}
    controller = Controller(linear(*DOUBLE_INTEGRATOR, **changes))
    assert not controller.step([0.1, 0.1]).clipped
    step = controller.step([50, 50])
    assert step.clipped and step.u[0] == -3 and step.inputs[0, 0] >= -1 - 1e-9
    assert controller.step([50, 50]).v_bound == np.inf


def test_the_bound_is_reported_broken_when_p_is_wrong():
    wrong = {"formulation.P": [1, 1e-3], "simulation.x0": [0, 40]}
    steps = closed_loop(Controller(load_problem("mass_spring_damper", wrong)), steps=20)
    assert not all(step.bound_kept for step in steps)


@pytest.mark.parametrize("tracking", [None, {"outputs": ["x0"], "target": [3.0], "weight": 100}])
def test_an_angle_that_wraps_causes_no_jump(tracking):
    problem = linear([[0]], [[1]], states=None, inputs=20, model__angles=["x0"], tracking=tracking)
    wrapped, plain = Controller(problem), Controller(load_problem(problem, {"model.angles": []}))
    for angle in np.linspace(3.1, 3.2, 11):
        measured = (angle + np.pi) % (2 * np.pi) - np.pi
        assert wrapped.step([measured]).u == pytest.approx(plain.step([angle]).u, abs=1e-9)


def test_an_angle_goes_to_its_target_the_short_way():
    tracking = {"outputs": ["x0"], "target": [3.0], "weight": 100}
    problem = linear(
        [[0]], [[1]], None, model__angles=["x0"], tracking=tracking, simulation__x0=[3]
    )
    controller = Controller(problem)
    controller.step([3.0])
    controller.set_target([-3.0])
    assert list(closed_loop(controller, steps=100))[-1].x[0] == pytest.approx(
        2 * np.pi - 3, abs=1e-4
    )


def test_a_successor_keeps_the_plan_only_while_it_is_feasible():
    problem = load_problem("mass_spring_damper")
    old = Controller(problem)
    plan = old.step([0.5, 0.5]).states
    for change, start in (
        ({"cost.R": 0.2001}, plan[1]),
        ({"constraints.states.position": [-0.4, 0.4]}, 0),
    ):
        new = Controller(load_problem(problem, change))
        new.take_over(old)
        np.testing.assert_allclose(new.step([0.5, 0.5], solve=False).x_bar, start)


def test_a_model_with_no_constraints_is_controlled():
    problem = nonlinear({"x0": "-x0 + 0.2*sin(x0) + u0"}, None, None, simulation__x0=[2])
    assert abs(list(closed_loop(Controller(problem), steps=60))[-1].x[0]) < 1e-4


def test_runs_repeat_bit_for_bit_under_load():
    def inputs():
        return [
            s.u.tobytes() for s in closed_loop(Controller(load_problem("four_tank")), steps=400)
        ]

    quiet = inputs()
    load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        assert inputs() == quiet
    finally:
        for process in load:
            process.kill()
            process.wait()


@pytest.mark.parametrize("in_thread", [False, True])
def test_a_step_is_deaf_to_the_callers_floating_point_settings_and_leaves_them(in_thread):
    controller = Controller(load_problem("levitation"))

    def step():
        with np.errstate(all="raise"):
            inputs = [controller.step(x).u for x in ([1e308, -1e308], [1e308, 1e-300])]
            return inputs, set(np.geterr().values())

    with ThreadPoolExecutor(1) as pool:
        inputs, settings = pool.submit(step).result() if in_thread else step()
    assert np.isfinite(inputs).all() and settings == {"raise"}
