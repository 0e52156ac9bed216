"""The launch files under the real `ros2 launch`, and the other ros2 commands against them."""

import json

import pytest
from rosbags.rosbag2 import Reader

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry, Path

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.cli import main
from softmpc_ros.msg import Detail, GoalState, ResolvedProblem, Status
from softmpc_ros.nodes.common.messages import LATCHED
from softmpc_ros.nodes.launching.playback import Playback
from softmpc_ros.problem import load_problem, loads_problem
from support.bench import SAFE, SPRING, Bench
from support.launching import end, launch
from support.player import check_looped_and_paused

X = [0.5, -0.2]


def ros2(ros, *words):
    """The output of a ros2 command. With no daemon, each has to discover the node anew."""

    def found():
        log = ros.run(["ros2", *words, "--no-daemon", "--spin-time", "2"]).log
        return "Node not found" not in log and log

    return ros.wait(found, "ros2 to find the node")


def test_the_four_tanks_run_and_answer_the_ros2_commands(ros):
    statuses = ros.listen(Status, "/controller/status")
    launched = launch(ros, "four_tank")
    ros.wait(lambda: statuses and statuses[-1].x and statuses[-1].x[0] > 0.6, "the tanks to fill")

    echoed = ros2(ros, "topic", "echo", "/controller/status", "softmpc_ros/msg/Status", "--once")
    assert "v_slack:" in echoed
    for key, value in (("formulation.lambda", "1e4"), ("tracking.target", "[1, 0.5]")):
        assert "successful" in ros2(ros, "param", "set", "/controller", key, value)
    assert "10000.0" in ros2(ros, "param", "get", "/controller", "formulation.lambda")
    assert "semidefinite" in ros2(ros, "param", "set", "/controller", "cost.Q", "[1, 1, 1, -1]")
    assert "Price of the gap" in ros2(ros, "param", "describe", "/controller", "formulation.lambda")
    ros.wait(lambda: list(statuses[-1].target) == [1, 0.5], "the new target")
    assert "successful" in ros2(ros, "lifecycle", "set", "/controller", "deactivate")
    assert "inactive" in ros2(ros, "lifecycle", "get", "/controller")
    assert statuses[-1].status == "stopped"
    end(launched)


def test_the_controller_takes_keys_as_numbers_records_and_stops_safely(ros, capsys):
    keys = [
        "formulation.lambda:=1e5",
        "cost.R:=1.0e-9",
        "cost.Q:=[1, 0.5]",
        "simulation.x0:=[0, 0]",
    ]
    keys += [f"ros.safe_input:={SAFE}", "ros.state_timeout:=.inf", "solver.deadline:=100"]
    launched = launch(ros, "controller", f"problem:={SPRING}", "namespace:=a", "record:=bag", *keys)
    launched.wait_for_log("Active.")
    problems = ros.listen(ResolvedProblem, "/a/controller/problem", LATCHED)
    problem = loads_problem(ros.wait(lambda: problems)[0].yaml)
    assert (problem.formulation.lam, problem.R[0, 0], problem.Q[1, 1]) == (1e5, 1e-9, 0.5)
    bench = Bench(ros, "/a")
    bench.feed(X)
    end(launched)
    bench.wait_for_safe_input()
    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] > 1


@pytest.mark.parametrize(("given", "fraction"), [([], 0.5), (["deadline_fraction:=0.25"], 0.25)])
def test_a_parameter_file_may_name_the_problem_and_an_argument_beats_it(ros, given, fraction):
    keys = f"{{problem: {SPRING}, deadline_fraction: 0.5}}"
    (ros.folder / "p.yaml").write_text(f"arm:\n  ros__parameters: {keys}\n")
    arguments = ["params_file:=p.yaml", "name:=arm", "autostart:=false", *given]
    launched = launch(ros, "controller", *arguments)
    launched.name = "/arm"
    assert launched.state() == "unconfigured" and launched.transition("configure")
    assert launched.get("deadline_fraction") == fraction
    end(launched)


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("four_tank", ["problme:=oscillator"], "Did you mean 'problem'?"),
        ("four_tank", ["record:=."], "holds more than a bag"),
        ("controller", [f"problem:={SPRING}", "cots.R:=1"], "Did you mean 'cost'?"),
        ("controller", [], "give problem:=FILE"),
        ("controller", [f"problem:={SPRING}", "deadline_fraction:=2"], "from 0 to 1"),
        ("cart_pole_gazebo", ["giu:=false"], "Did you mean 'gui'?"),
        ("differential_drive_gazebo", ["stampd:=true"], "Did you mean 'stamped'?"),
        ("replay", ["bag:=absent"], "absent"),
    ],
)
def test_a_mistake_starts_nothing(ros, name, arguments, reason):
    launched = launch(ros, name, *arguments)
    assert launched.wait() != 0 and reason in launched.log
    assert "process started" not in launched.log


@pytest.mark.slow
def test_twenty_launches_in_a_row_all_become_active(ros):
    bench = Bench(ros)
    for _ in range(20):
        launched = launch(ros, "controller", f"problem:={SPRING}")
        bench.feed(X).cancel()
        end(launched)


AHEAD = "{obstacle_x: 'poses[].pose.position.x', obstacle_y: 'poses[].pose.position.y'}"
FORECAST = f"ros.signals:={{topic: obstacle, type: nav_msgs/msg/Path, fields: {AHEAD}}}"


@pytest.mark.parametrize("keys", [[], [FORECAST]], ids=["bundled", "forecast"])
def test_the_differential_drive_follows_a_path_in_the_map_and_its_bag_replays(ros, capsys, keys):
    pytest.importorskip("tf2_msgs", reason="tf2_msgs is absent; it comes with a ROS installation")
    paths = ros.listen(Path, "/plan")
    details = ros.listen(Detail, "/controller/detail")
    goals = ros.listen(GoalState, "/controller/goal")
    arguments = ["simulate:=true", "origin:=[2, 1, 1.5707963]", "record:=bag", *keys]
    launched = launch(ros, "differential_drive", *arguments, "solver.deadline:=10")
    launched.wait_for_log("Simulating")  # an earlier listener would start the obstacle early
    odometry = ros.listen(Odometry, "/odom")
    goal = load_problem("differential_drive").tracking.path[-1]

    ros.wait(lambda: odometry and goals and goals[-1].kind == "path", "the path")
    ros.wait(lambda: goals[-1].outcome == "arrived", "the end of the path")
    at = odometry[-1].pose.pose.position
    assert (at.x, at.y) == pytest.approx(goal, abs=0.05)  # The file's tolerance.
    end(launched)
    path = paths[-1]
    last = path.poses[-1].pose.position
    assert (path.header.frame_id, odometry[-1].header.frame_id) == ("map", "odom")
    assert (last.x, last.y) == pytest.approx((2 - goal[1], 1 + goal[0]), abs=1e-5)
    clearance = min(each.outputs[0] for each in details if each.outputs)
    assert clearance < 0.05
    if keys:  # without a forecast the obstacle seems to stand, and cuts into the margin
        assert clearance > -0.05

    with BagReader(ros.folder / "bag") as bag:
        assert {"/tf", "/tf_static", "/plan", "/obstacle", "/odom", "/cmd_vel"} < set(bag.topics)
    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] > 100


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        (Twist, ["differential_drive"]),
        (TwistStamped, ["differential_drive"]),
        (TwistStamped, ["controller", "problem:=differential_drive", "tracking.path:=null"]),
    ],
)
def test_the_differential_drive_stands_until_it_is_sent_a_path(ros, kind, file):
    commands = ros.listen(kind, "/cmd_vel")
    launched = launch(ros, *file, f"stamped:={kind is TwistStamped}")
    odometry, here = ros.publisher(Odometry, "/odom"), Odometry()
    here.pose.pose.position.x, here.pose.pose.orientation.w = 3.0, 1.0
    ros.repeat(0.05, lambda: odometry.publish(here))
    statuses = ros.listen(Status, "/controller/status")
    ros.wait(lambda: sum(status.status == "optimal" for status in statuses) > 10)
    twists = [getattr(each, "twist", each) for each in commands]
    assert max(abs(each.linear.x) + abs(each.angular.z) for each in twists) < 1e-3
    end(launched)


def test_replay_keeps_its_commands_from_the_actuators(ros):
    launched = launch(ros, "replay", f"problem:={SPRING}", "play:=false")
    launched.wait_for_log("Active.")
    check_looped_and_paused(ros, "/replay/input")
    assert ros.node.count_publishers("/input") == 0
    end(launched)


def test_a_run_on_simulated_time_is_replayed_on_its_own_clock(ros, capsys):
    statuses = ros.listen(Status, "/controller/status")
    launched = launch(ros, "four_tank", f"problem:={SPRING}", "speed:=0.5", "record:=bag")
    ros.wait(lambda: len(statuses) > 40)
    end(launched)
    bag = str(ros.folder / "bag")
    with BagReader(bag) as reader:
        words = Playback(reader).options()
    assert "--clock" not in words and words[words.index("--topics") + 1 :] == ["/clock", "/state"]
    ticks = []
    for what_if in ([], ["--set", "ros.trigger=timer"]):
        main(["replay", bag, "--json", *what_if])
        ticks.append(json.loads(capsys.readouterr().out)["ticks"])
    # A timer also ticks on the states that the plant sent before the controller was active.
    with Reader(bag) as reader:
        assert ticks[0] > 30 and abs(ticks[1] - reader.topics["/state"].msgcount) <= 3
