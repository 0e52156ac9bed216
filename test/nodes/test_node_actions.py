"""The action servers, the stop service and the quiet base, between real processes."""

import os
import subprocess
import sys

import pytest

from support.driving import IN_STEP, Driven, line

# isort: split

from nav_msgs.msg import Path
from rclpy.duration import Duration
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from softmpc_ros.analysis.run_log import read_csv
from softmpc_ros.msg import Reference
from softmpc_ros.nodes.common.messages import LATCHED
from support.action_types import action_types, shaped_as
from support.bench import save_problem
from support.errands import (
    ABORTED,
    WITHOUT_PACKAGES,
    check_arm,
    check_base,
    ended,
    follow_path,
    replay,
)
from support.lagging import MOVEIT, NAV2, Base
from support.ros import HOLD, PATIENCE, SLOW

WITHOUT_ACTION = {"ros.follow_path": "null", "ros.speed_limit": "null"}
# A live change lasts while the file `design` exists.
REDESIGN = """
from softmpc_ros.nodes.control.settings import Settings

def prepare(*arguments, usual=Settings.prepare):
    hold("design")
    return usual(*arguments)

Settings.prepare = prepare
"""


def start(ros, source, keys=None, **options):
    """The controller and a recorder."""
    env = action_types()
    problem = save_problem(ros.folder / "p.yaml", source, IN_STEP | (keys or {}))
    recorder = ros.start("recorder", {"problem": problem, "bag": "bag"}, env=env)
    given = {"deadline_fraction": 0, "wait_for_subscribers": 1}
    return ros.controller(problem, given, env=env, **options), recorder


@pytest.mark.slow
def test_a_base_is_sent_preempted_limited_and_cancelled(ros):
    node, recorder = start(ros, NAV2)
    end = check_base(ros)
    assert node.stop() == 0 and recorder.stop() == 0 and "Traceback" not in node.log
    outcome = replay(ros)
    assert outcome["identical"] == outcome["ticks"]
    # On other ticks, the goals come from the controller's own record.
    replay(ros, "--set", "ros.state_timeout=999", "--csv", "run.csv")
    assert read_csv(ros.folder / "run.csv")[-1].target[:2] == pytest.approx(end)


@pytest.mark.slow
def test_an_arm_is_sent_preempted_slowed_and_cancelled(ros):
    node, recorder = start(ros, MOVEIT, {"ros.speed_scale": "slider"})
    check_arm(ros, node)
    assert node.stop() == 0 and recorder.stop() == 0 and "Traceback" not in node.log
    outcome = replay(ros)
    assert outcome["identical"] == outcome["ticks"]


@pytest.mark.slow
@pytest.mark.parametrize(("distribution", "robot"), [("humble", "a_base"), ("kilted", "an_arm")])
def test_the_shapes_of_other_distributions(tmp_path, distribution, robot):
    """Humble's FollowPath and Kilted's FollowJointTrajectory differ from Jazzy's."""
    command = [sys.executable, "-m", "pytest", "--all", "-q", "-p", "no:cacheprovider", __file__]
    command += ["-k", f"test_{robot}_is_sent", f"--basetemp={tmp_path}"]
    done = subprocess.run(command, env=os.environ | shaped_as(distribution), capture_output=True)
    assert b"1 passed" in done.stdout, done.stdout.decode()[-5000:]


@pytest.mark.slow
def test_whatever_interrupts_a_goal_aborts_it_with_its_cause(ros):
    keys = {"ros.enable": {"topic": "estop", "inverted": True}, "ros.path": "plan"}
    node, _ = start(ros, NAV2, keys | {"ros.state_timeout": 3})
    client, estop, pressed = follow_path(ros), ros.publisher(Bool, "estop"), Bool()
    ros.repeat(0.05, lambda: estop.publish(pressed))
    driven = Driven(ros, Base(), "cmd_vel_nav")

    def under_way():
        seen = len(driven.ticks)
        ros.wait(lambda: any(t.status in ("idle", "optimal") for t in driven.ticks[seen:]))
        handle = client.send(path=line(driven.robot.x[:2], (900, 0)))
        ros.wait(lambda: handle.feedback, "feedback")
        return handle

    handle = under_way()
    ros.publisher(Path, "plan", subscribers=2).publish(line(driven.robot.x[:2], (900, 0)))
    assert ended(client, handle, 0, "replaced by a path") == ABORTED
    handle = under_way()
    assert ros.call(Trigger, "controller/stop").success
    assert ended(client, handle, 100, "the stop service") == ABORTED
    handle, pressed.data = under_way(), True
    assert ended(client, handle, 100, "estop says stop") == ABORTED
    pressed.data = False
    handle, driven.sensing = under_way(), False
    assert ended(client, handle, 107, "on odom") == ABORTED
    driven.sensing = True
    handle = under_way()
    assert node.transition("deactivate") and ended(client, handle, 100, "deactivated") == ABORTED
    assert not client.send(path=line((0, 0), (1, 0))).accepted
    node.wait_for_log("rejected a goal: the controller is not active")
    assert all(map(node.transition, ("cleanup", "configure", "activate")))
    client = follow_path(ros)
    handle = under_way()
    assert node.transition("active_shutdown") and ended(client, handle, 100, "shut down") == ABORTED
    assert node.stop() == 0 and "Traceback" not in node.log


@pytest.mark.slow
def test_ticks_and_stops_go_on_while_a_goal_of_100000_poses_is_read(ros):
    keys = {"ros.enable": {"topic": "estop", "inverted": True}}
    node, _ = start(ros, NAV2, keys, prelude=HOLD + SLOW)
    client, estop, pressed = follow_path(ros), ros.publisher(Bool, "estop"), Bool()
    ros.repeat(0.05, lambda: estop.publish(pressed))
    driven = Driven(ros, Base(), "cmd_vel_nav")
    references = ros.listen(Reference, "controller/reference", LATCHED)
    long = line((0, 0), (900, 0))
    long.poses = long.poses[:1] * 99_970 + long.poses

    def meanwhile():
        if "held by slow" in node.log and (ros.folder / "slow").exists():
            statuses.append(driven.ticks[-1])
            pressed.data = len({each.sequence for each in statuses}) > 5 and not stopped
            stopped.extend(each for each in statuses[-1:] if each.status == "disabled")
            if stopped and statuses[-1].status == "idle":
                os.remove(ros.folder / "slow")

    statuses, stopped = [], []
    (ros.folder / "slow").touch()
    ros.repeat(0.02, meanwhile)
    handle = client.send(path=long)
    ros.wait(lambda: handle.feedback and references and driven.robot.x[0] > 0.2, "the base to go")
    assert stopped and len(references[0].values) == 300_000
    assert node.stop() == 0 and ended(client, handle, 100, "SIGINT") == ABORTED


def test_the_stop_service_overtakes_a_redesign_and_a_long_path_that_came_before_it(ros):
    keys = IN_STEP | WITHOUT_ACTION | {"ros.path": "plan", "ros.idle": "control"}
    keys["deadline_fraction"] = 0
    node = ros.controller(NAV2, keys, prelude=f"{WITHOUT_PACKAGES}\n{HOLD}{SLOW}{REDESIGN}")
    driven, planner = Driven(ros, Base(), "cmd_vel_nav"), ros.publisher(Path, "plan")
    summaries = ros.diagnostics()
    planner.publish(line((0, 0), (900, 0)))
    ros.wait(lambda: driven.robot.velocity[0] > 0.35 and summaries, "the base to set off")
    node.hold("slow", lambda: planner.publish(line((0, 0), (900, 0), count=2000)))
    assert planner.wait_for_all_acked(Duration(seconds=PATIENCE))
    node.hold("design", lambda: node.set_async({"tracking.speed": 0.3}))
    assert ros.call(Trigger, "controller/stop").success
    for name in ("slow", "design"):
        os.remove(ros.folder / name)
    ros.wait(lambda: summaries[-1]["goal"] == "stopped", "the diagnostics")
    here, ticks = driven.robot.x, len(driven.ticks)
    ros.wait(lambda: len(driven.ticks) > ticks + 30)
    assert driven.robot.x == pytest.approx(here, abs=0.03) and abs(here[2]) < 0.2
    state = driven.goals[-1]
    assert (state.kind, state.outcome, state.id) == ("stop", "stopped", 3)


@pytest.mark.slow
def test_a_missing_package_is_named_and_a_regulator_has_nothing_to_stop(ros):
    node = ros.start("controller", {"problem": NAV2}, prelude=WITHOUT_PACKAGES)
    assert not node.transition("configure")
    node.wait_for_log("apt install ros-$ROS_DISTRO-nav2-msgs")
    assert node.set({"problem": str(MOVEIT)}).successful and not node.transition("configure")
    node.wait_for_log("ros.follow_joint_trajectory needs control_msgs/action/FollowJointTrajectory")
    assert "apt install ros-$ROS_DISTRO-control-msgs" in node.log
    assert node.set({"problem": "oscillator"}).successful and node.transition("configure")
    answer = ros.call(Trigger, "controller/stop")
    assert not answer.success and "tracking" in answer.message
