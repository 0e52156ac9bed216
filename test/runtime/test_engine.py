"""Triggers, the watchdog, and time that misbehaves."""

import json
import math

import numpy as np
import pytest

from softmpc_ros import Controller
from softmpc_ros.cli import main
from softmpc_ros.errors import ProblemError
from support.engines import BY_JOINT, SAMPLE, SECOND, TRACKING, Rig, message

X = [0.3, 0.1]
WATCHED = {"ros.state_timeout": 0.2, "ros.safe_input": {"force": -1.5}}


def test_the_state_trigger_gives_the_controllers_own_inputs():
    rig = Rig()
    controller = Controller(rig.problem)
    for k, x in enumerate(np.random.default_rng(0).normal(size=(20, 2)), start=1):
        tick = rig.send(k * 1000, stamp=k * SAMPLE, x=x)
        assert np.array_equal(tick.u, controller.step(x).u)
        assert (tick.stamp, tick.sequence, tick.restarted) == (k * SAMPLE, k - 1, k == 1)
        assert rig.engine.on_timer(k * 1000) is None


def test_the_timer_ticks_on_the_newest_state():
    rig = Rig({"ros.trigger": "timer"})
    assert rig.engine.period == 0.05
    assert rig.engine.on_timer(1) is None
    for k in range(1, 51):
        assert rig.send(k * 10**6, x=[k / 100, 0]) is None
    assert rig.engine.on_timer(SAMPLE).step.x.tolist() == [0.5, 0]


def test_a_mapped_state_takes_the_timer_unless_told_otherwise():
    assert Rig().engine.trigger == "state"
    assert Rig({"ros.state": BY_JOINT}).engine.trigger == "timer"


def test_a_state_from_several_topics_ticks_once_when_it_is_whole():
    parts = [
        {"topic": name, "type": "std_msgs/Float64", "fields": {name: "data"}}
        for name in ("position", "velocity")
    ]
    rig = Rig({"ros.state": parts, "ros.trigger": "state"})
    for value in (0.1, 0.2):
        assert rig.send(1, number=1, data=-value) is None
        assert rig.send(1, number=0, data=value).step.x.tolist() == [value, -value]


def test_parts_of_a_joint_state_keep_their_own_order():
    rig = Rig({"ros.state": BY_JOINT, "ros.trigger": "state"})
    assert rig.send(1, stamp=500, name=["slider"], position=[0.3]) is None
    assert rig.engine.waiting_for(1).startswith("waiting for velocity on joint_states")
    assert rig.send(2, stamp=900, name=["other"], position=[7], velocity=[7]) is None
    assert rig.send(3, stamp=400, name=["slider"], velocity=[0.1]).step.x.tolist() == X
    assert rig.engine.counts["out_of_order"] == 0


@pytest.mark.parametrize("trigger", ["timer", "state"])
def test_a_stale_state_brings_the_safe_input_until_a_fresh_one_comes(trigger):
    rig = Rig({**WATCHED, "ros.trigger": trigger})
    first = rig.send(0, x=X) or rig.engine.on_timer(0)
    in_time = rig.engine.on_timer(SECOND // 5)
    assert in_time is None or in_time.status == "optimal"
    for now in (SECOND // 5 + 1, SECOND):
        tick = rig.engine.on_timer(now)
        assert (tick.status, tick.u.tolist(), tick.step) == ("stale", [-1.5], None)
    resumed = rig.send(SECOND, x=X) or rig.engine.on_timer(SECOND)
    assert resumed.status == "optimal" and resumed.u == pytest.approx(first.u)
    assert rig.engine.counts["stale"] == 1 and not rig.engine.stale


def test_one_silent_part_makes_the_state_stale():
    rig = Rig({**WATCHED, "ros.state": BY_JOINT})
    rig.send(0, name=["slider"], position=[0], velocity=[0])
    rig.send(SECOND, name=["slider"], position=[0])
    assert rig.engine.on_timer(SECOND).reason.startswith("waiting for velocity on")


def test_with_no_state_at_all_the_topic_and_type_are_named():
    rig = Rig({**WATCHED, "ros.state": BY_JOINT})
    expected = "position, velocity on /robot/joint_states (sensor_msgs/msg/JointState)"
    assert expected in rig.engine.waiting_for(1, "/robot/{}".format)
    assert rig.engine.on_timer(SECOND).status == "stale"


def test_bad_states_are_counted_and_do_not_feed_the_watchdog():
    rig = Rig(WATCHED)
    rig.send(0, x=X)
    for x in ([math.nan, 0], [0, math.inf], [0], []):
        assert rig.send(SECOND, x=x) is None
    assert rig.engine.counts["refused_states"] == 4
    assert "expected 2" in rig.engine.last_refusal
    assert rig.engine.on_timer(SECOND).status == "stale"


def test_stopping_gives_the_safe_input_and_then_silence():
    rig = Rig(WATCHED)
    rig.send(0, x=X)
    tick = rig.engine.stop(1, "deactivated")
    assert (tick.status, tick.reason, tick.u.tolist()) == ("stopped", "deactivated", [-1.5])
    assert rig.send(2, x=X) is None and rig.engine.on_timer(SECOND) is None


def test_the_safe_input_is_the_operating_points_and_must_suit_the_actuators():
    assert Rig({"operating_point": {"states": [0.5, 0]}}).engine.safe_input == pytest.approx([0.5])
    with pytest.raises(ProblemError, match="force <= 2.*constraints.actuators"):
        Rig({"ros.safe_input": [3]})
    assert Rig({"ros.safe_input": [3], "constraints.actuators": [-3, 3]}).engine.safe_input == [3]


def test_rate_limits_go_on_from_the_safe_input():
    rig = Rig({**WATCHED, "constraints.input_rates": 2.0})
    rig.send(0, x=X)
    rig.engine.on_timer(SECOND)
    assert abs(rig.send(SECOND, x=[-1, -1]).u[0] + 1.5) <= 0.1 + 1e-12


@pytest.mark.parametrize("stamps", [[0, 0, 0], [5, 5, 5], [5, 0, 4]])
def test_zero_and_repeated_stamps_are_accepted(stamps):
    rig = Rig()
    assert all(rig.send(1, stamp, x=X) is not None for stamp in stamps)


def test_a_frozen_stamp_is_stale_and_no_activation_revives_it():
    rig = Rig(WATCHED)
    assert rig.send(0, 1, x=X) and rig.send(0, 2, x=X)
    assert rig.send(SECOND, 2, x=X) is None
    assert "repeat one stamp" in rig.engine.on_timer(SECOND).reason
    rig.engine.stop(SECOND, "deactivated")
    rig.engine.start(SECOND)
    assert rig.send(SECOND, 2, x=X) is None
    assert rig.send(SECOND, 3, x=X).status == "optimal"


@pytest.mark.parametrize("stamp", [0, 5])
def test_a_sender_whose_stamp_never_advanced_keeps_working(stamp):
    rig = Rig(WATCHED)
    assert {rig.send(k * SAMPLE, stamp, x=X).status for k in range(20)} == {"optimal"}


def test_a_state_before_the_clock_after_a_pause_is_no_fault():
    rig = Rig(WATCHED)
    rig.engine.start(0, 0, simulated=True)
    (reader,), steady = rig.states, 0
    for k in range(1, 20):
        steady += 3 * SECOND
        assert rig.engine.on_watch((k - 1) * SAMPLE, steady) is None
        state = message(reader.type, k * SAMPLE, x=X)
        assert rig.engine.on_state(reader, state, (k - 1) * SAMPLE, steady).status == "optimal"
        assert rig.engine.on_watch(k * SAMPLE, steady + 1) is None


def test_a_late_message_is_dropped():
    rig = Rig({"ros.trigger": "timer"})
    for _ in range(5):
        rig.send(1, stamp=20, x=X)
        rig.send(1, stamp=10, x=[9, 9])
    assert rig.engine.on_timer(2).step.x.tolist() == X
    assert (rig.engine.counts["out_of_order"], rig.engine.counts["time_jumps"]) == (5, 0)


def test_stamps_that_begin_again_are_followed_from_the_third():
    rig = Rig()
    ticks = [rig.send(1, stamp, x=X) for stamp in (1000, 1, 2, 3, 4)]
    assert [tick and tick.restarted for tick in ticks] == [True, None, None, True, False]


def test_when_the_clock_jumps_back_the_old_state_is_not_used():
    rig = Rig({**WATCHED, "ros.trigger": "timer"})
    rig.send(100 * SECOND, stamp=100 * SECOND, x=[0.9, 0.9])
    rig.engine.on_timer(100 * SECOND)
    assert rig.engine.on_timer(SAMPLE) is None
    rig.send(SAMPLE, stamp=SAMPLE, x=X)
    tick = rig.engine.on_timer(2 * SAMPLE)
    assert tick.restarted and tick.u == pytest.approx(Controller(rig.problem).step(X).u)
    assert rig.engine.counts["time_jumps"] == 1


def test_a_paused_clock_trips_no_watchdog():
    rig = Rig({**WATCHED, "ros.delay": {"state_age": True, "actuator": 0.1}})
    for _ in range(200):
        assert rig.send(SECOND, stamp=SECOND, x=X).status == "optimal"
        assert rig.engine.on_timer(SECOND) is None


def test_an_angle_that_wraps_makes_no_jump_in_the_input():
    heading = {
        "sample_time": 0.1,
        "horizon": 10,
        "model": {"states": ["yaw"], "inputs": ["rate"], "A": 0, "B": 1, "angles": ["yaw"]},
        "cost": {"Q": 1, "R": 1},
        "operating_point": {"states": [3.0], "inputs": [0]},
        "ros": {
            "trigger": "state",
            "state": {
                "topic": "imu",
                "type": "sensor_msgs/Imu",
                "fields": {"yaw": "orientation.yaw"},
            },
        },
    }
    rig = Rig(source=heading)
    u = [
        rig.send(1, orientation={"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}).u[0]
        for yaw in (3.13, 3.14, -3.14, -3.13)
    ]
    assert np.abs(np.diff(u)).max() < 0.02


def test_a_mapped_target_changes_the_outputs_that_it_holds():
    goal = {"topic": "goal", "type": "std_msgs/Float64", "fields": {"h2": "data"}}
    rig = Rig({"ros.target": goal, "solver.name": "ipopt"}, "four_tank")
    assert rig.aim(data=0.7)
    assert not rig.aim(data=math.nan)
    assert rig.engine.controller.target.tolist() == [1.36, 0.7]
    assert rig.engine.counts["refused_targets"] == 1


def test_a_target_outlasts_a_restart():
    rig = Rig(TRACKING)
    rig.engine.stop(0, "deactivated")
    assert rig.aim(y=[-0.2])
    rig.engine.start(1)
    assert rig.send(1, x=X).target.tolist() == [-0.2]


QUATERNION = ["qw", "qx", "qy", "qz"]
ATTITUDE = {
    "sample_time": 0.05,
    "horizon": 5,
    "model": {
        "states": QUATERNION,
        "inputs": ["a", "b", "c"],
        "equations": {
            "qw": "(-qx*a - qy*b - qz*c)/2",
            "qx": "(qw*a + qy*c - qz*b)/2",
            "qy": "(qw*b + qz*a - qx*c)/2",
            "qz": "(qw*c + qx*b - qy*a)/2",
        },
        "quaternions": [QUATERNION],
    },
    "constraints": {"inputs": [[-2, 2]] * 3},
    "cost": {"Q": 10, "R": 0.1},
}


def test_a_quaternion_may_have_either_sign_and_one_of_zeros_is_refused():
    def topic(name, parts):
        fields = {part: f"orientation.{part[1]}" for part in parts}
        return {"topic": name, "type": "sensor_msgs/Imu", "fields": fields}

    rig = Rig({"ros": {"trigger": "state", "state": topic("imu", QUATERNION)}}, ATTITUDE)
    q = np.array([0.8, 0.0, 0.36, 0.48])
    u = [rig.send(1, orientation=dict(zip("wxyz", s * q, strict=True))).u for s in (-1, 1, -1)]
    assert u[0][2] < -0.1 and np.array(u[1:]) == pytest.approx(np.array([u[0]] * 2), abs=1e-4)
    assert rig.send(1) is None and "all zeros" in rig.engine.last_refusal

    halves = [topic("first", QUATERNION[:2]), topic("second", QUATERNION[2:])]
    rig = Rig({"ros": {"trigger": "state", "state": halves}}, ATTITUDE)
    assert (rig.send(1) or rig.send(1, number=1)).status == "stale"


def test_a_simulation_with_a_quaternion_replays_bit_for_bit(tmp_path, capsys):
    scenario = {"x0": [0.6, 0.1, 0.3, 0.7], "steps": 40}
    (tmp_path / "p.yaml").write_text(json.dumps({**ATTITUDE, "simulation": scenario}))
    assert main(["simulate", str(tmp_path / "p.yaml"), "--record", str(tmp_path / "bag")]) == 0
    assert main(["replay", str(tmp_path / "bag")]) == 0
    assert "40 inputs, bit for bit" in capsys.readouterr().out
