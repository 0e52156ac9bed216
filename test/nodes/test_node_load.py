"""No traffic delays a stop, a tick or the watchdog: the order of service, between processes."""

import json
import os
import signal
from functools import cache

import pytest

from support.bench import PATIENT, SAFE, SPRING, Bench, save_problem
from support.ros import HOLD, PATIENCE, SLOW

# isort: split

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from std_msgs.msg import Bool
from trajectory_msgs.msg import JointTrajectory

from softmpc_ros.cli import main
from softmpc_ros.msg import Detail, Reference, Status
from softmpc_ros.nodes.common.messages import LATCHED, message_class
from softmpc_ros.nodes.control.inbox import SHORT
from support.engines import PUCK, encoded, joints, path, pose
from support.tf2 import tf2_msgs


@cache
def line(count, end):
    """The bytes of a path along x."""
    return encoded("nav_msgs/msg/Path", **path([(end * k / count, 0) for k in range(1, count + 1)]))


class Base:
    """The puck's controller at rest, with an e-stop, a recorder, and reliable publishers."""

    def __init__(self, ros, trigger):
        self.ros, env = ros, tf2_msgs()
        from tf2_msgs.msg import TFMessage

        section = {"ros.enable": {"topic": "estop", "inverted": True}, "ros.trigger": trigger}
        section["ros.state.qos"] = {"reliability": "reliable"}
        problem = save_problem(ros.folder / "p.yaml", PUCK, section)
        self.recorder = ros.start("recorder", {"problem": problem, "bag": "bag"}, env=env)
        given = PATIENT | {"wait_for_subscribers": 1}
        self.node = ros.controller(problem, given, env=env, prelude=HOLD + SLOW)
        self.statuses = ros.listen(Status, "controller/status")
        self.details = ros.listen(Detail, "controller/detail")
        self.references = ros.listen(Reference, "controller/reference", LATCHED)
        self.summaries = ros.diagnostics()
        kinds = {"estop": Bool, "pose": PoseStamped, "goal": PoseStamped, "plan": Path}
        kinds |= {"joints": JointTrajectory, "/tf": TFMessage}
        self._publishers = {t: ros.publisher(kind, t, subscribers=2) for t, kind in kinds.items()}
        feed = ros.repeat(0.05, lambda: (self.stop(False), self.place("pose", 0)))
        ros.wait(lambda: self.details and self.last("optimal"), "control")
        feed.cancel()
        self.place("pose", 0.125)
        ros.wait(lambda: self.statuses[-1].measured[0] == 0.125, "the last state")

    def last(self, status):
        return self.statuses and self.statuses[-1].status == status

    def send(self, topic, message):
        """Return when it lies in the node's queue."""
        self._publishers[topic].publish(message)
        assert self._publishers[topic].wait_for_all_acked(Duration(seconds=PATIENCE))

    def stop(self, pressed):
        self._publishers["estop"].publish(Bool(data=pressed))

    def place(self, topic, x):
        fields = {"header": {"frame_id": "odom"}, "pose": pose(x, 0)}
        self._publishers[topic].publish(encoded("geometry_msgs/msg/PoseStamped", **fields))

    def release(self, name):
        for publisher in self._publishers.values():
            assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))
        os.remove(self.ros.folder / name)

    def references_before(self, status):
        def found():
            return [detail for detail in self.details if detail.sequence == status.sequence]

        return self.ros.wait(found, "its detail")[0].references

    def check_replay(self, capsys):
        assert self.node.stop() == 0 and self.recorder.stop() == 0
        assert main(["replay", str(self.ros.folder / "bag"), "--json"]) == 0
        outcome = json.loads(capsys.readouterr().out)
        assert outcome["identical"] == outcome["ticks"] > 5 and not outcome["warnings"]


def test_a_stop_and_a_tick_come_before_long_paths_of_which_the_newest_is_read(ros, capsys):
    base = Base(ros, "state")
    statuses, references = base.statuses, base.references
    crowd = [
        {"header": {"frame_id": "base"}, "child_frame_id": f"link_{k}", "transform": {}}
        for k in range(200)
    ]
    base.node.hold("busy")
    for end in (1, 2, 3):
        base.send("plan", line(2000, end))
        base.send("/tf", encoded("tf2_msgs/msg/TFMessage", transforms=crowd))
    base.stop(True)
    statuses.clear()
    base.release("busy")
    ros.wait(lambda: statuses and references, "the stop and the path")
    assert statuses[0].status == "disabled" and base.references_before(statuses[0]) == 0
    assert (references[0].number, references[0].values[-3]) == (1, 3)

    base.node.hold("busy")
    base.send("plan", line(2000, 1))
    base.stop(False)
    for x in (0.25, 0.5, 0.75):
        base.place("pose", x)
    base.release("busy")
    ros.wait(lambda: base.last("optimal") and len(references) == 2, "a tick and the path")
    (tick,) = (status for status in statuses if status.status == "optimal")
    assert tick.x[0] == 0.75 and base.references_before(tick) == 1

    # What a newer message lacks, or a refused one would have replaced, still counts.
    def after_a_stall(*messages):
        base.node.hold("busy")
        for topic, data in messages:
            base.send(topic, data)
        references.clear()
        base.release("busy")

    def trajectory(name):
        return "joints", encoded("trajectory_msgs/msg/JointTrajectory", **joints([name], [(0, 7)]))

    after_a_stall(("plan", line(2000, 2)), ("plan", line(2000, 3)[:-500]), ("plan", line(0, 0)))
    assert ros.wait(lambda: references)[0].values[-3] == 2
    ros.wait(lambda: any("no whole nav_msgs/msg/Path" in s["message"] for s in base.summaries))
    after_a_stall(trajectory("yaw"), ("plan", line(2000, 1)), trajectory("y"))
    ros.wait(lambda: len(references) == 3)
    assert [each.kind for each in references] == ["spline", "path", "spline"]
    assert str(list(references[-1].values)) == "[nan, 7.0, nan]"
    for _ in range(5):
        statuses.clear()
        base.place("pose", 1)
        ros.wait(lambda: statuses)
    base.check_replay(capsys)


@pytest.mark.slow
def test_ticks_and_stops_go_on_while_a_path_of_100000_poses_is_decoded(ros, capsys):
    base = Base(ros, "timer")
    statuses = base.statuses
    base.node.hold("slow", lambda: base.send("plan", line(100_000, 50)))
    statuses.clear()
    ros.wait(lambda: len(statuses) > 3, "ticks")
    base.stop(True)
    ros.wait(lambda: base.last("disabled"), "the stop")
    base.stop(False)
    assert not base.references
    base.release("slow")
    ros.wait(lambda: base.last("optimal") and statuses[-1].target[0] == 50, "the path")
    ros.wait(lambda: statuses[-1].u[0] > 0.5 and base.references, "the plant to set off")
    assert len(base.references[0].values) == 300_000
    base.check_replay(capsys)


@pytest.mark.parametrize(("dying", "status"), [("sensor", "stale"), ("deadman", "disabled")])
@pytest.mark.thinned
def test_what_was_sent_to_a_stopped_process_is_old_when_it_goes_on(ros, tmp_path, dying, status):
    section = {"enable": {"topic": "deadman", "timeout": 0.5}, "safe_input": SAFE}
    section |= {"trigger": "timer", "state_timeout": 0.5 if dying == "sensor" else 1000}
    bench = Bench(ros)
    node = ros.controller(save_problem(tmp_path / "p.yaml", SPRING, {"ros": section}))
    deadman, x = ros.publisher(Bool, "deadman"), [0.5, 0]
    feeds = {
        "sensor": ros.repeat(0.02, lambda: bench.send(x)),
        "deadman": ros.repeat(0.02, lambda: deadman.publish(Bool(data=True))),
    }
    ros.wait(lambda: bench.statuses and bench.statuses[-1].x, "control")
    node.popen.send_signal(signal.SIGSTOP)
    os.waitpid(node.popen.pid, os.WUNTRACED)
    x[0] = 0.25
    ros.observe(0.2)
    feeds[dying].cancel()
    ros.observe(1)
    node.popen.send_signal(signal.SIGCONT)

    def since():
        return [each.status for each in bench.statuses if each.measured[0] == 0.25]

    ros.wait(lambda: len(since()) > 5, "ticks on the states that were queued")
    assert set(since()) == {status}
    feeds[dying].reset()
    ros.wait(lambda: bench.statuses[-1].x, "control to resume")


@pytest.mark.slow
def test_a_state_is_read_from_a_long_message(ros, tmp_path):
    fields = {
        "position": "transforms[cart].transform.translation.x",
        "velocity": "transforms[-1].transform.translation.y",
    }
    entry = {"topic": "world", "type": "tf2_msgs/msg/TFMessage", "fields": fields}
    problem = save_problem(tmp_path / "p.yaml", SPRING, {"ros.state": entry})
    statuses, env = ros.listen(Status, "controller/status"), tf2_msgs()
    ros.controller(problem, PATIENT | {"ros.trigger": "state"}, env=env)
    names = [*(f"link_{k}" for k in range(1500)), "cart", "last"]
    moved = ({"translation": {"x": k / 2000, "y": -k / 2000}} for k in range(len(names)))
    links = [{"child_frame_id": n, "transform": t} for n, t in zip(names, moved, strict=True)]
    data = encoded(entry["type"], transforms=links)
    world = ros.publisher(message_class(entry["type"]), "world")
    ros.repeat(0.05, lambda: world.publish(data))
    ros.wait(lambda: len(statuses) > 2, "ticks")
    assert len(data) > SHORT and list(statuses[-1].x) == [0.75, -0.7505]
