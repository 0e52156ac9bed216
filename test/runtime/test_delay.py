import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from support.engines import SAMPLE, SECOND, Rig

# Weights under which the loop is quick, so that a delay matters.
BRISK = {"cost": {"Q": [100, 1], "R": 0.01}, "simulation.x0": [0.2, 0]}
PARTS = 10  # the plant runs in tenths of a sample


def loop(overrides, actuator=0, sensor=0, steps=200, push=0.0):
    """The states at the ticks, and the ticks. Delays are in tenths of a sample."""
    rig = Rig({**BRISK, **overrides})
    fine = load_problem("mass_spring_damper", {"sample_time": 0.05 / PARTS}).model
    states = [rig.problem.simulation.x0]
    inputs = [np.zeros(1)] * (sensor + actuator)
    ticks = []
    for k in range(steps):
        taken = k * PARTS
        stamp = SECOND + taken * SAMPLE // PARTS
        ticks.append(rig.send(stamp + sensor * SAMPLE // PARTS, stamp, x=states[taken]))
        inputs += [ticks[-1].u] * PARTS
        for i in range(taken, taken + PARTS):
            states.append(fine.step(states[-1], inputs[i] + push))
    return np.array(states), ticks


def test_a_loop_that_oscillates_with_three_samples_of_delay_settles_when_compensated():
    assert np.abs(loop({})[0][-500:]).max() < 1e-6
    swinging = loop({}, actuator=30)[0][-500:, 1]
    assert swinging.max() > 0.1 and swinging.min() < -0.1
    assert np.abs(loop({"ros.delay.actuator": 0.15}, actuator=30)[0][-500:]).max() < 1e-6


@pytest.mark.parametrize(
    ("actuator", "sensor", "state_age"),
    [(30, 0, False), (4, 0, False), (27, 0, False), (0, 13, True), (16, 25, True)],
)
def test_the_controller_sees_the_state_on_which_its_input_will_act(actuator, sensor, state_age):
    delay = {"actuator": actuator * 0.05 / PARTS, "state_age": state_age}
    states, ticks = loop({"ros.delay": delay}, actuator, sensor, steps=40)
    for k, tick in enumerate(ticks[:30]):
        assert tick.step.x == pytest.approx(states[k * PARTS + actuator + sensor], abs=1e-12)
    # So the controller runs its undelayed loop, and the shifted plan gives its decrease.
    assert np.diff([tick.step.v_slack for tick in ticks]).max() <= 1e-9


def test_tracking_stays_free_of_offset_behind_a_delay():
    tracking = {"outputs": ["position"], "target": [0.5], "offset_free": True}
    states, _ = loop({"tracking": tracking, "ros.delay.actuator": 0.125}, 25, steps=400, push=0.3)
    assert states[-1, 0] == pytest.approx(0.5, abs=1e-3)


def test_each_part_of_a_state_is_predicted_from_its_own_stamp():
    fields = {"position": "position[0]", "velocity": "velocity[0]"}
    parts = [
        {"topic": name, "type": "sensor_msgs/JointState", "fields": {name: path}}
        for name, path in fields.items()
    ]
    rig = Rig({"ros": {"state": parts, "delay": {"state_age": True}}})
    model = rig.problem.model
    truth = [model.advance([0.3, 0.5], [0], seconds) for seconds in (0, 0.03, 0.1)]
    # The older velocity is run forward from a position that is 0.03 s too new: an error of 5e-4.
    rig.send(SECOND, SECOND - 100 * 10**6, 1, velocity=[truth[0][1]])
    rig.send(SECOND, SECOND - 70 * 10**6, 0, position=[truth[1][0]])
    assert rig.engine.on_timer(SECOND).step.x == pytest.approx(truth[2], abs=1e-3)


@pytest.mark.parametrize("stamp", [0, SECOND, 2 * SECOND])
def test_a_stamp_of_zero_now_or_the_future_gives_no_age(stamp):
    rig = Rig({"ros.delay.state_age": True})
    tick = rig.send(SECOND, stamp, x=[0.3, 0.1])
    assert np.array_equal(tick.u, Controller(rig.problem).step([0.3, 0.1]).u)


def test_stamps_of_another_clock_are_stale_and_say_so():
    tick = Rig({"ros.delay.state_age": True}).send(10**9 * SECOND, SECOND, x=[0.3, 0.1])
    assert tick.status == "stale" and "use_sim_time" in tick.reason


def test_a_prediction_that_overflows_gives_way_to_the_measurement():
    tick = Rig({"ros.delay.actuator": 0.15}).send(1, x=[1.7e308, 1.7e308])
    assert tick.step.x.tolist() == [1.7e308, 1.7e308] and abs(tick.u[0]) <= 2
