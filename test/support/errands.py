"""What a client asks of the set-ups of docs/nav2.md and docs/moveit.md."""

import json
import os
import subprocess
import sys

import pytest

from support.driving import Client, Driven, line, trajectory

# isort: split

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Twist
from std_msgs.msg import Float64

from support.engines import joints
from support.lagging import Arm, Base, minimum_jerk

SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)
WITHOUT_PACKAGES = "import sys; sys.modules.update(nav2_msgs=None, control_msgs=None)"


def follow_path(ros):
    from nav2_msgs.action import FollowPath

    return Client(ros, FollowPath, "mpc/follow_path")


def ended(client, handle, code, said):
    """Its status. Humble's FollowPath has no more to its result."""
    status, result = client.result(handle)
    assert getattr(result, "error_code", code) == code
    assert said in getattr(result, "error_msg", getattr(result, "error_string", said))
    return status


def replay(ros, *options):
    """In a process that can load neither package."""
    code = f"{WITHOUT_PACKAGES}; from softmpc_ros.cli import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "replay", "bag", "--json", *options]
    environment = os.environ | {"AMENT_PREFIX_PATH": ""}
    done = subprocess.run(command, cwd=ros.folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    assert not outcome["warnings"] and outcome["ticks"] > 20
    return outcome


def check_base(ros, command_type=Twist):
    """Where its last goal was."""
    from nav2_msgs.msg import SpeedLimit

    client, driven = follow_path(ros), Driven(ros, Base([0, 0, 3]), "cmd_vel_nav", command_type)
    robot, summaries = driven.robot, ros.diagnostics()
    first = client.send(path=line((0, 0), (90, 0)), controller_id="FollowPath")
    ros.wait(lambda: robot.x[0] > 1 and first.feedback, "the base to turn and set off")
    assert 80 < first.feedback[-1].distance_to_goal < 90 and first.feedback[-1].speed > 0.3
    assert ended(client, client.send(), 103, "the path is empty") == ABORTED
    assert ended(client, client.send(path=line((0, 0), (1, 0), "moon")), 102, "'moon'") == ABORTED
    limit = ros.publisher(SpeedLimit, "speed_limit", subscribers=2)
    limit.publish(SpeedLimit(percentage=True, speed_limit=50.0))
    ros.wait(lambda: abs(first.feedback[-1].speed - 0.2) < 0.02, "half the speed")
    assert not first.outcome.done() and driven.goals[-1].speed_limit == 0.2
    limit.publish(SpeedLimit())

    second = client.send(path=line(robot.x[:2], (90, 9)))
    assert ended(client, first, 0, "preempted") == ABORTED and not client.cancel(first)
    ros.wait(lambda: second.feedback and second.feedback[-1].speed > 0.35, "the whole speed")
    assert client.cancel(second) and client.result(second)[0] == CANCELED
    ros.wait(lambda: driven.ticks[-1].status == "idle" and driven.goals[-1].outcome == "stopped")
    assert driven.goals[-1].origin == "mpc/follow_path was cancelled"

    end = robot.x[:2] + [1, 0.5]
    assert ended(client, client.send(path=line(robot.x[:2], end)), 0, "") == SUCCEEDED
    ros.wait(lambda: summaries and summaries[-1]["goal"] == "arrived", "the diagnostics")
    assert "arrived" in summaries[-1]["message"] and robot.x[:2] == pytest.approx(end, abs=0.1)
    # The one stop goes out at the tick after the arrival.
    ros.wait(lambda: driven.ticks[-1].status == "idle" and not any(driven.command), "the stop")
    count, ticks = len(driven.commands), len(driven.ticks)
    ros.wait(lambda: len(driven.ticks) > ticks + 10)
    assert len(driven.commands) == count and not any(driven.command)
    return end


def check_arm(ros, node):
    from control_msgs.action import FollowJointTrajectory
    from control_msgs.msg import JointTolerance

    client = Client(ros, FollowJointTrajectory, "arm_controller/follow_joint_trajectory")
    driven, names = Driven(ros, Arm(), "velocity_controller/commands"), ["shoulder", "elbow"]
    robot, tight = driven.robot, [JointTolerance(name="elbow", position=0.05)]

    def send(end, seconds, **terms):
        points = minimum_jerk(robot.x, end, seconds)
        return client.send(trajectory=trajectory(joint_names=names, points=points), **terms)

    first = send([2, 2], 200)
    feedback = ros.wait(lambda: first.feedback, "feedback")[-1]
    assert feedback.joint_names == names and len(feedback.error.positions) == 2
    assert not client.send(trajectory=trajectory(**joints(["wrist"], [(1, 0)]))).accepted
    node.wait_for_log("rejected a goal: unknown joint 'wrist'")
    ros.publisher(Float64, "slider", subscribers=2).publish(Float64(data=0.5))
    ros.wait(lambda: driven.goals[-1].speed_scale == 0.5, "the slider")
    assert not first.outcome.done()
    second = send([1, -0.5], 1, path_tolerance=tight)
    assert ended(client, first, -1, "preempted") == ABORTED
    assert ended(client, second, 0, "") == SUCCEEDED
    assert robot.x == pytest.approx([1, -0.5], abs=0.015)
    third = send([-1, 1], 200)
    assert client.cancel(third) and client.result(third)[0] == CANCELED
    robot.jammed = True
    assert ended(client, send([0, 1], 1, path_tolerance=tight), -4, "of elbow") == ABORTED
