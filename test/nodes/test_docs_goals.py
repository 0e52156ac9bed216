"""The very examples of the pages on goals, Nav2 and MoveIt."""

import math
import re

import numpy as np
import pytest
import yaml

from support.driving import IN_STEP, Driven, line

# isort: split

from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped
from std_msgs.msg import Float64

from softmpc_ros import load_problem
from softmpc_ros.msg import Detail
from support.lagging import CONFIG, MOVEIT, NAV2, Base

CONTROLLERS = CONFIG / "moveit" / "moveit_controllers.yaml"


def examples(page):
    text = (CONFIG.parent / "docs" / f"{page}.md").read_text(encoding="utf-8")
    return list(map(yaml.safe_load, re.findall(r"^```yaml\n(.*?)^```", text, re.M | re.S)))


def test_the_pages_show_the_files_that_the_tests_load():
    files = [yaml.safe_load(each.read_text()) for each in (NAV2, MOVEIT, CONTROLLERS)]
    assert examples("nav2") + examples("moveit") == files
    manager, arm = files[-1]["moveit_simple_controller_manager"], load_problem(MOVEIT)
    (name,) = manager["controller_names"]
    assert arm.ros.follow_joint_trajectory.name == f"{name}/{manager[name]['action_ns']}"
    assert arm.tracking.outputs == tuple(manager[name]["joints"])


@pytest.mark.parametrize("yaw", [math.pi, 0, -2])
@pytest.mark.slow
def test_every_example_drives_a_base_whichever_way_it_faces(ros, yaw):
    problem, speeds, waypoints = examples("goals")
    problem["ros"] |= speeds | {"path": [problem["ros"]["path"], waypoints["path"]]}
    (ros.folder / "p.yaml").write_text(yaml.safe_dump(problem))
    ros.controller(ros.folder / "p.yaml", IN_STEP | {"deadline_fraction": 0})
    driven = Driven(ros, Base([0, 0, yaw]), "cmd_vel")
    robot = driven.robot

    def send(topic, message):
        ros.publisher(type(message), topic).publish(message)

    def drive(topic, message, end):
        """The places on the way."""
        before, start = driven.goals[-1].id, len(robot.trail)
        send(topic, message)
        ros.wait(lambda: driven.goals[-1].id > before and driven.goals[-1].outcome == "arrived")
        assert robot.x[:2] == pytest.approx(end, abs=0.06)
        return np.array(robot.trail[start:])[:, :2]

    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.x = "odom", 2.0
    assert abs(drive("goal_pose", goal, [2, 0])).max() < 2.2

    obstacle = PointStamped()
    obstacle.point.x, obstacle.point.y = 3.5, 0.3
    detector, details = (
        ros.publisher(PointStamped, "obstacle"),
        ros.listen(Detail, "controller/detail"),
    )
    ros.repeat(0.1, lambda: detector.publish(obstacle))
    ros.wait(lambda: details and list(details[-1].signals) == [3.5, 0.3], "the obstacle")
    places = drive("plan", line((2, 0), (5, 0)), [5, 0])
    assert np.linalg.norm(places - [3.5, 0.3], axis=1).min() > 0.45

    send(speeds["speed_limit"]["topic"], Float64(data=0.4))
    send(speeds["speed_scale"]["topic"], Float64(data=50.0))
    ros.wait(lambda: (driven.goals[-1].speed_limit, driven.goals[-1].speed_scale) == (0.4, 0.5))
    poses = PoseArray(poses=[each.pose for each in line((5, 0), (6.5, 0)).poses])
    steps = np.diff(drive("waypoints", poses, [6.5, 0])[:, 0])
    assert np.median(steps) / robot.period == pytest.approx(0.2, rel=0.1)
