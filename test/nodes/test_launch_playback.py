"""What the launch files work out before they start anything. This needs no `launch`."""

import json

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from softmpc_ros import SoftMpcError, load_problem
from softmpc_ros.analysis.bags import BagReader, BagWriter
from softmpc_ros.nodes.launching.playback import Playback, check_playable
from softmpc_ros.nodes.launching.stamped import stamped_commands
from softmpc_ros.problem import parse_value
from softmpc_ros.runtime import routes
from support.engines import TRACKING, RecordingRig
from support.player import EPOCH, joint_bag

STOP = {"topic": "go"}


@pytest.mark.parametrize(
    ("clock", "stamps", "source", "topics"),
    [
        (True, 10**9, "/clock", ["/clock", "/r1/joint_states"]),
        (False, EPOCH, "", ["/r1/joint_states"]),
        (False, 10**9, "/r1/joint_states", ["/r1/joint_states"]),
    ],
)
def test_the_bag_gives_the_problem_the_topics_and_the_clock(
    tmp_path, clock, stamps, source, topics
):
    with BagReader(joint_bag(tmp_path / "bag", clock=clock, stamps=stamps)) as bag:
        playback = Playback(bag)
        words = playback.options()
        assert list(playback.warnings()) == []
    assert playback.problem.ros.delay.state_age and playback.clock_topic == source
    assert playback.remappings == {"joint_states": "/r1/joint_states"}
    assert words[words.index("--topics") + 1 :] == topics and ("--clock" in words) == (not source)
    assert 2.99 < float(words[words.index("--start-offset") + 1]) < 3


@pytest.mark.parametrize(
    "keys", [{"ros.state.topic": "joints"}, {"ros.state": None}, {"ros.enable": STOP}]
)
def test_a_topic_that_the_controller_would_wait_for_must_be_there(tmp_path, keys):
    bag = BagReader(joint_bag(tmp_path / "bag"))
    with bag, pytest.raises(SoftMpcError, match=r"(?s)no messages on.*/r1/joint_states \(sensor"):
        Playback(bag, overrides=keys)


def test_recorded_commands_are_not_played_and_live_changes_are_mentioned(tmp_path):
    with RecordingRig(tmp_path / "bag", TRACKING) as rig:
        rig.run(2)
        rig.retarget([0.1])
        rig.tune({"tracking.target": [0.2]})
        rig.run(2)
    with BagReader(tmp_path / "bag") as bag:
        playback = Playback(bag, overrides={"ros.applied": "/input"})
        assert playback.options()[-3:] == ["--topics", "/state", "/target"]
        assert ["tracking.target = [0.2]" in text for text in playback.warnings()] == [True]
        assert "goals on /target" in next(Playback(bag, "mass_spring_damper").warnings())


def test_the_namespace_chooses_among_robots_and_an_unfinished_bag_needs_an_index(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        for topic in ("/a/state", "/b/state"):
            writer.add_topic(topic, "softmpc_ros/msg/State")
            writer.write(topic, 1, {"x": [0, 0]})
        writer.flush()
        with BagReader(tmp_path / "bag") as bag:
            assert Playback(bag, "mass_spring_damper", namespace="/b").awaited == {"/b/state"}
            with pytest.raises(SoftMpcError, match="ros2 bag reindex"):
                check_playable(bag)


def test_among_several_controllers_only_the_bags_own_problem_needs_a_choice(tmp_path):
    with RecordingRig(tmp_path / "one") as rig:
        rig.run(2)
    with BagReader(tmp_path / "one") as one, BagWriter(tmp_path / "both") as both:
        for topic, time, data in one.raw(one.topics):
            for name in {topic.replace("controller", each) for each in ("left", "right")}:
                both.add_topic(name, one.topics[topic])
                both.write_raw(name, time, data)
    with BagReader(tmp_path / "both") as bag:
        for playback in (Playback(bag, "mass_spring_damper"), Playback(bag, node="right")):
            assert playback.awaited == {"/state"}
        with pytest.raises(SoftMpcError, match="/left and /right"):
            Playback(bag)


def test_stamped_keeps_a_twists_topic_scales_and_constants():
    fields = {"v": "linear.x", "w": {"path": "angular.z", "scale": -1}}
    entry = {"topic": "drive", "type": "geometry_msgs/Twist", "fields": fields}
    entry |= {"constants": {"linear.z": 1e-5}, "qos": {"depth": 3}}
    keys = stamped_commands(load_problem("differential_drive", {"ros.command": entry}))
    problem = load_problem("differential_drive", {k: parse_value(v) for k, v in keys.items()})
    (route,) = routes(problem).commands
    assert (route.topic, route.type, route.qos.depth) == (
        "drive",
        "geometry_msgs/msg/TwistStamped",
        3,
    )
    assert route.fields == {"v": "twist.linear.x", "w": "twist.angular.z"}
    assert (route.scalings, route.constants) == ({"w": (-1, 0)}, {"twist.linear.z": 1e-5})
    assert json.loads(stamped_commands(problem)["ros.command"])[0]["type"] == route.type
    with pytest.raises(SoftMpcError, match="has a Twist"):
        stamped_commands(load_problem("cart_pole"))
