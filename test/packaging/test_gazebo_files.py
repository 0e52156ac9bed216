"""Gazebo is not run. Its parser reads the files, and their names must agree with one another."""

import ctypes.util
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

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
    return subprocess.run(
        [sys.executable, "-c", code, library, path], capture_output=True, text=True
    )


@pytest.mark.parametrize("name", ["world.sdf", "cart_pole.urdf"])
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

    forwarder = controllers[command.topic.removesuffix("/commands")]["ros__parameters"]
    (joint,) = forwarder["joints"]
    interface = robot.find(f"ros2_control/joint[@name='{joint}']/command_interface")
    assert interface.get("name") == forwarder["interface_name"]
    limit = robot.find(f"joint[@name='{joint}']/limit")
    assert float(limit.get("effort")) == problem.actuator_set.upper[0]


def test_the_tutorial_shows_the_bundled_file():
    blocks = (SOURCE / "docs" / "tutorial.md").read_text().split("```yaml\n")[1:]
    shown = "\n".join(block.partition("```")[0] for block in blocks)
    bundled = (SOURCE / "config" / "cart_pole.yaml").read_text()
    assert shown == bundled[bundled.index("version:") :]
