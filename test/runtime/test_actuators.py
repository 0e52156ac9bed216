"""Starting and stopping without a jump, and actuators that do not get what was sent."""

import json
import math

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.cli import main
from softmpc_ros.errors import ProblemError
from softmpc_ros.runtime.actuation.cut_off import CutOff
from support.engines import JOINT, SAMPLE, SECOND, SLIDER, RecordingRig, Rig

STEP = 0.2 * 0.05 + 1e-12  # of the joint's set point


def stale(rig, now):
    tick = rig.engine.on_timer(now)
    assert tick.status == "stale"
    return tick.u[0]


def test_a_states_name_holds_the_joint_and_rate_limits_count_from_it():
    rig = Rig({"ros.safe_input": {"q_set": "q"}}, JOINT)
    assert math.isnan(stale(rig, SECOND))
    assert 0.8 - STEP <= rig.send(SECOND, x=[0.8]).u[0] < 0.8
    assert stale(rig, 2 * SECOND) == 0.8
    rig.send(2 * SECOND, x=[1.2])
    assert rig.engine.stop(2 * SECOND, "deactivated").u[0] == 1  # within the actuator's bounds

    rig.engine.start(3 * SECOND)  # somebody has moved it meanwhile
    assert math.isnan(stale(rig, 4 * SECOND))
    assert rig.send(4 * SECOND, x=[-0.4]).u[0] == pytest.approx(-0.4, abs=STEP)


def test_hold_repeats_the_last_input_and_none_sends_nothing():
    rig = Rig({"ros.safe_input": "Hold"}, JOINT)
    assert math.isnan(stale(rig, SECOND))
    last = [rig.send(SECOND, x=[0]) for _ in range(5)][-1].u[0]
    assert stale(rig, 2 * SECOND) == stale(rig, 3 * SECOND) == last > 4 * STEP

    rig = Rig({"ros.safe_input": "none"}, JOINT)
    last = [rig.send(0, x=[0]) for _ in range(5)][-1].u[0]
    assert math.isnan(stale(rig, SECOND))
    assert rig.send(SECOND, x=[0]).u[0] == pytest.approx(last, abs=STEP)


def test_rate_limits_count_from_a_numeric_safe_input_at_activation():
    assert Rig({"ros.safe_input": -0.7}, JOINT).send(0, x=[0]).u[0] == pytest.approx(-0.7, abs=STEP)


def test_none_cannot_stand_for_half_a_message():
    with pytest.raises(ProblemError, match="q1, q2 share one message"):
        load_problem("four_tank", {"ros.safe_input": {"q1": "none"}})


CUT = {"constraints.input_rates": 10, "tracking.offset_free": True}


def cut_for_four_seconds(rig, told=None, load=0.0, cut=range(80)):
    """The positions, the ticks, and whether the engine suspected a cut. ``told`` is a topic."""
    x, u, positions, ticks, suspected = np.zeros(2), np.zeros(1), [], [], False
    model, watch = rig.problem.model, CutOff()
    for k in range(240):
        now = rig.now = (k + 1) * SAMPLE
        if told == "applied":
            rig.tell("applied", now, u=u)
        elif told == "enable":
            ticks.append(rig.tell("enable", now, data=k not in cut))
        ticks.append(tick := rig.send(now, now, x=x))
        u = tick.u * (k not in cut)
        x = model.step(x, u + load)
        positions.append(x[0])
        if k % 20 == 19:
            suspected |= watch.seen(rig.engine.controller, tick.step, rig.engine.safe_input)
    return np.array(positions), list(filter(None, ticks)), suspected


@pytest.mark.parametrize("delay", [0, 0.05])
@pytest.mark.parametrize("told", ["applied", "enable"])
@pytest.mark.thinned
def test_a_cut_that_is_told_ends_in_an_ordinary_move_and_replays(tmp_path, capsys, told, delay):
    overrides = {**CUT, f"ros.{told}": told, "ros.delay.actuator": delay}
    with RecordingRig(tmp_path / "bag", overrides, SLIDER) as rig:
        positions, ticks, suspected = cut_for_four_seconds(rig, told)
        for tick in ticks:
            rig.now = tick.now
            rig.record(tick)
    ordinary = cut_for_four_seconds(Rig({**CUT, "ros.delay.actuator": delay}, SLIDER), cut=())[0]
    assert positions[80:] == pytest.approx(ordinary[:160], abs=1e-3) and not suspected
    assert main(["replay", str(tmp_path / "bag"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["identical"] == len(ticks)


@pytest.mark.parametrize("rates", [None, 1, 10])
def test_a_cut_that_is_not_told_is_suspected_and_a_load_is_not(rates):
    overrides = {**CUT, "constraints.input_rates": rates}
    assert cut_for_four_seconds(Rig(overrides, SLIDER))[2]
    if rates != 1:  # too slow to catch the load before it has carried the slider far away
        assert not cut_for_four_seconds(Rig(overrides, SLIDER), load=-2.0, cut=())[2]


def test_a_report_counts_until_its_timeout_and_a_slow_one_slows_no_ramp():
    rig = Rig({"ros.applied": {"topic": "applied", "timeout": 0.12}}, JOINT)
    rig.tell("applied", 0, u=[-0.5])
    sent = [rig.send(k * SAMPLE, x=[0]).u[0] for k in range(5)]
    assert sent == pytest.approx([-0.49, -0.49, -0.49, -0.48, -0.47])
    assert "applied is silent" in rig.engine.unheard()[0]
    rig.tell("applied", 4 * SAMPLE, u=[np.float32(sent[-1])])
    assert [rig.send(k * SAMPLE, x=[0]).u[0] for k in (5, 6)] == pytest.approx([-0.46, -0.45])


def test_every_switch_must_allow_control_and_a_deadman_must_go_on_saying_so():
    switches = [{"topic": "estop", "inverted": True}, {"topic": "deadman", "timeout": 0.1}]
    rig = Rig({"ros.enable": switches, "ros.safe_input": -1}, SLIDER)
    assert "estop has not said" in rig.send(0, x=[0, 0]).reason
    rig.tell("estop", 0, data=False), rig.tell("deadman", 0, data=True)
    assert rig.send(0, x=[0, 0]).status == "optimal"
    at_once = rig.tell("estop", 1, data=True)
    assert (at_once.status, at_once.reason, at_once.u[0]) == ("disabled", "estop says stop", -1)
    rig.tell("estop", 2, data=False)
    assert rig.send(2 * SAMPLE, x=[0, 0]).status == "optimal"
    assert rig.engine.on_watch(3 * SAMPLE).reason == "deadman has gone silent"
