"""FollowPath, speed limits and the quiet base, in the set-up of docs/nav2.md."""

import math
from unittest import mock

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.errors import ProblemError
from softmpc_ros.runtime.actions import Result
from softmpc_ros.runtime.actuation.last_check import LastCheck
from support.engines import PUCK, path
from support.lagging import NAV2
from support.ordering import base

ESTOP = {"ros.enable": {"topic": "estop", "inverted": True}}


def line(end, frame="odom", start=(0, 0), yaw=0.0):
    """As NavFn gives it: only the last pose has a heading."""
    return path([*np.linspace(start, end, 20)[:-1], (*end, yaw)], frame)


def speed(rig):
    return abs(rig.robot.velocity[0])


def test_it_arrives_sends_one_stop_and_leaves_the_base_to_others(tmp_path, capsys):
    rig = base(tmp_path)
    assert [each is None for each in rig.commands] == [False, True, True]
    order = rig.give(path=line((2, 0), yaw=1), controller_id="FollowPath")
    rig.run(2.5)
    feedback = rig.action.feedback(*order.take_feedback())
    assert order.accepted and order.take_feedback() is None
    assert feedback["speed"] == pytest.approx(0.4, abs=0.05)
    assert feedback["distance_to_goal"] == pytest.approx(2 - rig.robot.x[0], abs=0.15)
    assert rig.goal_states[-1]["origin"] == "mpc/follow_path"
    assert rig.finish(order)[:2] == (Result.SUCCEEDED, 0)
    rig.commands.clear()
    rig.run(1)
    assert (abs(rig.robot.x - [2, 0, 1]) < [0.1, 0.1, 0.15]).all()
    rig.robot.x = rig.robot.x - [0.5, 0, 0]  # a recovery backs up
    rig.run(1)
    rig.run(1, sensing=False)
    sent = [each.tolist() for each in rig.commands if each is not None]
    assert sent == [[0, 0]] * 2 and rig.commands[0] is not None  # the second is the watchdog's
    assert rig.goal_states[-1]["outcome"] == "arrived"
    assert rig.finish(rig.give(path=line((3, 0), start=rig.robot.x[:2]))).result == Result.SUCCEEDED
    rig.check_replay(capsys)


def test_preempting_does_not_slow_it_and_a_cancel_brakes_within_the_limits(tmp_path, capsys):
    rig = base(tmp_path)
    order = rig.give(path=line((5, 0)))
    rig.run(2)
    for _ in range(2):
        old, order = order, rig.give(path=line((5, 0), start=rig.robot.x[:2]))
        assert old.ending[:2] == (Result.ABORTED, 0)
        rig.commands.clear()
        rig.run(1)
        assert min(v for v, _ in rig.commands) > 0.3
    rig.orders.cancel(old)
    assert order.ending is None
    here = rig.robot.x
    rig.orders.cancel(order)
    rig.run(4)
    sent = np.array([each for each in rig.commands if each is not None])
    assert order.ending.result == Result.CANCELED and rig.commands[-1] is None
    assert abs(np.diff(sent[:, 0])).max() < 0.1 + 1e-6 and not sent[-1].any()
    assert (abs(rig.robot.x - here) < [0.35, 0.05, 0.1]).all()
    assert [rig.goal_states[-1][key] for key in ("kind", "outcome")] == ["stop", "stopped"]
    rig.check_replay(capsys)


def test_a_malformed_goal_ends_with_its_cause_and_the_one_in_force_goes_on(tmp_path):
    rig = base(tmp_path, {"tracking.stop_on_empty": True})
    order = rig.give(path=line((1, 0)))
    for bad, code, said in (
        (path([]), 103, "the path is empty"),
        (path([(0, 0), (math.nan, 0)]), 103, "position.x is nan in entry 1"),
        (line((1, 0), "moon"), 102, "from its frame 'moon' to the states' frame 'odom'"),
    ):
        refused = rig.give(path=bad)
        assert refused.accepted and refused.ending[:2] == (Result.ABORTED, code)
        assert said in refused.ending.text and said in rig.engine.last_refusal
        rig.run(0.2)
    assert rig.finish(order).result == Result.SUCCEEDED


def _estop(rig):
    rig.say("estop", data=True)
    rig.run(0.5)
    rig.say("estop", data=False)


def _fail_the_last_check(rig):
    with mock.patch.object(LastCheck, "fault", return_value="v is nan"):
        rig.run(0.1)


def _deactivate(rig):
    rig.record(rig.engine.stop(rig.now, "deactivated"))
    assert not rig.give(path=line((1, 0))).accepted
    rig.engine.start(rig.now)


@pytest.mark.parametrize(
    ("event", "code", "said"),
    [
        (lambda rig: rig.run(1, sensing=False), 107, "waiting for x, y, yaw on odom"),
        (lambda rig: rig.run(2), 102, "no new transform from 'map' to 'odom'"),
        (_estop, 100, "estop says stop"),
        (_fail_the_last_check, 106, "v is nan"),
        (_deactivate, 100, "deactivated"),
        (lambda rig: rig.orders.stop(), 100, "the stop service"),
        (lambda rig: rig.tune({"tracking.target": "hold"}), 0, "replaced by a stop"),
    ],
    ids=["watchdog", "localiser", "e-stop", "last check", "deactivated", "stop", "parameter"],
)
@pytest.mark.thinned
def test_an_interrupted_goal_is_aborted_and_not_taken_up_again(tmp_path, capsys, event, code, said):
    rig = base(tmp_path, ESTOP)
    rig.say("estop", data=False)
    rig.link("map", "odom", 1)
    order = rig.give(path=line((9, 0), "map", (1, 0)))
    rig.run(0.8)
    assert order.ending is None and speed(rig) > 0.1
    event(rig)
    rig.run(6)
    assert order.ending[:2] == (Result.ABORTED, code) and said in order.ending.text
    assert speed(rig) < 1e-3 and rig.robot.x[0] < 1.2 and rig.ticks[-1].status == "idle"
    rig.check_replay(capsys)


@pytest.mark.slow
def test_a_goal_on_a_topic_ends_the_action_and_is_followed(tmp_path):
    rig = base(tmp_path)
    order = rig.give(path=line((5, 0)))
    rig.run(0.5)
    for _ in range(2):  # The same target counts anew, after others have moved the base.
        rig.say("target", y=[1, 0, 0])
        rig.run(0.2)
        rig.run(15, lambda: rig.ticks[-1].status == "idle")
        assert rig.robot.x[0] == pytest.approx(1, abs=0.1)
        rig.robot.x = np.array([0.5, 0, 0])
    assert order.ending.result == Result.ABORTED and "by a set point" in order.ending.text


def test_a_base_that_makes_no_progress_is_aborted_however_often_it_is_preempted(tmp_path):
    rig = base(tmp_path, {"ros.follow_path": {"name": "f", "progress_timeout": 2.5}})
    rig.robot.jammed = True
    for _ in range(3):
        order = rig.give(path=line((5, 0)))
        ending = rig.finish(order, 1)
    assert ending[:2] == (Result.ABORTED, 105) and "not moved 0.5 m in 2.5 s" in ending.text
    assert rig.finish(rig.give(path=line((5, 0))), 2) is None


@pytest.mark.slow
def test_without_a_tolerance_it_succeeds_within_that_of_nav2(tmp_path):
    rig = base(tmp_path, {"tracking.tolerance": None, "ros.idle": "control"})
    assert rig.finish(rig.give(path=line((1, 0)))).result == Result.SUCCEEDED
    assert 0.7 < rig.robot.x[0] < 1


@pytest.mark.slow
def test_the_lowest_speed_limit_counts_and_a_pause_is_no_lack_of_progress(tmp_path, capsys):
    limits = ["speed_limit", {"topic": "zone", "type": "std_msgs/Float32"}]
    server = {"name": "f", "progress_distance": 0.1, "progress_timeout": 2}
    rig = base(tmp_path, {"ros.speed_limit": limits, "ros.follow_path": server})
    order = rig.give(path=line((9, 0)))
    for topic, fields, expected in (
        ("speed_limit", {"speed_limit": 0.3}, 0.3),
        ("speed_limit", {"speed_limit": 50, "percentage": True}, 0.2),
        ("speed_limit", {"speed_limit": -1}, 0.2),
        ("zone", {"data": 0.25}, 0.2),
        ("speed_limit", {"speed_limit": 0}, 0.25),
        ("zone", {"data": 0}, 0),
        ("zone", {"data": 9}, 0.4),
    ):
        rig.say(topic, **fields)
        rig.run(2)
        start = rig.robot.x[0]
        rig.run(1)
        assert rig.robot.x[0] - start == pytest.approx(expected, rel=0.1, abs=0.01)
    assert order.ending is None and rig.engine.last_refusal == "speed_limit: -1 is negative"
    rig.check_replay(capsys)


@pytest.mark.parametrize(
    ("source", "keys", "said"),
    [
        (NAV2, {"tracking.speed": None}, "follow_path.*needs `tracking.speed`"),
        (NAV2, {"tracking.tolerance": None}, "idle.*needs `tracking.tolerance`"),
        (NAV2, {"ros.safe_input": "none"}, "leave the last command standing"),
        (NAV2, {"ros.command.qos": {"reliability": "best_effort"}}, "must be `reliable`"),
        (NAV2, {"ros.follow_path": "follow path"}, "is not a topic name"),
        (PUCK, {"ros.follow_path": {"name": "f", "fields": {"z": "a"}}}, "follow_path.fields.z"),
        ("oscillator", {"ros.follow_joint_trajectory": "f"}, "needs a `tracking` section"),
        ("oscillator", {"ros.speed_scale": "s"}, "needs a `tracking` section"),
    ],
)
def test_a_key_that_cannot_work_is_refused(source, keys, said):
    with pytest.raises(ProblemError, match=said):
        load_problem(source, keys)
