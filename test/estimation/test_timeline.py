"""Readings and inputs with times of their own."""

import numpy as np
import pytest

from softmpc_ros import Estimator
from softmpc_ros.errors import StateError
from softmpc_ros.estimation import Timeline
from support.sensed import LEAK, cart_pole, sensed, tanks

MS = 1_000_000
SWING = {"inputs": ["f"], "equations": {"p": "v", "v": "f - 4*sin(p)"}}


def history(steps):
    """Readings of the cart-pole, with a gap and a wild one, and its inputs."""
    rng = np.random.default_rng(0)
    readings = 1e-3 * rng.normal(size=(steps, 2))
    readings[10:14, 0], readings[20, 1] = np.nan, 3
    return readings, 0.1 * rng.normal(size=(steps, 1))


def test_once_a_sample_it_is_the_estimator_bit_for_bit_and_its_memory_is_bounded():
    estimator, timeline, u = Estimator(cart_pole()), Timeline(cart_pole()), None
    for k, (y, following) in enumerate(zip(*history(1000), strict=True)):
        timeline.measured(k * timeline.sample, y)
        assert (timeline.state(k * timeline.sample) == estimator.step(y, u)).all()
        timeline.applied(k * timeline.sample, u := following)
    assert timeline.rejected == estimator.rejected == 1
    assert len(timeline._events) < 300


def test_a_late_reading_is_put_in_its_place():
    prompt, late = Timeline(cart_pole()), Timeline(cart_pole())
    readings, inputs = history(400)
    for k in range(407):
        time = k * prompt.sample
        if k < 400:
            prompt.measured(time, readings[k])
            late.measured(time, [readings[k, 0], np.nan])
            for timeline in (prompt, late):
                timeline.applied(time, inputs[k])
        if k >= 7:
            late.measured(time - 7 * late.sample, [np.nan, readings[k - 7, 1]])
        late.state(time)
    assert (late.state(time) == prompt.state(time)).all()


@pytest.mark.parametrize("model", [SWING, SWING | {"equations": {"p": "v", "v": "f - 4*p"}}])
def test_readings_between_samples_and_inputs_on_their_way_give_the_future_state(model):
    problem = sensed(model, ["p"], 1e-5)
    timeline, rng, truth = Timeline(problem), np.random.default_rng(0), [np.array([0.5, 0.0])]
    inputs, delay = rng.uniform(-1, 1, (60, 1)), 70
    for now in range(3000):
        u = inputs[(now - delay) // 50] if now >= delay else [0.0]
        truth.append(problem.model.advance(truth[-1], u, 1e-3))
    for k in range(55):
        now = 50 * k
        stamp = max(now - int(rng.integers(5, 45)), 0)
        timeline.measured(stamp * MS, truth[stamp][:1])
        x = timeline.state((now + delay) * MS)
        timeline.applied((now + delay) * MS, inputs[k])
        assert k < 5 or np.abs(x - truth[now + delay]).max() < 1e-4


def test_an_input_that_was_not_applied_can_be_corrected():
    told, corrected = Timeline(cart_pole()), Timeline(cart_pole())
    for timeline in (told, corrected):
        timeline.measured(0, [0, 0])
    corrected.applied(0, [9])
    corrected.applied(20 * MS, [9])
    assert corrected.state(40 * MS)[2] > 0.3
    for timeline in (told, corrected):
        timeline.applied(0, [1])
    assert (told.state(40 * MS) == corrected.state(40 * MS)).all()


def test_a_reset_forgets_the_readings():
    timeline = Timeline(cart_pole())
    timeline.measured(500 * MS, [0.5, 0])
    timeline.reset()
    with pytest.raises(StateError, match="No estimate yet"):
        timeline.state(600 * MS)
    timeline.measured(0, [-0.5, 0])
    np.testing.assert_allclose(timeline.state(0), [-0.5, 0, 0, 0], atol=1e-9)


@pytest.mark.parametrize("change", [{}, {"constraints.states.h1": [0.2, 3]}])
def test_other_settings_take_over_the_estimate_and_its_offset(change):
    keys = LEAK | {"tracking.offset_free": True}
    problem = tanks(**keys)
    first, second, x = Timeline(problem), Timeline(tanks(**keys, **change)), np.full(4, 0.6)
    first.applied(0, [2, 2])
    for k in range(300):
        first.measured(k * first.sample, x[:2])
        x = problem.simulation.plant.step(x, [2, 2])
    before = first.state(299 * first.sample)
    second.take_over(first)
    assert (second.state(299 * first.sample) == before).all()
    assert second.offset[0] < -1e-3
    np.testing.assert_allclose(second.state(300 * first.sample)[:2], x[:2], atol=5e-3)


def test_a_reading_is_taken_under_the_signals_of_its_own_time():
    model = SWING | {"signals": {"wall": 0}, "outputs": {"gap": "wall - p"}}
    timeline = Timeline(sensed(model, ["gap"]))
    for k in range(20):
        timeline.measured(k * timeline.sample, [k / 10], [k / 10])
        np.testing.assert_allclose(timeline.state(k * timeline.sample), 0, atol=1e-9)
        timeline.applied(k * timeline.sample, [0], [k / 10])
