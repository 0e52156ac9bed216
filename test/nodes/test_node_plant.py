"""The plant and the disturbance injector."""

import signal
from itertools import pairwise

import numpy as np
import pytest

from support.bench import SPRING, Bench

# isort: split

from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from softmpc_ros import load_problem
from softmpc_ros.msg import Disturbance, Input, State
from softmpc_ros.nodes.common.messages import SECOND, fill, stamp_of
from softmpc_ros.simulation import Disturbances, Plant

NOISE = {"simulation.disturbance.profile": "gaussian", "simulation.disturbance.seed": 3}


def test_the_tanks_run_fast_on_their_own_clock_and_never_go_below_empty(ros):
    states, clock = ros.listen(State, "state"), ros.listen(Clock, "/clock")
    plant = ros.start("plant", {"speed": "1e3", "wait_for_subscribers": 1})
    ros.wait(lambda: len(states) > 5 and clock)
    assert list(states[0].x) == [0.45] * 4
    assert {stamp_of(b) - stamp_of(a) for a, b in pairwise(states)} == {10 * SECOND}
    ros.publisher(Disturbance, "disturbance").publish(Disturbance(w=[-9.0] * 4))
    ros.wait(lambda: not any(states[-1].x), "empty tanks")
    inputs = ros.publisher(Input, "input")
    ros.repeat(0.02, lambda: inputs.publish(Input(u=[float("nan"), 1.0])))
    plant.wait_for_log("Ignored: the input must be 2 finite numbers")
    ros.repeat(0.02, lambda: inputs.publish(Input(u=[2.0, 2.0])))
    ros.wait(lambda: min(states[-1].x) > 0.05, "the tanks to fill")
    assert min(min(state.x) for state in states) == 0
    assert clock[-1].clock.sec == pytest.approx(states[-1].header.stamp.sec, abs=1000)
    ros.wait(lambda: plant.popen.send_signal(signal.SIGINT) or not plant.alive, "its end")
    assert plant.wait() == 0  # however often Ctrl-C comes


def test_in_real_time_the_profile_and_a_kick_reach_the_plant(ros):
    states, disturbances = ros.listen(State, "state"), ros.listen(Disturbance, "disturbance")
    ros.start("plant", {"problem": SPRING})
    injector = ros.start("disturbance_injector", {"problem": SPRING, **NOISE})
    ros.wait(lambda: len(disturbances) > 5 and len(states) > 5)
    assert not ros.node.count_publishers("/clock") and states[0].header.stamp.sec > 10**9
    profile = Disturbances(load_problem(SPRING, NOISE))
    expected = [profile.at(k).tolist() for k in range(2000)]
    first = expected.index(list(disturbances[0].w))
    assert [list(message.w) for message in disturbances[:5]] == expected[first : first + 5]

    assert "2 finite numbers" in injector.set({"kick": [1, 2, 3]}).reason
    assert injector.set({"kick": "[1e3, 0]"}).successful
    assert ros.call(Trigger, "/disturbance_injector/kick").success
    ros.wait(lambda: states[-1].x[0] > 500, "the kick")
    ros.wait(lambda: states[-1].x[0] < 500, "the spring to pull back")
    assert sum(message.w[0] == 1000 for message in disturbances) == 1


def test_lock_step_is_exact_although_states_and_answers_are_sent_twice(ros):
    scenario = {**NOISE, "simulation.steps": 4}
    parameters = {"problem": SPRING, "lock_step": True, **scenario}
    states = ros.listen(State, "state")
    plant = ros.start("plant", parameters)
    ros.start("disturbance_injector", parameters)
    inputs = ros.publisher(Input, "input")
    problem = load_problem(SPRING, scenario)
    expected, profile = Plant(problem), Disturbances(problem)
    for k in range(4):
        stamp = (k + 1) * 50_000_000
        ros.wait(lambda t=stamp: sum(stamp_of(state) == t for state in states) >= 2, "a repeat")
        assert np.array_equal(states[-1].x, expected.x)
        for _ in range(2):
            inputs.publish(fill(Input(), stamp, u=[0.1 * k]))
        expected.step([0.1 * k], profile.at(k))
    plant.wait_for_log("ended after 4 steps")


def test_a_controller_in_lock_step_answers_a_repeated_state_without_a_step(ros):
    bench = Bench(ros)
    ros.controller(SPRING, {"lock_step": True})
    first = bench.connect([0.5, 0]).tick([0.5, 0])
    sent = len(bench.inputs)
    bench.send([0.5, 0], stamp_of(first))
    ros.wait(lambda: len(bench.inputs) > sent)
    assert bench.inputs[-1].u == first.u and first.deadline == float("inf")
    assert bench.tick([0.5, 0]).sequence == first.sequence + 1
