"""Closed loops on a real `gz sim`, with the shipped worlds, robots and deadline."""

import math

import pytest

from support import gazebo
from support.cart_pole import Tutorial, joint

# isort: split

from softmpc_ros import load_problem
from softmpc_ros.nodes.launching.stamped import TWIST, TWIST_STAMPED, stamped_commands

pytestmark = pytest.mark.slow


def test_the_tutorial(ros):
    tutorial = Tutorial(ros, "gazebo_cart_pole")
    gazebo.start_cart_pole(ros)
    tutorial.check_tilted()
    ros.wait(lambda: tutorial.states[-1].header.stamp.sec >= 2, "two simulated seconds")
    assert joint(tutorial.states[-1], "hinge") == pytest.approx(0.1, abs=2e-3)
    ros.controller("cart_pole", {"use_sim_time": True})
    print("distances from the goal after the pushes:", tutorial.check_all_steps())
    assert all(math.isfinite(tick.deadline) for tick in tutorial.ticks)


def test_a_slow_gazebo_gives_the_solver_its_time(ros):
    tutorial = Tutorial(ros, "gazebo_cart_pole")
    gazebo.start_cart_pole(ros, speed=0.2)
    ros.controller("cart_pole", {"use_sim_time": True, "deadline_fraction": 0.1})
    ros.wait(lambda: sum(t.deadline > 4 * 0.1 * 0.02 for t in tutorial.ticks) > 20, "more time")


@pytest.mark.parametrize("command_type", [TWIST, TWIST_STAMPED])
def test_the_wheeled_robot_follows_its_path_and_goes_to_a_goal(ros, command_type):
    robot = gazebo.WheeledRobot(ros)
    gazebo.start_wheeled_robot(ros, command_type)
    ros.wait(lambda: robot.poses, "the robot")
    keys = {} if command_type == TWIST else stamped_commands(load_problem("differential_drive"))
    ros.controller("differential_drive", {"use_sim_time": True, **keys})
    print("largest distance from the path:", robot.check_slalom())
    robot.check_frames_and_lidar()
    robot.check_goal()
