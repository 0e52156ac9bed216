"""The actions under the real `ros2 launch`, with rosbag2 and in Gazebo."""

import math

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import TwistStamped

from support import gazebo
from support.action_types import action_types
from support.driving import IN_STEP, line
from support.errands import (
    ABORTED,
    CANCELED,
    SUCCEEDED,
    check_arm,
    check_base,
    ended,
    follow_path,
    replay,
)
from support.lagging import MOVEIT, NAV2
from support.launching import end, launch

pytestmark = pytest.mark.slow
ARGUMENTS = [f"{key}:={value}" for key, value in (IN_STEP | {"deadline_fraction": 0}).items()]


def test_a_base_whose_run_is_recorded_by_rosbag2(ros):
    pytest.importorskip("rosbag2_py", reason="rosbag2 is absent; it comes with a ROS installation")
    env = action_types()
    recorder = ros.spawn(["ros2", "bag", "record", "-a", "-o", "bag"], env=env)
    arguments = [f"problem:={NAV2}", "stamped:=true", "autostart:=false", *ARGUMENTS]
    launched = launch(ros, "controller", *arguments, env=env)
    assert launched.transition("configure")
    for topic in ("status", "detail", "goal", "reference", "problem"):
        recorder.wait_for_log(f"Subscribed to topic '/controller/{topic}'")
        ros.wait(lambda topic=topic: ros.node.count_subscribers(f"/controller/{topic}"))
    ros.observe(1)  # for the controller to find those subscriptions too
    assert launched.transition("activate")
    check_base(ros, TwistStamped)
    end(launched)
    assert recorder.stop() == 0
    outcome = replay(ros)
    assert outcome["identical"] == outcome["ticks"]
    print(f"{outcome['identical']} of {outcome['ticks']} ticks of the base replay bit for bit")
    played = launch(ros, "replay", "bag:=bag", "rate:=3", env=env)
    assert played.wait() == 0 and "Only `softmpc replay` repeats the goals of actions" in played.log


def test_an_arm(ros):
    arguments = [f"problem:={MOVEIT}", "ros.speed_scale:=slider", "record:=bag", *ARGUMENTS]
    launched = launch(ros, "controller", *arguments, env=action_types())
    launched.wait_for_log("Active.")
    check_arm(ros, launched)
    end(launched)
    outcome = replay(ros)
    assert outcome["identical"] == outcome["ticks"]
    print(f"{outcome['identical']} of {outcome['ticks']} ticks of the arm replay bit for bit")


def test_the_wheeled_robot_in_gazebo(ros):
    if "ros_gz_bridge" not in get_packages_with_prefixes():
        pytest.skip("needs ros_gz_bridge")
    robot, env = gazebo.WheeledRobot(ros), gazebo.isolated(ros) | action_types()
    arguments = [f"problem:={NAV2}", "ros.command.topic:=cmd_vel", "gui:=false", "record:=bag"]
    launched = launch(ros, "differential_drive_gazebo", *arguments, env=env)
    ros.wait(lambda: robot.poses and robot.ticks and robot.ticks[-1].status == "idle", timeout=300)
    client = follow_path(ros)

    def place():
        at = robot.poses[-1].pose.pose.position
        return at.x, at.y

    def send(x, y):
        return client.send(path=line(place(), (x, y), "bot/odom"))

    def after(ticks):
        seen = len(robot.ticks)
        ros.wait(lambda: len(robot.ticks) > seen + ticks, timeout=300)
        return place()

    first = send(8, 0)
    ros.wait(lambda: place()[0] > 0.4, "the robot to set off", timeout=300)
    second = send(8, 1)
    assert ended(client, first, 0, "preempted") == ABORTED
    cancelled_at = after(10)
    assert client.cancel(second) and client.result(second)[0] == CANCELED
    stood_at = after(20)
    assert math.dist(cancelled_at, stood_at) < 0.3 and math.dist(stood_at, after(10)) < 0.002
    assert ended(client, send(0.3, -0.4), 0, "") == SUCCEEDED  # behind it
    missed = math.dist(after(10), (0.3, -0.4))
    assert missed < 0.15 and robot.ticks[-1].status == "idle"
    end(launched)
    outcome = replay(ros)
    cut = min(outcome["deadline_ticks"], default=math.inf)
    assert all(span["first"] > cut for span in outcome["differences"])
    braked = math.dist(cancelled_at, stood_at)
    print(f"distances in Gazebo: {braked:.3f} m to brake, {missed:.3f} m from the goal")
    print(f"{outcome['identical']} of {outcome['ticks']} ticks in Gazebo replay bit for bit")
