"""FollowJointTrajectory and the speed scale, in the set-up of docs/moveit.md."""

import math

import pytest

from softmpc_ros.runtime.actions import Result
from support.engines import SECOND, header, joints
from support.lagging import minimum_jerk
from support.ordering import arm

NAMES = ["elbow", "shoulder"]
WITH_VELOCITIES = {
    "model": {
        "states": ["shoulder", "elbow", "shoulder_speed", "elbow_speed"],
        "inputs": ["shoulder_rate", "elbow_rate"],
        "equations": {
            **{joint: f"{joint}_speed" for joint in NAMES},
            **{f"{joint}_speed": f"({joint}_rate - {joint}_speed)/0.04" for joint in NAMES},
        },
    },
    "cost.Q": [100, 100, 0, 0],
    "ros.state.fields": {
        **{joint: f"position[{joint}]" for joint in NAMES},
        **{f"{joint}_speed": f"velocity[{joint}]" for joint in NAMES},
    },
}


def move(end=(0.5, -1), seconds=2, stamp=0, start=(0, 0)):
    points = minimum_jerk(start, end, seconds)
    return {"header": header(stamp), "joint_names": NAMES, "points": points}


def each_joint(**tolerance):
    return [{"name": name, **tolerance} for name in NAMES]


def duration(seconds):
    return header(round(seconds * SECOND))["stamp"]


@pytest.mark.parametrize("wait", [0, 1])
@pytest.mark.thinned
def test_it_begins_at_its_stamp_keeps_its_tolerances_and_succeeds(tmp_path, capsys, wait):
    rig = arm(tmp_path)
    trajectory = move(stamp=wait and rig.now + wait * SECOND)
    order = rig.give(
        trajectory=trajectory,
        path_tolerance=each_joint(position=0.03, velocity=1e-9),  # it has no velocities to check
        goal_time_tolerance=duration(0.3),
    )
    rig.run(wait + 1)
    feedback = rig.action.feedback(*order.take_feedback())
    desired, actual, error = (feedback[name] for name in ("desired", "actual", "error"))
    assert feedback["joint_names"] == ["shoulder", "elbow"] and actual["velocities"] == []
    assert desired["positions"] == pytest.approx([-0.5, 0.25], abs=0.06)
    assert desired["velocities"] == pytest.approx([-0.94, 0.47], abs=0.02)
    assert error["positions"][0] == pytest.approx(desired["positions"][0] - actual["positions"][0])
    assert rig.finish(order)[:2] == (Result.SUCCEEDED, 0) and 0.98 < rig.took < 1.3
    assert rig.robot.x == pytest.approx([-1, 0.5], abs=0.01)
    rig.check_replay(capsys)


@pytest.mark.parametrize(
    ("keys", "terms", "code", "took"),
    [
        ({}, {"path_tolerance": each_joint(position=0.1)}, -4, 0.5),
        ({"path_tolerance": 0.1}, {"path_tolerance": each_joint(position=0)}, -4, 0.5),
        ({}, {"goal_time_tolerance": duration(0.5)}, -5, 2.5),
        (
            {"path_tolerance": 0.1, "goal_time_tolerance": 0.2},
            {"path_tolerance": each_joint(position=-1)},
            -5,
            2.2,
        ),
        ({"goal_time_tolerance": 0.2}, {"goal_time_tolerance": duration(-1)}, None, 3),
        ({}, {"goal_tolerance": each_joint(position=1.1)}, 0, 2),
    ],
)
@pytest.mark.thinned
def test_a_jammed_arm_ends_as_its_tolerances_say(tmp_path, keys, terms, code, took):
    rig = arm(tmp_path, {"ros.follow_joint_trajectory": {"name": "f", **keys}})
    rig.robot.jammed = True
    ending = rig.finish(rig.give(trajectory=move(), **terms), 3)
    assert (ending and ending.code) == code and rig.took == pytest.approx(took, abs=0.06)
    if code:
        assert ending.result == Result.ABORTED and "position of shoulder is off by" in ending.text
        rig.run(1)
        rig.robot.jammed = False
        rig.run(1)
        assert rig.robot.x == pytest.approx([0, 0], abs=0.05)


@pytest.mark.slow
def test_measured_velocities_are_reported_and_checked(tmp_path):
    rig = arm(tmp_path, WITH_VELOCITIES)
    order = rig.give(trajectory=move(), path_tolerance=each_joint(velocity=0.2))
    rig.run(1)
    feedback = rig.action.feedback(*order.take_feedback())
    assert feedback["actual"]["velocities"] == pytest.approx([-0.94, 0.47], abs=0.05)
    rig.robot.jammed = True
    ending = rig.finish(order)
    assert ending.code == -4 and "velocity of shoulder" in ending.text and rig.took < 0.1


@pytest.mark.slow
def test_a_goal_tolerance_may_be_tighter_than_the_problems(tmp_path, capsys):
    rig = arm(tmp_path, {"tracking.tolerance": 0.2})
    order = rig.give(trajectory=move(seconds=0.3), goal_tolerance=each_joint(position=0.002))
    rig.run(0.2)
    rig.tune({"cost.R": 0.2})
    rig.robot.jammed = True
    rig.robot.x = rig.robot.x * 0 + [-0.98, 0.48]
    rig.run(1.5)
    rig.robot.jammed = False
    assert rig.finish(order, 2).result == Result.SUCCEEDED
    assert rig.robot.x == pytest.approx([-1, 0.5], abs=0.003)
    rig.check_replay(capsys)


def test_a_malformed_goal_is_rejected_with_its_cause_and_the_one_in_force_goes_on(tmp_path):
    rig = arm(tmp_path)
    rig.now += 10 * SECOND
    order = rig.give(trajectory=move(seconds=1))
    for goal, said in (
        ({}, "the trajectory is empty"),
        ({"trajectory": joints(["wrist"], [(1, 0)])}, "unknown joint 'wrist'"),
        ({"trajectory": joints(NAMES, [(1, 0, 0), (1, 0, 1)])}, "out of order"),
        ({"trajectory": joints(NAMES, [(1, 0)])}, "lacks"),
        ({"trajectory": joints(NAMES, [(1, 0, math.inf)])}, "is inf"),
        ({"trajectory": move(stamp=rig.now - 22 * SECOND // 10)}, "it ended 0.2 s ago"),
        ({"trajectory": move(), "goal_tolerance": [{"name": "wrist"}]}, "unknown joint 'wrist'"),
        ({"trajectory": move(), "path_tolerance": each_joint(position=-2)}, "is -2; give 0"),
        ({"trajectory": move(), "goal_tolerance": each_joint(velocity=math.nan)}, "is nan"),
        ({"trajectory": move(), "multi_dof_trajectory": {"points": [{}]}}, "multi_dof"),
    ):
        assert not rig.give(**goal).accepted and said in rig.engine.last_refusal
    assert rig.finish(order).result == Result.SUCCEEDED


def test_a_preempted_goal_is_aborted_and_a_cancelled_one_stays_where_it_brakes(tmp_path, capsys):
    rig = arm(tmp_path)
    first = rig.give(trajectory=move())
    rig.run(0.5)
    second = rig.give(trajectory=joints(["shoulder"], [(2, -2)]))
    assert first.ending[:2] == (Result.ABORTED, -1) and "preempted" in first.ending.text
    rig.run(1)
    rig.orders.cancel(second)
    here = rig.robot.x
    rig.run(1)
    assert second.ending[:2] == (Result.CANCELED, 0) and rig.goal_states[-1]["outcome"] == "stopped"
    assert rig.robot.x == pytest.approx(here, abs=0.15) and abs(rig.robot.velocity).max() < 0.02
    rig.check_replay(capsys)


def test_a_slider_slows_the_clock_and_the_tolerances_go_by_that(tmp_path, capsys):
    fields = {"speed_scale": {"path": "data", "scale": 0.01}}
    rig = arm(tmp_path, {"ros.speed_scale": {"topic": "slider", "fields": fields}})
    terms = {"path_tolerance": each_joint(position=0.05), "goal_time_tolerance": duration(0.2)}
    for percent in (80, 60, 50):
        rig.say("slider", data=percent)
    order = rig.give(trajectory=move(), **terms)
    rig.run(1)
    assert rig.engine.guidance.count == 2 and rig.goal_states[-1]["speed_scale"] == 0.5
    rig.say("slider", data=0)
    rig.run(2)
    assert order.ending is None and abs(rig.robot.velocity).max() < 0.02
    rig.say("slider", data=50)
    assert rig.finish(order).result == Result.SUCCEEDED and rig.took == pytest.approx(3, abs=0.2)
    rig.check_replay(capsys)
