"""Gazebo's parser reads the files, and their names must agree with one another."""

import ctypes.util
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from softmpc_ros import load_problem

SOURCE = Path(__file__).parents[2]
GAZEBO = SOURCE / "config" / "gazebo"


def sdformat_check(path):
    """What `gz sdf --check` runs, without its Ruby front end."""
    names = (ctypes.util.find_library(f"sdformat{version}") for version in (12, 14, 15))
    library = next(filter(None, names), None)
    if library is None:
        pytest.skip("libsdformat is not installed (Debian: libsdformat12-12)")
    code = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode()))"
    environment = {**os.environ, "SDF_PATH": str(GAZEBO)}  # where a world finds its robot
    command = [sys.executable, "-c", code, library, path]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.mark.parametrize(
    "name", ["world.sdf", "cart_pole.urdf", "differential_drive.sdf", "differential_drive.urdf"]
)
def test_sdformat_accepts_the_file_without_a_warning(name):
    checked = sdformat_check(GAZEBO / name)
    assert (checked.returncode, checked.stdout.strip(), checked.stderr) == (0, "Valid.", "")


def test_sdformat_refuses_a_broken_world(tmp_path):
    broken = tmp_path / "world.sdf"
    broken.write_text((GAZEBO / "world.sdf").read_text().replace('<link name="floor">', "<link>"))
    assert sdformat_check(broken).returncode != 0


def test_the_problem_file_asks_for_what_ros2_control_offers():
    robot = ElementTree.parse(GAZEBO / "cart_pole.urdf")
    controllers = yaml.safe_load((GAZEBO / "controllers.yaml").read_text())
    problem = load_problem("cart_pole")
    (state,), (command,) = problem.ros.state, problem.ros.command

    offered = {
        f"{interface.get('name')}[{joint.get('name')}]"
        for joint in robot.iterfind("ros2_control/joint")
        for interface in joint.iterfind("state_interface")
    }
    assert set(state.fields.values()) <= offered

    forwarder = controllers[f"/**/{command.topic.removesuffix('/commands')}"]["ros__parameters"]
    (joint,) = forwarder["joints"]
    interface = robot.find(f"ros2_control/joint[@name='{joint}']/command_interface")
    assert interface.get("name") == forwarder["interface_name"]
    limit = robot.find(f"joint[@name='{joint}']/limit")
    assert float(limit.get("effort")) == problem.actuator_set.upper[0]


def test_the_wheeled_robots_path_leads_round_the_obstacles():
    path = load_problem("differential_drive").tracking.path
    world = ElementTree.parse(GAZEBO / "differential_drive.sdf")
    obstacles = world.findall("world/model[@name='obstacles']/link")
    for link in obstacles:
        offsets = np.abs(path - np.array(link.findtext("pose").split()[:2], dtype=float))
        if size := link.findtext("collision/geometry/box/size"):
            outside = np.maximum(offsets - np.array(size.split()[:2], dtype=float) / 2, 0)
            gap = np.linalg.norm(outside, axis=1).min()
        else:
            gap = np.linalg.norm(offsets, axis=1).min() - float(link.findtext(".//radius"))
        assert gap > 0.3 + 0.05, link.get("name")  # the robot's radius, and its leeway
    assert len(obstacles) >= 3


def test_rviz_shows_topics_and_frames_that_exist():
    view = yaml.safe_load((GAZEBO / "differential_drive.rviz").read_text())["Visualization Manager"]
    bridged = yaml.safe_load((GAZEBO / "differential_drive_bridge.yaml").read_text())
    ros = load_problem("differential_drive").ros
    known = {entry["ros_topic_name"] for entry in bridged} | {"controller/plan"}
    known |= {entry.topic for entry in (*ros.path, *ros.target)}
    shown = {each["Topic"]["Value"] for each in view["Displays"] + view["Tools"] if "Topic" in each}
    assert {"scan", "goal_pose"} <= shown <= known
    name = ElementTree.parse(GAZEBO / "differential_drive.urdf").getroot().get("name")
    assert view["Global Options"]["Fixed Frame"] == f"{name}/odom"


def test_the_tutorial_shows_the_bundled_file():
    blocks = (SOURCE / "docs" / "tutorial.md").read_text().split("```yaml\n")[1:]
    shown = "\n".join(block.partition("```")[0] for block in blocks)
    bundled = (SOURCE / "config" / "cart_pole.yaml").read_text()
    assert shown == bundled[bundled.index("version:") :]
