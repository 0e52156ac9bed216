"""Trajectories as ros2_control reads them, empty goals, and the replay of both."""

import json
from math import pi
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BPoly

from softmpc_ros import SoftMpcError, load_problem
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.controller.references import Trajectory
from softmpc_ros.runtime.messages.field_paths import resolve_path
from softmpc_ros.runtime.messages.types import Field as MessageField
from support.engines import SAMPLE, SECOND, RecordingRig, joints, path
from support.field import RAIL, Field, controller_for
from support.puck import Puck

# Two joints that take velocities. The wrist is continuous.
JOINTS = {
    "sample_time": 0.05,
    "horizon": 12,
    "model": {
        "states": ["elbow", "wrist"],
        "inputs": ["a", "b"],
        "equations": {"elbow": "a", "wrist": "b"},
        "angles": ["wrist"],
    },
    "constraints": {"inputs": [[-6, 6]] * 2},
    "cost": {"Q": 100, "R": 0.1},
    "tracking": {"outputs": ["elbow", "wrist"], "target": "hold", "tolerance": 0.01},
    "ros": {"trigger": "state", "trajectory": "joints", "delay": {"actuator": 0.05}},
}
BOTH = ["elbow", "wrist"]


class Arm(RecordingRig):
    """The closed loop through the engine, with noise, delay and lag."""

    def __init__(self, folder, overrides=None, x=(0, 0), source=JOINTS):
        super().__init__(folder / "bag", overrides, source)
        self.folder, self.field = folder, Field(self.engine.controller, x, 0.001, lag=0.03)

    def say(self, names, rows, stamp=0, **derivatives):
        fields = joints(names, rows)
        for name, table in derivatives.items():
            for point, row in zip(fields["points"], table, strict=True):
                point[name] = row
        self.tell("joints", self.now, stamp, **fields)

    def run(self, seconds):
        states = [self.field.x]
        for _ in range(round(seconds * SECOND / SAMPLE)):
            self.field.apply(self.record(self.send(self.now, self.now, x=self.field.measure())).u)
            self.now += SAMPLE
            states.append(self.field.x)
        return np.array(states)

    check_replay = Puck.check_replay


def rates(states):
    return np.diff(states, axis=0) * SECOND / SAMPLE


@pytest.mark.thinned
@pytest.mark.parametrize("when", ["before the first tick", "while stale", "while running"])
def test_a_trajectory_begins_where_the_plant_is_whenever_it_came(when, tmp_path, capsys):
    arm = Arm(tmp_path, x=[0.5, 1])
    if when != "before the first tick":
        arm.run(0.3)
    if when == "while stale":
        arm.field.x = np.array([-0.5, 2.0])
        arm.wait(15)
        assert arm.engine.stale
    start = arm.field.x
    arm.say(["elbow"], [(10, start[0] + 2)])
    states = arm.run(2)
    assert states[-1] - start == pytest.approx([0.4, 0], abs=0.02)
    assert np.abs(rates(states)).max() < 0.3
    arm.check_replay(capsys)


@pytest.mark.thinned
@pytest.mark.parametrize("before", ["trajectory", "set point"])
def test_an_omitted_joint_stops_where_it_is(before, tmp_path, capsys):
    arm = Arm(
        tmp_path, {"constraints.inputs": [[-0.5, 0.5], [-6, 6]]} if before == "set point" else None
    )
    arm.run(0.2)
    if before == "trajectory":
        arm.say(BOTH, [(6, 3, 0)])
    else:
        arm.retarget([3, 0])
    there = arm.run(1)[-1]
    arm.say(["wrist"], [(1, 0.5)])
    states = arm.run(2)
    assert there[0] > 0.4 and np.abs(states[:, 0] - there[0]).max() < 0.06
    assert states[-1, 1] == pytest.approx(0.5, abs=0.01) and arm.ticks[-1].step.goal == "arrived"
    kept = arm.engine.controller.target[0]
    for _ in range(3):  # A joint at rest keeps its target, and does not wander with the noise.
        arm.say(["wrist"], [(0.1, 0.5)])
        arm.run(0.2)
    assert arm.engine.controller.target[0] == kept
    arm.check_replay(capsys)


@pytest.mark.thinned
@pytest.mark.parametrize("orders", [1, 2])
def test_points_with_derivatives_are_joined_by_the_spline(orders, tmp_path, capsys):
    times, q, v, a = [0, 1.2, 2.4, 4], [0, 0.7, 1.8, 2.4], [0, 1, 0.8, 0], [0, 0.5, -0.4, 0]
    spline = BPoly.from_derivatives(times, np.column_stack([q, v, a][: 1 + orders]))
    given = {"velocities": np.c_[v], "accelerations": np.c_[a]}
    arm = Arm(tmp_path)
    arm.run(0.2)
    arm.say(["elbow"], zip(times, q, strict=True), **dict(list(given.items())[:orders]))
    states, clock = arm.run(4)[:, 0], np.arange(80) * 0.05
    wanted = [tick.step.reference[0] for tick in arm.ticks[-80:]]
    assert wanted == pytest.approx(spline(clock), abs=1e-9)
    assert np.abs(states[1:] - spline(clock)).max() < 0.02  # A sample of delay later.
    arm.check_replay(capsys)


def test_each_piece_has_the_order_that_both_its_ends_allow():
    nan, problem = np.nan, load_problem(RAIL)
    table = [0, 1, 2, 3], [0, 1, 0, 1], [0, 0, 0, nan], [0, 0, nan, nan]
    trajectory = Trajectory(problem, *table, as_sent=True)
    rows = trajectory.preview(np.zeros(1), None, 70).ravel()
    quintic, cubic = 10 / 4**3 - 15 / 4**4 + 6 / 4**5, 3 / 4**2 - 2 / 4**3
    assert rows[[5, 25, 45, 69]] == pytest.approx([quintic, 1 - cubic, 0.25, 1])
    trajectory.seek(1.5)
    trajectory.preview(np.zeros(1), None, 1)
    assert trajectory.velocity == pytest.approx([-1.5])


def test_a_new_trajectory_takes_over_at_the_speed_that_the_plant_has(tmp_path):
    arm = Arm(tmp_path)
    arm.say(BOTH, [(4, 4, 0)])
    arm.run(1)
    arm.say(BOTH, [(2, 2, 0)], velocities=[[0, 0]])
    assert rates(arm.run(0.3))[:, 0] == pytest.approx(0.95, abs=0.15)


@pytest.mark.thinned
@pytest.mark.parametrize("sent", [{}, {"velocities": [[0], [0]]}], ids=["positions", "velocities"])
def test_a_tracked_velocity_is_the_slope_of_the_positions(sent, tmp_path, capsys):
    state = {"position": "position[slider]", "velocity": "velocity[slider]"}
    fields = {"position": "points[].positions[slider]", "velocity": "points[].velocities[slider]"}
    changes = {
        "tracking": {"outputs": list(state)},
        "ros": {"trigger": "state", "trajectory": {"topic": "joints", "fields": fields}},
    }
    arm = Arm(tmp_path, changes, source="mass_spring_damper")
    arm.say(["slider"], [(0, 0), (2, 0.5)], **sent)
    arm.run(1.05)
    assert arm.ticks[-1].step.reference == pytest.approx([0.25, 0.375 if sent else 0.25])
    arm.check_replay(capsys)


def test_a_continuous_joint_turns_as_a_message_says_and_else_the_short_way(tmp_path, capsys):
    arm = Arm(tmp_path, x=[0, 2 * pi])
    arm.say(["wrist"], [(0, 0), (2, 4)])
    assert arm.run(3)[-1, 1] == pytest.approx(2 * pi + 4, abs=0.02)
    arm.say(["wrist"], [(1, 0)])  # The way to the first point is the short one there too.
    assert arm.run(2)[-1, 1] == pytest.approx(4 * pi, abs=0.02)
    arm.check_replay(capsys)
    arm.engine.controller.set_trajectory([0, 2], [[0, 0], [0, 4]])
    assert arm.field.run(3)[-1, 1] == pytest.approx(2 * pi + 4, abs=0.02)


def test_a_speed_scale_slows_the_clock_so_the_joints_keep_to_their_path():
    controller = controller_for(JOINTS)
    times = np.linspace(0, 2, 11)
    turn = np.column_stack([np.sin(times), 1 - np.cos(times)])
    controller.set_trajectory(times, turn, np.column_stack([np.cos(times), np.sin(times)]))
    field, states = Field(controller, [0, 0], 0.001, lag=0.03, predicts=True), []
    for factor, seconds, clock in ((1, 0.5, 0.5), (0.3, 2, 1.1), (0, 3, 1.1), (1, 1.5, 2.6)):
        controller.set_speed_scale(factor)
        states.extend(field.run(seconds))
        assert controller.reference.progress == pytest.approx(clock)
        assert field.outcomes == (["active", "arrived"] if clock > 2 else ["active"])
    assert np.linalg.norm(np.array(states) - [0, 1], axis=1) == pytest.approx(1, abs=0.02)


def test_a_malformed_trajectory_is_refused_and_the_goal_in_force_goes_on(tmp_path):
    arm = Arm(tmp_path)
    arm.say(BOTH, [(9, 1, 1)])
    goal, rows = arm.engine.controller.goal, [(1, 0, 0), (2, 1, 1)]
    for names, points, derivatives, said in (
        (BOTH, rows, {"velocities": [[0, 0], [0]]}, "entry 1 has 1 velocities for 2 joints"),
        (BOTH, rows, {"velocities": [[0, 0], [0, np.nan]]}, "velocities[wrist] is nan in entry 1"),
        (BOTH, rows, {"accelerations": [[0, 0, 0], []]}, "entry 0 has 3 accelerations"),
        (["elbow"], rows, {}, "entry 0 has 2 positions for 1 joints"),
        (["elbow", "elbow"], rows, {}, "'elbow' is named twice"),
        (BOTH, [(1, 0, np.nan)], {}, "is nan in entry 0"),
        (BOTH, [(1,)], {"velocities": [[1, 1]]}, "holds none of"),
        (BOTH, [], {}, "points is empty"),
    ):
        arm.say(names, points, **derivatives)
        arm.run(0.05)
        assert said in arm.engine.last_refusal and arm.engine.controller.goal is goal


@pytest.mark.parametrize(
    ("derivatives", "words"),
    [
        (([0, np.nan],), "velocity table's q is NaN in row 1"),
        (([0, 0, 0],), "2 times for 3 velocity rows"),
        ((None, [0, 0]), "Give its velocities too"),
    ],
)
def test_bad_derivatives_are_named(derivatives, words):
    with pytest.raises(SoftMpcError, match=words):
        controller_for(RAIL).set_trajectory([0, 1], [0, 1], *derivatives)


@pytest.mark.thinned
@pytest.mark.parametrize(
    "empty", [("plan", path([])), ("joints", joints([], []))], ids=["path", "trajectory"]
)
def test_a_key_makes_an_empty_goal_a_stop(empty, tmp_path, capsys):
    puck = Puck(tmp_path, {"tracking.stop_on_empty": True, "tracking.tolerance": 0.05})
    puck.say("plan", **path([(3, 0), (12, 0)]))
    puck.run(10)
    puck.say(empty[0], **empty[1])
    puck.run(2)
    puck.tune({"cost.R": 0.02})
    assert puck.run(12).step.goal == "stopped" and 3.4 < puck.x[0] < 3.7
    assert not puck.engine.last_refusal
    puck.goal("odom", *puck.target)  # The same place, but no longer a stop.
    assert puck.run(5).step.goal == "arrived"
    puck.check_replay(capsys)
    puck.engine.controller.set_path(np.zeros((0, 3)))
    assert puck.engine.controller.goal.kind == "stop"


def test_a_new_speed_acts_on_the_path_in_force_and_blank_headings_are_remarked(tmp_path, capsys):
    puck = Puck(tmp_path)
    puck.say("plan", **path([(3, 0), (3, 4), (3, 9, 1)]))
    puck.run(10)
    assert "tracking.orientations" in puck.engine.unheard()[0]
    for speed in (0.3, 1.5):
        puck.tune({"tracking.speed": speed})
        assert puck.run(15).u[1] == pytest.approx(speed, rel=0.05)
    puck.check_replay(capsys)


def test_entries_are_found_by_dof_names():
    class Types:
        def fields(self, name):
            numbers, texts = MessageField("float64", True), MessageField("string", True)
            return {"dof_names": texts, "values": numbers}

    found = resolve_path("values[elbow]", "control_msgs/msg/MultiDOFCommand", Types())
    assert found.hops[0].names == (0, "dof_names")


def test_logs_reports_and_the_summary_say_the_outcome(tmp_path, capsys):
    (tmp_path / "p.yaml").write_text(json.dumps(RAIL | {"simulation": {"x0": [1], "steps": 50}}))
    log, bag, again = (str(tmp_path / name) for name in ("run.csv", "bag", "again.csv"))
    assert main(["simulate", str(tmp_path / "p.yaml"), "--csv", log, "--record", bag]) == 0
    assert ["goal", "arrived"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    assert main(["replay", bag, "--csv", again]) == 0
    said = read_csv(log).goal
    assert (said[0], said[-1]) == ("active", "arrived") and read_csv(again).goal == said
    for source in (log, bag):
        assert main(["report", source, "-o", f"{source}.html"]) == 0
        page = Path(f"{source}.html").read_text().replace(" ", "")
        assert '"Goal":"arrived"' in page and '"kind":"goal","text":"arrived"' in page
