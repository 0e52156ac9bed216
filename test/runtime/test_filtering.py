"""The estimator in the engine: sensors with their own rates, delays, and replay."""

import json

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.cli import main
from softmpc_ros.errors import ProblemError
from softmpc_ros.simulation import samples
from support.engines import JOINT_STATE, SAMPLE, SLIDER, RecordingRig, Rig

POSITION = {"estimator": {"measured": ["position"], "noise": 1e-3}}
BOTH = {"estimator": {"measured": ["position", "velocity"], "noise": 1e-3}}
APART = [
    {"topic": name, "type": JOINT_STATE, "fields": {name: f"{name}[0]"}}
    for name in ("position", "velocity")
]


def identical(bag, capsys):
    capsys.readouterr()
    assert main(["replay", str(bag), "--json", "--csv", str(bag.parent / "run.csv")]) == 0
    outcome = json.loads(capsys.readouterr().out)
    return outcome["identical"] if outcome["identical"] == outcome["ticks"] else outcome


@pytest.mark.parametrize("offset_free", [False, True])
def test_the_engine_equals_the_simulation_whose_bag_replays(tmp_path, capsys, offset_free):
    rig = Rig({**POSITION, "tracking.offset_free": offset_free}, SLIDER)
    for k, sample in enumerate(samples(Controller(rig.problem), steps=30), start=1):
        assert np.array_equal(rig.send(k * SAMPLE, x=sample.readings).u, sample.step.u)
    (tmp_path / "p.yaml").write_text(rig.problem.to_yaml())
    main(["simulate", str(tmp_path / "p.yaml"), "--steps", "30", "--record", str(tmp_path / "bag")])
    assert identical(tmp_path / "bag", capsys) == 30


@pytest.mark.parametrize("trigger", ["timer", "state"])
@pytest.mark.parametrize("late", [0, 2])
def test_slow_late_and_missing_sensors_are_bridged_until_the_timeout(
    tmp_path, capsys, trigger, late
):
    ros = {"state": APART, "trigger": trigger, "delay": {"state_age": late > 0, "actuator": 0.05}}
    with RecordingRig(tmp_path / "bag", {**BOTH, "ros": ros}, SLIDER) as rig:
        states, on_its_way = [np.zeros(2)] * 3, np.zeros(1)
        for k in range(80):
            now = rig.now = (k + 10) * SAMPLE
            if k % 4 == 0 and k < 60:
                rig.send(now, now - late * SAMPLE, 1, velocity=[states[-1 - late][1]])
            tick = rig.send(now, now, 0, position=[states[-1][0]]) or rig.engine.on_timer(now)
            rig.record(tick)
            states.append(rig.problem.model.step(states[-1], on_its_way))
            on_its_way = tick.u
            if tick.step is not None:
                assert tick.estimate == pytest.approx(states[-2], abs=1e-6)
                assert tick.step.x == pytest.approx(states[-1], abs=1e-6)
    assert [tick.status for tick in rig.ticks].index("stale") == 56 + 11 - late
    assert identical(tmp_path / "bag", capsys) == 80


def test_the_filter_heeds_what_was_applied_and_a_state_message_may_lack_a_reading():
    rig, x = Rig({**BOTH, "ros.applied": "applied"}, SLIDER), np.zeros(2)
    for k in range(9):
        tick = rig.send(k * SAMPLE, x=[x[0], np.nan] if k else x)
        assert tick.estimate == pytest.approx(x, abs=1e-9)
        rig.tell("applied", k * SAMPLE, u=tick.u / 4)
        x = rig.problem.model.step(x, tick.u / 4)
    assert x[1] > 0.05


def test_the_state_topics_map_the_sensors():
    with pytest.raises(ProblemError, match="unknown name 'velocity'"):
        load_problem(SLIDER, {**POSITION, "ros.state": APART})
