"""In a replay, what is estimated goes by the inputs that acted and not by the replayed ones."""

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.analysis.bags import BagReader, BagWriter
from softmpc_ros.analysis.replay import Replay
from support.engines import SAMPLE, SECOND, SLIDER, RecordingRig

NUMBER = "std_msgs/msg/Float64"
FORCE = {"topic": "force", "type": NUMBER, "fields": {"force": "data"}}
SENSED = {"estimator": {"measured": ["position"], "noise": 0.05}}
POSITION = {"topic": "position", "type": NUMBER, "fields": {"position": "data"}}
PARTS = 5  # of a sample, in which the other controller sends a command each


def outside_bag(path):
    """Another controller shakes the slider, faster than ours ticks. Gives the true states."""
    fine = load_problem(SLIDER, {"sample_time": SAMPLE / PARTS / SECOND}).model
    x, states = np.zeros(2), []
    with BagWriter(path) as bag:
        for topic in ("/position", "/force"):
            bag.add_topic(topic, NUMBER)
        for k in range(60 * PARTS):
            time = SECOND + k * SAMPLE // PARTS
            if k % PARTS == 0:
                bag.write("/position", time, {"data": x[0]})
                states.append(x)
            force = -np.cos(k / 40) + (3 if k % PARTS == PARTS - 1 else -0.75)
            bag.write("/force", time, {"data": force})
            x = fine.step(x, [force])
    return np.array(states)


def replayed(path, problem=None, overrides=None):
    with BagReader(path) as bag:
        replay = Replay(bag, problem, overrides)
        return [each.tick for each in replay.ticks()], replay.warnings


@pytest.mark.parametrize("trigger", ["timer", "state"])
def test_an_estimator_follows_the_commands_of_another_controller(tmp_path, trigger):
    states = outside_bag(tmp_path / "bag")
    ros = {"state": POSITION, "command": FORCE, "trigger": trigger}
    ticks, warnings = replayed(tmp_path / "bag", SLIDER, {**SENSED, "ros": ros})
    assert np.array([tick.estimate for tick in ticks]) == pytest.approx(states, abs=0.03)
    assert warnings == []


@pytest.mark.parametrize("applied", [None, FORCE])
def test_without_the_commands_it_warns_unless_the_applied_inputs_are_there(tmp_path, applied):
    outside_bag(tmp_path / "bag")
    ros = {"state": POSITION, "applied": applied}
    _, warnings = replayed(tmp_path / "bag", SLIDER, {**SENSED, "ros": ros})
    assert ["no commands for force" in text for text in warnings] == [True] * (applied is None)


@pytest.mark.parametrize(
    "keys",
    [SENSED, {"ros.delay.actuator": 0.1}, {"tracking.offset_free": True}],
    ids=["estimator", "delay", "offset"],
)
@pytest.mark.thinned
def test_other_weights_do_not_change_what_is_estimated(tmp_path, keys):
    with RecordingRig(tmp_path / "bag", keys, SLIDER) as rig:
        x = np.zeros(2)
        for _ in range(30):
            readings = x[:1] if "estimator" in keys else x
            rig.write("state", "State", {"x": readings})
            x = rig.problem.model.step(x, rig.record(rig.send(rig.now, rig.now, x=readings)).u)
            rig.now += SAMPLE
    ticks, _ = replayed(tmp_path / "bag", overrides={"cost.R": 100})
    assert abs(ticks[0].u - rig.ticks[0].u) > 0.1
    for ours, theirs in zip(ticks, rig.ticks, strict=True):
        assert ours.step.x == pytest.approx(theirs.step.x, abs=1e-9)
        assert ours.step.disturbance == pytest.approx(
            theirs.step.disturbance, abs=1e-9, nan_ok=True
        )
