"""A base with its odometry in odom and its path in map, between real processes."""

import json
import math

import numpy as np
import pytest

from support.bench import PATIENT, save_problem

# isort: split

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path

from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.cli import main
from softmpc_ros.msg import Detail, Input, Status
from softmpc_ros.nodes.common.messages import LATCHED, fill, message_class
from support.driving import IN_STEP, Driven, line
from support.engines import PUCK, SECOND, encoded, header, turn
from support.lagging import Base
from support.tf2 import tf2_msgs


def stamped(frame, x, y, yaw=0.0):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    message.pose.orientation.z, message.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def test_it_holds_refuses_follows_a_corrected_path_and_replays(ros, tmp_path, capsys):
    env = tf2_msgs()
    from tf2_msgs.msg import TFMessage

    def transform(parent, child, y):
        moved = TransformStamped(child_frame_id=child)
        moved.header.frame_id, moved.transform.translation.y = parent, y
        return TFMessage(transforms=[moved])

    problem = save_problem(tmp_path / "p.yaml", PUCK)
    recorder = ros.start("recorder", {"problem": problem, "bag": "bag"}, env=env)
    node = ros.controller(problem, PATIENT | {"wait_for_subscribers": 1}, env=env)
    assert "hold the plant where the first state finds it" in node.log
    inputs, summaries = ros.listen(Input, "input"), ros.diagnostics()
    statuses, details = (
        ros.listen(Status, "controller/status"),
        ros.listen(Detail, "controller/detail"),
    )
    plans, poses = ros.listen(Path, "controller/plan"), ros.publisher(PoseStamped, "pose")
    x = np.array([3.0, 0.0, 0.0])

    def move():
        if inputs:
            x[:] += 0.05 * np.array(inputs.pop().u)
            inputs.clear()
        poses.publish(stamped("odom", *x))

    def said(text):
        ros.wait(lambda: any(text in summary["message"] for summary in summaries), text)

    def reaches(place):
        ros.wait(lambda: x[:2] == pytest.approx(place, abs=0.01), f"the base at {place}")

    feed = ros.repeat(0.02, move)
    ros.wait(lambda: plans and statuses and details, "a plan")
    assert plans[-1].header.frame_id == "odom" and len(plans[-1].poses) > 8
    assert plans[-1].poses[-1].pose.position.x == pytest.approx(3) == x[0]

    ros.publisher(PoseStamped, "goal", subscribers=2).publish(stamped("map", 0, 0))
    said("from its frame 'map' to the states' frame 'odom'")
    static = ros.publisher(TFMessage, "/tf_static", LATCHED, subscribers=0)
    static.publish(transform("map", "floor", 1.0))
    tf, correction = ros.publisher(TFMessage, "/tf"), [transform("floor", "odom", 1.0)]
    ros.repeat(0.05, lambda: tf.publish(correction[-1]))
    path = Path(poses=[stamped("", 3, 2), stamped("", 3.5, 2)])
    path.header.frame_id = "map"
    planner = ros.publisher(Path, "plan", subscribers=2)
    planning = ros.repeat(0.2, lambda: planner.publish(path))
    ros.wait(lambda: statuses[-1].target[0] == 3.5, "the path")
    planning.cancel()
    reaches([3.5, 0])
    correction.append(transform("floor", "odom", 0.75))
    reaches([3.5, 0.25])

    assert node.set({"model.signals.fence": 0.1}).successful
    said("violated: room >= 0")
    reaches([3.5, 0.1])
    said("stalled")
    assert (
        list(details[-1].signals) == [0, 0.1]
        and "Unknown" in node.set({"model.signals.x": 1}).reason
    )
    feed.cancel()
    assert node.stop() == 0 and recorder.stop() == 0
    assert main(["replay", str(ros.folder / "bag"), "--json"]) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] > 20 and not outcome["warnings"]

    # With other ticks, the recorded path and transforms go through the runtime once more.
    what_if = ["--set", "ros.state_timeout=1000", "--csv", str(tmp_path / "run.csv")]
    assert main(["replay", str(ros.folder / "bag"), *what_if]) == 0
    assert read_csv(tmp_path / "run.csv")[-1].target == pytest.approx([3.5, 0.25, 0])


class Wheeled:
    """The bundled base under a localiser that can die."""

    def __init__(self, ros, keys):
        keys = IN_STEP | {"deadline_fraction": 0, "tracking.path": "null", **keys}
        self.ros, self.node = ros, ros.controller("differential_drive", keys, env=tf2_msgs())
        self.driven, self.summaries = Driven(ros, Base(), "cmd_vel"), ros.diagnostics()
        self._tf = ros.publisher(message_class("tf2_msgs/msg/TFMessage"), "/tf")
        self.planner, self._stamp = ros.publisher(Path, "plan"), 100 * SECOND
        self.localiser = ros.repeat(0.05, self._localise)
        planning = ros.repeat(0.2, lambda: self.planner.publish(line((1, 0), (900, 0), "map")))
        ros.wait(lambda: self.driven.robot.velocity[0] > 0.4, "the base to set off")
        planning.cancel()

    def _localise(self):
        self._stamp += SECOND // 20
        self.send(("map", "odom", self._stamp, 1.0, 0.0))

    def send(self, *links):
        transforms = [
            {
                "header": header(stamp) | {"frame_id": parent},
                "child_frame_id": child,
                "transform": {"translation": {"x": x}, "rotation": turn(yaw)},
            }
            for parent, child, stamp, x, yaw in links
        ]
        self._tf.publish(encoded("tf2_msgs/msg/TFMessage", transforms=transforms))

    def said(self, text):
        self.ros.wait(lambda: any(text in each["message"] for each in self.summaries), text)


@pytest.mark.slow
def test_a_key_stops_the_base_while_its_localiser_is_dead(ros):
    base = Wheeled(ros, {"ros.transform_timeout": 2})
    base.localiser.cancel()
    base.said("from 'map' to 'odom' has come for 2 s, so the safe input was sent")
    ros.wait(lambda: base.driven.robot.velocity[0] < 1e-3, "the base to stand")
    base.localiser.reset()
    ros.wait(lambda: base.driven.robot.velocity[0] > 0.4, "the base to go on")


@pytest.mark.slow
def test_a_dead_localiser_an_empty_path_and_an_old_goal_from_a_panning_camera(ros):
    base = Wheeled(ros, {})
    driven, goals = base.driven, ros.publisher(PoseStamped, "goal_pose")
    base.localiser.cancel()
    base.said("To stop instead, set ros.transform_timeout")
    base.planner.publish(Path())
    ros.wait(lambda: driven.goals[-1].outcome == "stopped", "the empty path to stop the base")

    # The head pans at 1 rad/s, sent at 200 Hz from 200 s to 212 s, and then one comes late.
    pans = [("map", "head", 200 * SECOND + k * SECOND // 200, 0.0, k / 200) for k in range(2401)]
    for first in range(0, len(pans), 100):
        base.send(*pans[first : first + 100])
    base.send(pans[2200])

    def aim(seconds):
        goal = fill(stamped("head", 2, 0), seconds * SECOND)
        return ros.repeat(0.2, lambda: goals.publish(goal))

    early = aim(201)
    base.said("1 s before the oldest transform of 'head'")
    early.cancel()
    timely, expected = aim(209), pytest.approx([2 * math.cos(9) - 1, 2 * math.sin(9)])
    ros.wait(lambda: list(driven.ticks[-1].target) == expected, "the goal where the head looked")
    timely.cancel()
    base.send(("map", "head", 230 * SECOND, 0.0, 0.0))
    seen = len(driven.ticks)
    ros.wait(lambda: len(driven.ticks) > seen + 20)
    assert list(driven.ticks[-1].target) == expected
