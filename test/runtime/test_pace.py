"""On a simulated clock, the deadline is in simulated seconds."""

import math

import pytest

from support.engines import SAMPLE, SECOND, Rig, message

DEADLINE = 0.04


def deadlines(slowdowns, simulated=True, **ros):
    """Of one tick a sample, where each sample takes so many times as long in real time."""
    rig = Rig({"ros": {"state_timeout": math.inf, **ros}})
    engine, reader, steady, found = rig.engine, rig.states[0], 0, []
    engine.controller.deadline = DEADLINE
    engine.start(0, steady, simulated)
    for number, slowdown in enumerate(slowdowns, start=1):
        steady += round(slowdown * SAMPLE)
        state = message(reader.type, number * SAMPLE, x=[0.1, 0.0])
        found.append(engine.on_state(reader, state, number * SAMPLE, steady).deadline)
    assert engine.controller.deadline == DEADLINE
    return found


def test_the_deadline_follows_a_slow_simulator_and_returns_with_it():
    found = deadlines([4] * 6 + [1] * 3)
    assert found[2:6] == pytest.approx([4 * DEADLINE] * 4)
    assert found[-1] == DEADLINE


def test_a_fast_simulator_and_the_system_clock_leave_it():
    assert set(deadlines([0.1] * 6)) == set(deadlines([4] * 6, simulated=False)) == {DEADLINE}


def test_a_pause_does_not_count():
    hour = 3600 * SECOND / SAMPLE
    assert set(deadlines([hour, 1, 1, 1, hour, 1, 1])) == {DEADLINE}


def test_single_steps_give_a_bounded_deadline_within_the_timeout():
    assert deadlines([1e6] * 5)[-1] == pytest.approx(100 * DEADLINE)
    assert deadlines([1e6] * 5, state_timeout=0.3)[-1] == 0.3


@pytest.mark.parametrize("state_came_first", [False, True])
def test_the_first_reading_of_a_simulated_clock_is_no_silence(state_came_first):
    rig, first = Rig({"ros.delay.state_age": True}), 1000 * SECOND
    engine, reader = rig.engine, rig.states[0]
    engine.start(0, 0, simulated=True)
    if state_came_first:
        engine.on_state(reader, message(reader.type, first, x=[0.1, 0.0]), 0, 1)
    assert engine.on_watch(first, SAMPLE) is None
    assert engine.on_watch(first + SECOND, 2 * SAMPLE).status == "stale"
