"""A replay uses the recorded goals, or says that it leaves them out."""

import json
from itertools import groupby

import numpy as np
import pytest

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.analysis.replay import Replay
from softmpc_ros.analysis.replay.engines import REPLACED
from support.engines import PUCK, SAMPLE, TRACKING, RecordingRig, header

FILED = {"tracking.path": [[0, 0, 0], [0, -5, 0]]}
RETIMED = {"ros.state_timeout": 5}
GOAL, PATH_END, TUNED = [1, 1, 0], [2, 0, 0], [0, 3, 0]


def pose(x, y, _yaw=0):
    return {"position": {"x": x, "y": y}, "orientation": {"w": 1}}


def record(folder, events, overrides=None, omit=()):
    """The puck is given each of these in turn. Its topics are recorded too, but for ``omit``."""
    messages = {
        "pose": {"pose": pose(0, 0)},
        "goal": {"pose": pose(*GOAL)},
        "plan": {"poses": [{"pose": pose(0, 0)}, {"pose": pose(*PATH_END)}]},
    }
    with RecordingRig(folder / "bag", overrides, PUCK) as rig:
        rig.omit = set(omit)
        for event in ("pose", *(each for given in events for each in (given, "pose", "pose"))):
            if event == "tune":
                rig.tune({"tracking.target": TUNED})
                continue
            fields = {"header": header(rig.now) | {"frame_id": "odom"}, **messages[event]}
            if event not in omit:
                rig.bag.add_topic(f"/{event}", rig.readers[event].type)
                rig.bag.write(f"/{event}", rig.now, fields)
            rig.record(rig.tell(event, rig.now, **fields))
            rig.now += SAMPLE
    return folder / "bag"


def targets(path, overrides=None, problem=None):
    """Of a replay: the targets in the order in which they were in force, and the warnings."""
    with BagReader(path) as bag:
        replay = Replay(bag, problem, overrides)
        found = (np.round(each.tick.target, 9).tolist() for each in replay.ticks())
        return [target for target, _ in groupby(found)], replay.warnings


def puck_file(folder, section, **keys):
    (folder / "puck.yaml").write_text(json.dumps({**PUCK, section: {**PUCK[section], **keys}}))
    return folder / "puck.yaml"


@pytest.mark.parametrize("timing", [{}, RETIMED], ids=["recorded", "own"])
@pytest.mark.parametrize(
    ("key", "value"), [("path", None), ("trajectory", None), ("target", "hold")]
)
@pytest.mark.thinned
def test_to_take_a_goal_out_of_the_problem_keeps_the_recorded_ones(tmp_path, key, value, timing):
    bag = record(tmp_path, ["goal", "plan", "tune"])
    found = targets(bag, {f"tracking.{key}": value, **timing})
    assert found == ([[0, 0, 0], GOAL, PATH_END, TUNED], [])


def test_the_end_of_a_path_that_was_taken_out_is_no_goal(tmp_path):
    bag = record(tmp_path, ["pose", "goal"], FILED)
    assert targets(bag, {"tracking.path": None}) == ([[0, 0, 0], GOAL], [])


def test_a_recorded_target_ends_the_path_of_a_named_problem(tmp_path):
    problem = puck_file(tmp_path, "tracking", path=FILED["tracking.path"])
    assert targets(record(tmp_path, ["goal"]), problem=problem) == ([[0, -5, 0], GOAL], [])


@pytest.mark.parametrize("timing", [{}, RETIMED], ids=["recorded", "own"])
@pytest.mark.parametrize("event", ["goal", "plan", "tune", "pose"])
@pytest.mark.thinned
def test_a_goal_that_is_set_replaces_the_recorded_ones_aloud(tmp_path, event, timing):
    bag = record(tmp_path, [event])
    found, warnings = targets(bag, {"tracking.target": [4, 4, 0], **timing})
    assert found == [[4, 4, 0]]
    assert warnings == ([] if event == "pose" else [REPLACED])


@pytest.mark.parametrize(
    ("keys", "topic"),
    [({"path": None}, "/plan"), ({"target": "elsewhere"}, "/goal"), ({"target": "goal"}, "/goal")],
    ids=["unmapped", "renamed", "another type"],
)
def test_goals_on_a_topic_that_is_not_read_are_named(tmp_path, keys, topic):
    bag = record(tmp_path, ["goal", "plan"])
    _, (warning,) = targets(bag, problem=puck_file(tmp_path, "ros", **keys))
    assert f"The goals on {topic}" in warning


@pytest.mark.parametrize("event", ["goal", "plan"])
def test_goals_whose_topic_was_not_recorded_are_used_or_mentioned(tmp_path, event):
    bag = record(tmp_path, [event], omit=[event])
    assert targets(bag) == ([[0, 0, 0], GOAL if event == "goal" else PATH_END], [])
    found, (warning,) = targets(bag, RETIMED)
    assert found == [[0, 0, 0]] and "no goal topic" in warning


def test_a_problem_that_tracks_other_outputs_says_what_it_cannot_use(tmp_path, replay):
    with RecordingRig(tmp_path / "bag", TRACKING) as rig:
        rig.run(2)
        rig.retarget([-0.4])
        rig.run(2)
    (warning,) = replay(tmp_path / "bag", "--problem", "mass_spring_damper")["warnings"]
    assert "target of other outputs" in warning


def test_a_speed_that_is_set_holds_for_recorded_paths(tmp_path, replay):
    bag = record(tmp_path, ["plan"])
    assert replay(bag, "--set", "tracking.speed=1")["mismatches"] == 0
    assert replay(bag, "--set", "tracking.speed=0.1")["mismatches"] == 2
