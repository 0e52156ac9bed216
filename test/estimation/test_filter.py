"""The filter against a textbook Kalman filter, and against the truth."""

import numpy as np
import pytest

from softmpc_ros import Estimator, load_problem
from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.simulation import NoisySensors, Plant
from support.sensed import SPINNING, UNICYCLE, cart_pole, sensed, tanks

SLIDER = {"inputs": ["f"], "equations": {"p": "v", "v": "f - 0.1*v"}}


def errors(problem, steps, inputs=lambda k: 0.0, spoil=lambda k, y: y, push=lambda k: None):
    """The estimator after an open-loop run, and its error in each step."""
    plant, sensors, estimator = Plant(problem), NoisySensors(problem), Estimator(problem)
    u, found = problem.u_op, []
    for k in range(steps):
        found.append(estimator.step(spoil(k, sensors.read(k, plant.x, u)), u) - plant.x)
        u = inputs(k) + np.zeros_like(u)
        plant.step(u, push(k))
    return estimator, np.array(found)


@pytest.mark.parametrize(("seed", "nx", "ny"), [(0, 2, 1), (1, 4, 2), (2, 6, 3), (3, 12, 4)])
def test_on_a_linear_plant_it_is_the_kalman_filter(seed, nx, ny):
    rng = np.random.default_rng(seed)
    A, B, C, D, E = (rng.normal(size=s) for s in ((nx, nx), (nx, 2), (ny, nx), (ny, 2), (nx, 1)))
    A *= 1.01 / np.abs(np.linalg.eigvals(A)).max()
    names = [f"x{i}" for i in range(nx)] + ["a", "b"]
    outputs = {
        f"y{i}": "s + " + " + ".join(f"({c!r})*{name}" for c, name in zip(row, names, strict=True))
        for i, row in enumerate(np.hstack([C, D]).tolist())
    }
    noise, process = rng.uniform(0.01, 0.1, ny), rng.uniform(0.001, 0.05, nx)
    model = {"states": names[:nx], "inputs": ["a", "b"], "time": "discrete", "outputs": outputs}
    model |= {"A": A.tolist(), "B": B.tolist(), "E": E.tolist(), "signals": {"s": 0}}
    keys = {"estimator.process_noise": process.tolist()}
    estimator = Estimator(sensed(model, list(outputs), noise.tolist(), **keys))

    x, mean, P, u = rng.normal(size=nx), np.zeros(nx), np.eye(nx), np.zeros(2)
    estimator.reset(mean, P)
    for _ in range(150):
        s = rng.normal(size=1)
        y = C @ x + D @ u + s + noise * rng.normal(size=ny)
        read = rng.random(ny) < 0.8
        H, R = C[read], np.diag(noise[read] ** 2)
        gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        mean, P = mean + gain @ (y - C @ mean - D @ u - s)[read], P - gain @ H @ P
        assert np.abs(estimator.step(np.where(read, y, np.nan), u, s) - mean).max() < 1e-9
        assert np.abs(estimator.covariance - P).max() < 1e-9
        u = rng.normal(size=2)
        x = A @ x + B @ u + E @ s + process * rng.normal(size=nx)
        mean, P = A @ mean + B @ u + E @ s, A @ (P + P.T) / 2 @ A.T + np.diag(process**2)


def test_it_starts_at_rest_where_the_first_readings_are():
    np.testing.assert_allclose(Estimator(cart_pole()).step([0.7, 0]), [0.7, 0, 0, 0], atol=1e-9)
    problem = tanks()
    level = np.array([0.45] * 4)
    for _ in range(2000):
        level = problem.model.step(level, [2.0, 2.2])
    np.testing.assert_allclose(Estimator(problem).step(level[:2]), level, atol=0.02)


def test_it_starts_from_a_nonlinear_output_far_from_the_operating_point():
    model = SLIDER | {"outputs": {"volts": "exp(2*p)"}}
    np.testing.assert_allclose(
        Estimator(sensed(model, ["volts"])).step([np.exp(3)]), [1.5, 0], atol=1e-6
    )


def test_a_sensor_that_starts_late_is_not_taken_for_wild():
    estimator = Estimator(cart_pole())
    estimator.step([np.nan, 0])
    np.testing.assert_allclose(estimator.step([0.9, 0]), [0.9, 0, 0, 0], atol=1e-9)


def test_a_plant_that_is_moving_at_the_start_is_caught_at_once():
    _, error = errors(sensed(SLIDER, ["p"], **{"simulation.x0": [0, 3]}), 30)
    assert np.abs(error[3:, 1]).max() < 0.1


@pytest.mark.parametrize("wild", [0.05, -3, 1e6, 1e300, np.inf])
@pytest.mark.parametrize("at", [[30], [30, 32, 34]])
def test_a_wild_reading_counts_as_a_missing_one(wild, at):
    problem = sensed(SLIDER, ["p"])
    estimator, error = errors(problem, 50, spoil=lambda k, y: y + wild if k in at else y)
    _, without = errors(problem, 50, spoil=lambda k, y: y + np.nan if k in at else y)
    assert (error == without).all()
    assert estimator.rejected == len(at) * np.isfinite(wild)


@pytest.mark.parametrize("burst", [{0: 1e9}, {1: 5}, {30: 1, 31: -40}, {30: 1e300, 31: 7, 32: 1e9}])
def test_it_recovers_from_a_wild_start_and_from_a_burst(burst):
    _, error = errors(sensed(SLIDER, ["p"]), 50, spoil=lambda k, y: y + burst.get(k, 0))
    assert np.isfinite(error).all() and np.abs(error[max(burst) + 8 :]).max() < 0.03


@pytest.mark.parametrize("push", [[0.1, 0], [0, 0.5], [0, 8], [-1, 1], [500, 0], [0, 900]])
@pytest.mark.parametrize("every", [1, 5])
def test_a_true_push_is_followed_within_a_few_readings(push, every):
    _, error = errors(
        sensed(SLIDER, ["p"]),
        30 + 20 * every,
        spoil=lambda k, y: y + np.nan if k % every else y,
        push=lambda k: push if k == 29 else None,
    )
    assert np.abs(error[30 + 5 * every :]).max() < 0.05


def test_a_sensor_that_is_noisier_than_stated_is_still_used():
    rng = np.random.default_rng(0)
    estimator, error = errors(
        sensed(SLIDER, ["p"], 1e-6), 400, spoil=lambda k, y: y + 0.01 * rng.normal()
    )
    assert estimator.rejected < 20 and error[100:, 0].std() < 0.012


@pytest.mark.parametrize("sensor", ["yaw", "compass"])
def test_an_angle_may_wrap(sensor):
    problem = sensed(UNICYCLE | {"outputs": {"compass": "1 - yaw"}}, ["x", "y", sensor])

    def wrapped(k, y):
        return np.append(y[:2], np.angle(np.exp(1j * y[2])))

    estimator, error = errors(problem, 300, lambda k: [0.5, 1], wrapped)
    assert estimator.x[2] > 14 and np.abs(error).max() < 5e-3 and not estimator.rejected


def test_a_heading_is_found_from_positions_once_the_robot_drives():
    _, error = errors(sensed(UNICYCLE, ["x", "y"], **{"simulation.x0": [0, 0, 2]}), 60, lambda k: 1)
    assert np.abs(error[20:]).max() < 0.05


def test_a_quaternion_may_change_sign_and_keeps_its_length():
    problem = sensed(SPINNING, ["qw", "qx", "qy", "qz"])
    estimator, error = errors(
        problem, 300, lambda k: np.sin([k / 30, k / 40, 1]), lambda k, y: y * (-1) ** (k // 7)
    )
    assert np.abs(error[:, :4]).max() < 5e-3 and np.abs(error[10:, 4:]).max() < 0.03
    assert np.linalg.norm(estimator.x[:4]) == pytest.approx(1, abs=1e-12)
    assert not estimator.rejected


def test_readings_where_the_model_is_not_defined_leave_a_finite_estimate():
    estimator = Estimator(tanks())
    for y in [[0.5, 0.5]] + [[-0.003, 0.0]] * 6 + [[0.5, 0.5]] * 6:
        assert np.isfinite(estimator.step(y, [1.6, 1.7])).all()
    np.testing.assert_allclose(estimator.x, 0.5, atol=0.15)


def test_the_estimates_do_not_depend_on_the_units():
    def estimates(unit):
        model = SLIDER | {"equations": {"p": f"{unit}*v", "v": "f - 0.1*v"}}
        keys = {"constraints.states.p": [-unit, unit]}
        return errors(sensed(model, ["p"], 1e-3 * unit, **keys), 40)[1] / [unit, 1]

    np.testing.assert_allclose(estimates(1e6), estimates(1), atol=1e-9)


def test_bad_arguments_are_named_and_change_nothing():
    estimator = Estimator(cart_pole())
    with pytest.raises(StateError, match="No estimate yet.*position, angle"):
        estimator.step([np.nan, None])
    x = estimator.step([0.1, 0])
    for call, message in [
        (lambda: estimator.step([0, 0, 0, 0]), "2 numbers .position, angle"),
        (lambda: estimator.step("ab"), "2 numbers"),
        (lambda: estimator.step([0, 0], [np.nan]), "force is nan"),
        (lambda: estimator.step([0, 0], [0], [1]), "signal"),
        (lambda: estimator.reset([0] * 4, -np.eye(4)), "4 by 4"),
        (lambda: estimator.reset(covariance=np.eye(4)), "give x"),
    ]:
        with pytest.raises(StateError, match=message):
            call()
        assert (estimator.x == x).all()
    with pytest.raises(ProblemError, match="`estimator` section"):
        Estimator(load_problem("cart_pole"))
