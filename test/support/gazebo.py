"""The shipped worlds in a real `gz sim`, and what their robots are expected to do there."""

import math
import os
import re
import shutil
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import support.ros  # noqa: F401  (skips the importing file where ROS is absent)

# isort: split

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from softmpc_ros import load_problem
from softmpc_ros.msg import Status

FILES = Path(__file__).parents[2] / "config" / "gazebo"
BRIDGE = Path(__file__).with_name("gazebo_bridge.py")
BOUNDED = ("timeout", "-s", "KILL", "600")  # these would outlive a pytest that is killed
# Gazebo's own systems and the bridge take the place of gz_ros2_control.
JOINT_SYSTEMS = """
<plugin filename="gz-sim-joint-state-publisher-system" name="gz::sim::systems::JointStatePublisher">
  <topic>/joints</topic>
</plugin>
<plugin filename="gz-sim-apply-joint-force-system" name="gz::sim::systems::ApplyJointForce">
  <joint_name>slider</joint_name>
</plugin>"""
JOINT_TOPICS = """
- {ros_topic_name: joint_states, gz_topic_name: /joints, direction: GZ_TO_ROS,
   ros_type_name: sensor_msgs/msg/JointState, gz_type_name: gz.msgs.Model}
- {ros_topic_name: effort_controller/commands, direction: ROS_TO_GZ,
   gz_topic_name: /model/cart_pole/joint/slider/cmd_force,
   ros_type_name: std_msgs/msg/Float64MultiArray, gz_type_name: gz.msgs.Double}"""


@cache
def _lack():
    if shutil.which("gz") is None:
        return "Gazebo is not installed: there is no `gz` on the PATH"
    code = f"import runpy; runpy.run_path({str(BRIDGE)!r})"
    if subprocess.run([sys.executable, "-c", code], capture_output=True).returncode:
        return "Gazebo's Python bindings cannot be imported; GZ_PYTHONPATH may name their folder"
    return None


def require_gazebo():
    if reason := _lack():
        (pytest.fail if os.environ.get("REQUIRE_GAZEBO") else pytest.skip)(reason)


def isolated(ros):
    """The environment of a Gazebo that stays on loopback and meets no other."""
    return {
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": uuid.uuid4().hex,
        "GZ_HOMEDIR": str(ros.folder),
        "_ROS_WHEELS_BOOTSTRAP_COMPLETE": "1",  # Gazebo embeds Python, which must not restart
    }


def _start(ros, world, models, topics, period, sample_time, speed):
    require_gazebo()
    environment = isolated(ros) | {"GZ_SIM_RESOURCE_PATH": str(models)}
    ros.spawn([*BOUNDED, "gz", "sim", "-s", "--headless-rendering", world], env=environment)
    described = ElementTree.parse(world).find("world")
    steps = round(period / float(described.findtext("physics/max_step_size")))
    config = ros.folder / "bridge.yaml"
    config.write_text(yaml.safe_dump(yaml.safe_load(topics)))
    arguments = [config, described.get("name"), steps, period, sample_time, speed]
    ros.spawn([*BOUNDED, sys.executable, BRIDGE, *arguments], env=environment)
    return environment


def start_cart_pole(ros, speed=1):
    robot = (FILES / "cart_pole.urdf").read_text()
    robot = re.sub("<plugin filename.*</plugin>", JOINT_SYSTEMS, robot, flags=re.DOTALL)
    (ros.folder / "cart_pole.urdf").write_text(robot)
    topics = (FILES / "bridge.yaml").read_text() + JOINT_TOPICS
    environment = _start(ros, FILES / "world.sdf", ros.folder, topics, 0.01, 0.02, speed)
    ros.start("gazebo_cart_pole", env=environment)


def start_wheeled_robot(ros, command_type):
    topics = (FILES / "differential_drive_bridge.yaml").read_text()
    topics = topics.replace("geometry_msgs/msg/Twist", command_type)
    _start(ros, FILES / "differential_drive.sdf", FILES, topics, 0.02, 0.1, 4)


class WheeledRobot:
    """What the robot publishes in a namespace."""

    def __init__(self, ros, namespace=""):
        self._ros, self._namespace = ros, namespace
        self.poses = ros.listen(Odometry, f"{namespace}/ground_truth")
        self.odometry = ros.listen(Odometry, f"{namespace}/odom")
        self.scans = ros.listen(LaserScan, f"{namespace}/scan")
        self.ticks = ros.listen(Status, f"{namespace}/controller/status")

    def arrive(self, goal):
        def there():
            return self.poses and math.dist(_position(self.poses[-1]), goal) < 0.05

        self._ros.wait(there, f"the robot to reach {goal}", timeout=300)

    def check_slalom(self):
        """Follow the problem's path to its end. The true pose's largest distance from it."""
        path = load_problem("differential_drive").tracking.path
        self.arrive(path[-1])
        driven = np.array([_position(pose) for pose in self.poses])
        dense = np.concatenate(
            [np.linspace(a, b, 200) for a, b in zip(path, path[1:], strict=False)]
        )
        error = max(np.linalg.norm(dense - position, axis=1).min() for position in driven)
        assert error < 0.05 and driven[0, 0] < 0.5
        assert all(math.isfinite(tick.deadline) for tick in self.ticks)
        return error

    def check_frames_and_lidar(self):
        """At the path's end. Gazebo names the frames, and the lidar sees the wall ahead."""
        seen = len(self.scans)
        self._ros.wait(lambda: len(self.scans) > seen + 1, "a scan")
        scan, odometry = self.scans[-1], self.odometry[-1]
        assert (odometry.header.frame_id, odometry.child_frame_id) == ("bot/odom", "bot/base_link")
        robot = ElementTree.parse(FILES / "differential_drive.urdf")
        assert scan.header.frame_id in [f"bot/{link.get('name')}" for link in robot.iter("link")]
        wall, lidar = 9.45, 8.05  # their x
        assert min(scan.ranges) == pytest.approx(wall - lidar, abs=0.1)

    def check_goal(self):
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "bot/odom", 8.6, -0.6
        self._ros.publisher(PoseStamped, f"{self._namespace}/goal_pose").publish(goal)
        self.arrive([8.6, -0.6])


def _position(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y
