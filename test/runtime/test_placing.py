"""Goals in frames that move, are corrected, or fall silent."""

import json
import math

import pytest

from softmpc_ros.analysis.bags import BagWriter
from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from support.engines import PUCK, SECOND, header, path, pose
from support.puck import Puck


@pytest.mark.parametrize("kind", ["goal", "plan"])
def test_a_goal_from_a_moving_sibling_frame_is_placed_once(tmp_path, capsys, kind):
    """The states are in odom, and a camera that pans hangs from map beside it."""
    puck = Puck(tmp_path)
    puck.transform("map", "odom", 1, 0, 0)
    puck.transform("map", "head", 5, 0, math.pi / 2)
    puck.run(1)
    if kind == "goal":
        puck.goal("head", 1, 0, stamp=puck.now)
    else:
        puck.say("plan", puck.now, **path([(0, 1), (1, 0)], "head"))
    for k in range(1, 13):  # until its stamp has left the history
        puck.now += SECOND
        puck.transform("map", "head", 5, 0, 0.1 * k)
        assert puck.run(1).target == pytest.approx([4, 1, math.pi / 2])
    puck.transform("map", "odom", 1, 0.5, 0)  # it lies in map, so it follows that
    assert puck.run(1).target == pytest.approx([4, 0.5, math.pi / 2])
    puck.check_replay(capsys)


def test_a_goal_beyond_the_history_is_refused_unless_its_frame_is_fixed(tmp_path):
    puck = Puck(tmp_path)
    puck.now = 100 * SECOND
    puck.transform("odom", "base_link", 3, 0, 0)
    puck.transform("map", "odom", 1, 0, 0)
    puck.run(1)
    puck.goal("base_link", 1, 0, stamp=80 * SECOND)
    assert "20 s before the oldest transform of 'base_link'" in puck.engine.last_refusal
    assert puck.target.tolist() == [3, 0, 0]
    puck.goal("map", 5, 0, stamp=80 * SECOND)
    assert puck.target.tolist() == [4, 0, 0]


def test_transforms_from_before_a_jump_back_of_the_clock_are_forgotten(tmp_path):
    puck = Puck(tmp_path)
    for now, x in ((8 * SECOND, 1), (SECOND, 2)):
        puck.now = now
        puck.transform("map", "odom", x, 0, 0)
        puck.run(1)
    puck.goal("map", 5, 0)
    assert puck.target.tolist() == [3, 0, 0]


def localised(puck, steps, alive=True):
    for _ in range(steps):
        if alive:
            puck.transform("map", "odom", 0, 0, 0)
        tick = puck.run(1)
    return tick


def test_a_dead_localiser_is_reported(tmp_path):
    puck = Puck(tmp_path)
    puck.transform("earth", "map", 0, 0, 0, "/tf_static")
    localised(puck, 1)
    puck.say("plan", **path([(3, 0), (13, 0)], "earth"))
    assert localised(puck, 45).step and not puck.engine.unheard()
    assert localised(puck, 45, alive=False).step
    assert "no new transform from 'earth' to 'odom' has come for 2 s" in puck.engine.unheard()[0]
    puck.goal("odom", 0, 0)
    assert not puck.engine.unheard()


def test_a_key_makes_a_dead_localiser_stop_the_plant_until_it_is_back(tmp_path, capsys):
    puck = Puck(tmp_path, {"ros.transform_timeout": 0.5})
    localised(puck, 1)
    puck.say("plan", **path([(3, 0), (13, 0)], "map"))
    localised(puck, 20)
    died_at = puck.x[0]
    tick = localised(puck, 40, alive=False)
    assert tick.status == "stale" and "from 'map' to 'odom' has come for 0.5 s" in tick.reason
    assert 0.4 < puck.x[0] - died_at < 0.6
    assert localised(puck, 10).u[0] > 0.5
    puck.check_replay(capsys)


def test_an_outside_bag_may_hold_its_transforms_in_a_namespace(tmp_path):
    moved = {"translation": {"x": 1}, "rotation": {"w": 1}}
    link = {"header": {"frame_id": "map"}, "child_frame_id": "odom", "transform": moved}
    stamped = "geometry_msgs/msg/PoseStamped"
    with BagWriter(tmp_path / "bag") as bag:
        for k, (topic, kind, fields) in enumerate(
            [
                ("pose", stamped, {"header": {"frame_id": "odom"}, "pose": pose(0, 0)}),
                ("tf", "tf2_msgs/msg/TFMessage", {"transforms": [link]}),
                ("goal", stamped, {"header": {"frame_id": "map"}, "pose": pose(5, 0)}),
                ("pose", stamped, {"header": header(1) | {"frame_id": "odom"}, "pose": pose(0, 0)}),
            ]
        ):
            bag.add_topic(f"/r1/{topic}", kind)
            bag.write(f"/r1/{topic}", SECOND + k * SECOND // 50, fields)
    (tmp_path / "p.yaml").write_text(json.dumps(PUCK))
    options = ["--problem", str(tmp_path / "p.yaml"), "--csv", str(tmp_path / "run.csv")]
    assert main(["replay", str(tmp_path / "bag"), *options]) == 0
    assert read_csv(tmp_path / "run.csv")[-1].target == pytest.approx([4, 0, 0])
