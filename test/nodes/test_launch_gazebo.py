"""The Gazebo launch files, under the real `ros2 launch`, ros_gz and gz_ros2_control."""

import json
import math
import shutil

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped

from softmpc_ros.cli import main
from support import gazebo
from support.cart_pole import Tutorial
from support.launching import end, launch

NEEDED = ("ros_gz_bridge", "gz_ros2_control", "forward_command_controller", "robot_state_publisher")
MISSING = {*NEEDED, *["gz"] * (not shutil.which("gz"))} - get_packages_with_prefixes().keys()
pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=f"needs {MISSING}")]


def play(ros, world, environment):
    words = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
    words += ["-s", f"/world/{world}/control", "--timeout", "5000", "--req", "pause: false"]
    ros.wait(lambda: "true" in ros.run(["gz", "service", *words], env=environment).log, "Gazebo")


def test_the_tutorial_in_a_namespace_from_a_paused_start(ros):
    """At half of real time, so that a busy machine does not topple the pole."""
    environment, tutorial = gazebo.isolated(ros), Tutorial(ros, "gazebo_cart_pole", "/r1")
    arguments = ["gui:=false", "gz_options:=-z 250", "namespace:=r1"]
    launched = launch(ros, "cart_pole_gazebo", *arguments, env=environment)
    launched.wait_for_log("Active.")
    launched.wait_for_log("press play")
    ros.observe(6)  # longer than a spawner would wait for a paused Gazebo
    play(ros, "cart_pole", environment)
    tutorial.check_tilted()
    print("distances from the goal after the pushes:", tutorial.check_all_steps())
    assert max(tick.deadline for tick in tutorial.ticks) > 1.5 * 0.016
    assert ros.node.count_publishers("/joint_states") == 0
    end(launched)


@pytest.mark.parametrize(("namespace", "stamped"), [("", False), ("/r1", True)])
def test_the_wheeled_robot_follows_its_path_and_its_bag_replays(ros, capsys, namespace, stamped):
    robot = gazebo.WheeledRobot(ros, namespace)
    arguments = ["gui:=false", f"stamped:={stamped}", f"namespace:={namespace or '/'}"]
    arguments.append(f"namespaced_tf:={bool(namespace)}")
    launched = launch(
        ros, "differential_drive_gazebo", *arguments, "record:=bag", env=gazebo.isolated(ros)
    )
    error = robot.check_slalom()
    robot.check_frames_and_lidar()
    goal = PoseStamped()  # placed through the transforms of Gazebo and of the URDF
    goal.header.frame_id, goal.pose.position.x = robot.scans[-1].header.frame_id, 0.5
    before = list(robot.ticks[-1].target)
    ros.publisher(PoseStamped, f"{namespace}/goal_pose", subscribers=2).publish(goal)
    ros.wait(lambda: list(robot.ticks[-1].target) != before, "the goal")
    assert list(robot.ticks[-1].target) == pytest.approx([8.55, 0], abs=0.15)
    robot.arrive(robot.ticks[-1].target)
    end(launched)
    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["ticks"] > 150 and outcome["warnings"] == []
    # After a solve that the deadline cut, a nonlinear replay may find another local optimum.
    cut = min(outcome["deadline_ticks"], default=math.inf)
    assert all(span["first"] > cut for span in outcome["differences"])
    print(f"largest distance from the path: {error:.4f}")
