"""Goals, paths, trajectories and signals from topics, in any frame, and their replay."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softmpc_ros import SoftMpcError, load_problem
from softmpc_ros.cli import main
from softmpc_ros.runtime import Change, reader_for, routes
from softmpc_ros.runtime.frames.ground import Ground
from support.engines import (
    PUCK,
    SAMPLE,
    SECOND,
    definition,
    header,
    joints,
    message,
    path,
    pose,
)
from support.puck import Puck

WIND = {"topic": "wind", "type": "std_msgs/Float64", "fields": {"wind": "data"}}
FORECAST = {**WIND, "type": "std_msgs/Float64MultiArray", "fields": {"wind": "data[]"}}


def test_hold_stays_wherever_an_activation_finds_the_plant_until_a_goal_comes(tmp_path, capsys):
    puck = Puck(tmp_path)
    for place in ([3, 0, 0], [-1, 2, 1]):
        puck.x = np.array(place, dtype=float)
        puck.run(3)
        puck.tune({"cost.R": 0.02})
        assert puck.run(3).u == pytest.approx([0, 0, 0], abs=1e-6)
        puck.record(puck.engine.stop(puck.now, "deactivated"))
        puck.engine.start(puck.now)
    puck.goal("odom", 5, 5)
    assert puck.run(5).target.tolist() == [5, 5, 0]
    puck.tune({"tracking.target": "hold"})
    here = puck.x
    assert puck.run(3).target == pytest.approx(here)
    puck.check_replay(capsys)


def test_a_goal_is_transformed_or_refused_with_both_frames(tmp_path, capsys):
    puck = Puck(tmp_path)
    puck.run(2)
    puck.goal("base_link", 1, 0)
    assert "'base_link'" in puck.engine.last_refusal and "'odom'" in puck.engine.last_refusal
    assert puck.run(1).target.tolist() == [3, 0, 0]

    then = puck.now + SAMPLE // 2
    puck.transform("odom", "base_link", 3, 0, math.pi / 2)
    puck.transform("base_link", "camera", 0.5, 0, 0, "/tf_static")
    puck.run(1)
    puck.transform("odom", "base_link", 3.2, 0, math.pi / 2)
    puck.goal("camera", 1, 0, 0.25, stamp=then)
    puck.transform("odom", "base_link", 9, 9, 0)  # the goal does not ride along
    assert puck.run(2).target == pytest.approx([3.1, 1.5, math.pi / 2 + 0.25])

    puck.transform("map", "odom", 10, 0, 0)
    puck.goal("/map", 11, 0)
    assert puck.run(1).target == pytest.approx([1, 0, 0])
    puck.transform("map", "odom", 10, 1, 0)
    assert puck.run(1).target == pytest.approx([1, -1, 0])
    puck.check_replay(capsys)


def test_one_key_ignores_frames(tmp_path):
    puck = Puck(tmp_path, {"ros.frame": "ignore"})
    puck.goal("map", 1, 2)
    assert puck.target.tolist() == [1, 2, 0] and not routes(puck.problem).transforms


def test_a_latched_path_waits_for_its_frame_and_follows_corrections(tmp_path, capsys):
    puck = Puck(tmp_path, {"ros.path": {"topic": "plan", "qos": {"durability": "transient_local"}}})
    puck.say("plan", **path([(0, 3, 1), (0, 4, 1), (-1, 4, 1)], "map"))
    puck.run(2)
    assert "'map' to the states' frame 'odom'" in puck.engine.unheard()[0]
    puck.transform("map", "odom", 0, 0, math.pi / 2)
    puck.run(12)
    assert puck.x[0] > 3.1 and puck.target == pytest.approx([4, 1, 1 - math.pi / 2])
    for k in range(1, 6):
        puck.transform("map", "odom", 0.02 * k, 0, math.pi / 2 + 0.01 * k)
        puck.run(1)
    puck.tune({"formulation.lambda": 1e4})
    puck.run(70)
    in_map = Rotation.from_euler("z", math.pi / 2 + 0.05).apply([*puck.x[:2], 0])[:2] + [0.1, 0]
    assert in_map == pytest.approx([-1, 4], abs=1e-3)
    assert puck.x[2] == pytest.approx(1 - math.pi / 2 - 0.05, abs=1e-3)
    puck.goal("odom", 4, 1)
    puck.run(2)
    assert puck.engine.controller.reference is None
    puck.check_replay(capsys)


def test_a_trajectory_is_read_by_joint_name_and_begins_where_the_plant_is(tmp_path, capsys):
    puck = Puck(tmp_path)
    puck.run(2)
    puck.say("joints", puck.now + SECOND // 2, **joints(["y", "x"], [(1, 0.5, 4), (2, 0.5, 4.5)]))
    wanted = [puck.run(1).step.reference for _ in range(55)]
    expected = [[3, 0, 0], [3, 0, 0], [3.5, 0.25, 0], [4, 0.5, 0], [4.25, 0.5, 0], [4.5, 0.5, 0]]
    assert np.array(wanted[::10]) == pytest.approx(np.array(expected), abs=1e-6)
    puck.check_replay(capsys)


def test_a_bad_reference_is_refused_with_its_cause_and_the_one_in_force_stays(tmp_path):
    puck = Puck(tmp_path)
    puck.now = 100 * SECOND
    puck.run(1)
    puck.say("plan", **path([(3, 0), (9, 0)]))
    in_force = puck.engine.controller.reference
    for topic, fields, said in (
        ("plan", path([]), "plan: poses is empty"),
        ("plan", path([(0, 0), (math.nan, 0)]), "position.x is nan in entry 1"),
        ("plan", path([(0, 0), (1, 0)], "moon"), "'moon' to the states' frame 'odom'"),
        ("joints", joints(["x"], []), "points is empty"),
        ("joints", joints(["x"], [(2, 0), (1, 0)]), "times are out of order"),
        ("joints", joints(["x", "elbow"], [(1, 0, 0)]), "unknown joint 'elbow'"),
        ("joints", joints(["x", "y"], [(1, 0, 0), (2, 0)]), "entry 1 lacks"),
        ("joints", joints(["x"], [(1, 0)]) | {"stamp": SECOND}, "it ended 98"),
        ("joints", joints(["x"], [(1, 0)]) | {"stamp": 10**18}, "begins in 1e+09 s"),
        ("fence", {"point": {"y": math.inf}}, "point.y is inf"),
    ):
        puck.say(topic, **fields)
        assert said in puck.engine.last_refusal
        assert puck.run(1).step and puck.engine.controller.reference is in_force


def test_signals_come_from_topics_and_parameters_and_a_silent_one_is_stale(tmp_path, capsys):
    puck = Puck(tmp_path, {"ros.signals": [*PUCK["ros"]["signals"], WIND]})
    assert puck.run(3) is None and "wind on wind" in puck.engine.waiting_for(puck.now)
    for k in range(15):
        puck.say("wind", data=0.1 * k)
        assert puck.run(1).step.signals.tolist() == [0.1 * k, 50]
    controller = puck.engine.controller
    puck.tune({"model.signals.fence": -0.5})
    assert puck.run(1).step.violations == ["room >= 0"] and puck.engine.controller is controller
    puck.tune({"model.signals.fence": "[[0, 1], [1, 2]]"})
    assert puck.run(3).step.signals[1] == pytest.approx(1.1)
    assert "waiting for wind on wind" in puck.run(10).reason

    puck.transform("map", "odom", 0, 2, 0)
    puck.say("fence", header={"frame_id": "map"}, point={"y": 7})
    for k in range(15):
        puck.say("wind", data=0.0)
        tick = puck.run(1)
        assert k > 9 or tick.step.signals[1] == 5
    assert "waiting for fence" in tick.reason
    puck.check_replay(capsys)


def test_a_forecast_comes_from_an_array(tmp_path, capsys):
    puck = Puck(tmp_path, {"ros.signals": {**FORECAST, "interval": 0.1}})
    puck.say("wind", data=[0, 1, 0.5])
    winds = [puck.run(1).step.signals[0] for _ in range(6)]
    assert winds == pytest.approx([0, 0.5, 1, 0.75, 0.5, 0.5])
    puck.check_replay(capsys)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"model.signals.wnd": 1}, "Did you mean 'wind'"),
        ({"model.signals.wind": math.inf}, "finite"),
        ({"model.signals.wind": [1, 2]}, "rows of seconds"),
        ({"model.signals.wind": [[1, 0], [0, 0]]}, "order"),
    ],
)
def test_a_bad_signal_is_refused(values, said):
    with pytest.raises(SoftMpcError, match=said):
        Change(load_problem(PUCK), values)


@pytest.mark.parametrize("field", ["poses[].pose.position.y", "pose.position.y"])
def test_a_paths_fields_can_be_named_and_its_stamps_make_it_a_trajectory(field):
    entry = {"topic": "t", "type": "nav_msgs/Path", "fields": {"x": {"path": field, "scale": -1}}}
    (route,) = routes(load_problem(PUCK, {"ros.trajectory": entry})).trajectories
    reader = reader_for(route, definition(route.type))
    poses = [{"header": header(k * SECOND), "pose": pose(0, k)} for k in (5, 7)]
    timed = message(route.type, poses=poses)
    assert reader.columns(timed)[0].tolist() == [-5, -7]
    assert reader.times(timed, 4 * SECOND).tolist() == [1, 3]


def test_joints_are_named_as_in_the_state():
    fields = {"x": "position[rail]", "y": "velocity[lift]", "yaw": "position[turret]"}
    state = {"topic": "joint_states", "type": "sensor_msgs/JointState", "fields": fields}
    problem = load_problem(PUCK, {"ros.state": state, "ros.path": None})
    assert list(routes(problem).trajectories[0].fields.values()) == [
        "points[].positions[rail]",
        "points[].velocities[lift]",
        "points[].positions[turret]",
    ]
    assert not Ground(problem).has_position


def test_a_simulation_with_signals_and_a_path_replays_without_its_files(tmp_path, capsys):
    (tmp_path / "path.csv").write_text("x,y,yaw\n0,0,0\n1,1,0\n")
    signals = {"wind": [[0, 0], [1, 0.5]], "fence": 0.7}
    for forecast in (True, False):
        scenario = {"signals": signals, "forecast": forecast, "steps": 25}
        written = {**PUCK, "simulation": scenario}
        written["tracking"] = {**PUCK["tracking"], "path": "path.csv"}
        (tmp_path / "p.yaml").write_text(json.dumps(written))
        assert (
            main(["simulate", str(tmp_path / "p.yaml"), "--record", f"{tmp_path}/{forecast}"]) == 0
        )
    (tmp_path / "path.csv").unlink()
    for forecast in (True, False):
        capsys.readouterr()
        assert main(["replay", f"{tmp_path}/{forecast}", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["identical"] == 25
