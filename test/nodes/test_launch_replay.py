"""replay.launch.py and our bags, under the real `ros2 launch` and rosbag2."""

import json
import signal

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")
pytest.importorskip("rosbag2_py", reason="rosbag2 is absent; it comes with a ROS installation")

from geometry_msgs.msg import PoseStamped, TransformStamped
from tf2_msgs.msg import TFMessage

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.cli import main
from softmpc_ros.msg import Status
from support.bench import SPRING, save_problem
from support.engines import PUCK, SAMPLE
from support.launching import end, launch
from support.player import EPOCH, STATES, joint_bag

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("clock", "stamps"),
    [(True, 10**9), (False, EPOCH), (False, 10**9)],
    ids=["with a clock", "on the system's time", "simulated with no clock"],
)
def test_the_bag_alone_is_enough_and_is_played_whole(ros, clock, stamps):
    joint_bag(ros.folder / "bag", clock=clock, stamps=stamps)
    ticks = ros.listen(Status, "/controller/status")
    launched = launch(ros, "replay", "bag:=bag")
    assert launched.wait() == 0 and "Traceback" not in launched.log
    assert "stale" not in launched.log and not any(tick.status == "stale" for tick in ticks)
    # This node may find the controller late, so it goes by the ticks' numbers.
    first, count = ticks[0], ticks[-1].sequence
    print(f"{count} of {STATES} states gave a command")
    assert first.measured_stamps[0] <= stamps + (first.sequence + 2) * SAMPLE
    assert count > 0.9 * STATES
    assert ros.node.count_publishers("/r1/input") == 0


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([f"problem:={SPRING}"], "/r1/joint_states (sensor_msgs/msg/JointState)"),
        (["solver.name:=absent"], "the controller cannot run"),
    ],
)
def test_a_replay_that_cannot_run_fails_and_says_why(ros, arguments, reason):
    joint_bag(ros.folder / "bag")
    launched = launch(ros, "replay", "bag:=bag", *arguments)
    assert launched.wait() != 0 and reason in launched.log


def test_a_bag_of_ros2_bag_record_replays(ros, capsys):
    recorder = ros.spawn(["ros2", "bag", "record", "-a", "-o", "bag"])
    ticks = ros.listen(Status, "/controller/status")
    controller = ros.start("controller", {"problem": SPRING, "deadline_fraction": 0})
    assert controller.transition("configure")
    ros.start("plant", {"problem": SPRING})
    for topic in ("/controller/status", "/controller/detail", "/state", "/input"):
        recorder.wait_for_log(f"Subscribed to topic '{topic}'")
    ros.observe(3)  # nothing tells when the controller has found the recorder
    assert controller.transition("activate")
    ros.wait(lambda: len(ticks) > 60)
    assert controller.stop() == 0 and recorder.stop() == 0
    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] >= 60
    print(f"{outcome['identical']} of {outcome['ticks']} inputs are identical")


def test_a_killed_recording_is_reindexed_and_played(ros):
    ticks = ros.listen(Status, "/controller/status")
    recorder = ros.start("recorder", {"problem": SPRING, "bag": "bag"})
    running = [ros.controller(SPRING, {"wait_for_subscribers": 2})]
    running.append(ros.start("plant", {"problem": SPRING}))
    ros.wait(lambda: sum(tick.status == "optimal" for tick in ticks) > 80)
    assert recorder.stop(signal.SIGKILL) != 0 and not any(each.stop() for each in running)
    with BagReader(ros.folder / "bag") as bag:
        states = bag.count("/state")
    launched = launch(ros, "replay", "bag:=bag")
    assert launched.wait() != 0 and "ros2 bag reindex bag" in launched.log

    assert ros.run(["ros2", "bag", "reindex", "bag"]).popen.returncode == 0
    assert f"State | Count: {states} " in ros.run(["ros2", "bag", "info", "bag"]).log
    ticks.clear()
    launched = launch(ros, "replay", "bag:=bag", "loop:=true")
    ros.wait(lambda: sum(tick.status == "optimal" for tick in ticks) > states, "a second pass")
    end(launched)
    print(f"{states} states were reindexed")


def test_transforms_in_a_namespace_are_heard_recorded_and_replayed(ros):
    moved = TransformStamped(child_frame_id="odom")
    moved.header.frame_id, moved.transform.translation.x = "map", 1.0
    here, goal = PoseStamped(), PoseStamped()
    here.header.frame_id, goal.header.frame_id, goal.pose.position.x = "odom", "map", 5.0
    ticks = ros.listen(Status, "/r1/controller/status")
    problem = f"problem:={save_problem(ros.folder / 'p.yaml', PUCK)}"
    arguments = ["namespace:=r1", "namespaced_tf:=true"]
    launched = launch(ros, "controller", problem, "record:=bag", *arguments)
    launched.wait_for_log("Active.")
    sent = {"pose": here, "tf": TFMessage(transforms=[moved]), "goal": goal}
    senders = {t: ros.publisher(type(each), f"/r1/{t}", subscribers=2) for t, each in sent.items()}
    feed = ros.repeat(0.05, lambda: [senders[topic].publish(each) for topic, each in sent.items()])
    ros.wait(lambda: sum(tick.target[0] == 4 for tick in ticks) > 20, "the goal in odom")
    feed.cancel()
    end(launched)
    assert ros.node.count_subscribers("/tf") == 0
    for own in ([], [problem]):
        session = ticks[-1].session
        assert launch(ros, "replay", "bag:=bag", *arguments, *own).wait() == 0
        assert ticks[-1].session != session and ticks[-1].target[0] == 4
