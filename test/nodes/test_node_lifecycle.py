"""Transitions, signals and errors, and the safe input that follows each."""

import signal
import sys

import pytest

from support.bench import PATIENT, SAFE, SPRING, WITH_SAFE_INPUT, Bench, save_problem

# isort: split

from softmpc_ros.msg import Input, State
from softmpc_ros.nodes.control.health import ERROR

X = [0.5, -0.2]


def test_every_transition_can_be_repeated_and_only_an_active_node_acts(ros):
    bench = Bench(ros)
    node = ros.start("controller", {"problem": SPRING, **WITH_SAFE_INPUT})
    assert node.state() == "unconfigured"
    ros.repeat(0.02, lambda: bench.send(X))
    for _ in range(2):
        assert node.transition("configure")
        assert f"safe input force = {SAFE}" in node.log
        for _ in range(2):
            sent = len(bench.inputs)
            ros.observe(0.15)
            assert len(bench.inputs) == sent
            assert node.transition("activate")
            bench.feed(X).cancel()
            assert node.transition("deactivate") and node.state() == "inactive"
            bench.wait_for_safe_input()
        assert node.transition("cleanup")
        ros.wait(lambda: ros.node.count_subscribers("/state") == 0, "cleanup")
        ros.wait(lambda: ros.node.count_publishers("/input") == 0, "cleanup")
        ros.observe(0.1)
    assert node.transition("configure") and node.transition("activate")
    bench.feed(X)
    assert node.transition("active_shutdown") and node.state() == "finalized"
    bench.wait_for_safe_input()
    assert node.stop() == 0 and "Traceback" not in node.log


def test_an_invalid_transition_is_refused_in_every_state(ros):
    node = ros.start("controller", {"problem": SPRING})
    for state, invalid, onward in (
        ("unconfigured", ["activate", "deactivate", "cleanup", 0, 99, 255], "configure"),
        ("inactive", ["configure", "deactivate", "active_shutdown"], "activate"),
        ("active", ["configure", "activate", "cleanup"], "active_shutdown"),
    ):
        assert not any(node.transition(transition) for transition in invalid)
        assert node.state() == state and node.transition(onward)
    assert not node.transition("configure") and node.state() == "finalized"


def test_configure_logs_why_it_failed_and_works_once_that_is_fixed(ros, tmp_path):
    path = tmp_path / "robot.yaml"
    summaries = ros.diagnostics()
    node = ros.start("controller", {"problem": path, "autostart": True, **PATIENT})
    node.wait_for_log("neither a file nor a bundled problem")
    ros.wait(lambda: summaries and summaries[-1]["level"] == ERROR)
    assert "robot.yaml" in summaries[-1]["message"]

    good = save_problem(path, SPRING).read_text()
    mapping = (
        "ros: {state: {topic: t, type: geometry_msgs/Point, fields: {position: x, velocity: v}}}"
    )
    for text, reason in (
        (good.replace("horizon", "horizn"), "Did you mean 'horizon'?"),
        (good + mapping, "x, y, z"),
        (good + mapping.replace("geometry_msgs", "no_such_msgs"), "no_such_msgs/msg/Point"),
        (good + "ros: {safe_input: 9}", "safe_input"),
        (good + "solver: {name: daqq}", "Did you mean daqp?"),
    ):
        path.write_text(text)
        assert not node.transition("configure") and node.state() == "unconfigured"
        assert reason in node.log
    path.write_text(good)
    assert node.transition("configure") and node.transition("activate")
    assert Bench(ros).connect(X).tick(X).status == "optimal"
    assert "Traceback" not in node.log


def test_the_safe_input_goes_out_while_the_feed_is_stopped(ros):
    bench, summaries = Bench(ros), ros.diagnostics()
    node = ros.controller(SPRING, WITH_SAFE_INPUT | {"ros.state_timeout": 0.3})
    for _ in range(2):
        feed = bench.feed(X)
        ros.wait(lambda: bench.inputs[-1].u[0] != SAFE, "control")
        feed.cancel()
        bench.wait_for_safe_input()
        ros.wait(lambda: bench.statuses[-1].status == "stale")
    ros.wait(lambda: summaries and summaries[-1]["level"] == ERROR)
    assert "stale" in summaries[-1]["message"] and node.state() == "active"


def test_a_missing_state_is_named_with_its_topic_and_type(ros):
    summaries = ros.diagnostics("/left/controller")
    node = ros.controller(SPRING, namespace="/left", args=["-r", "state:=estimate"])
    wanted = "/left/estimate (softmpc_ros/msg/State)"
    node.wait_for_log(wanted)
    ros.wait(lambda: summaries and wanted in summaries[-1]["message"])
    wrong = ros.publisher(Input, "/left/estimate", subscribers=0)
    ros.wait(lambda: "published as softmpc_ros/msg/Input" in summaries[-1]["message"])
    ros.node.destroy_publisher(wrong)
    bench, remapped = Bench(ros, "/left"), ros.publisher(State, "/left/estimate")
    ros.repeat(0.02, lambda: remapped.publish(State(x=X)))
    ros.wait(lambda: bench.statuses and bench.statuses[-1].status == "optimal")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_the_safe_input_arrives_after_a_signal(ros, number):
    if signal.getsignal(number) == signal.SIG_IGN and number == signal.SIGHUP:
        pytest.skip("the tests run under nohup")
    bench = Bench(ros)
    node = ros.controller(SPRING, WITH_SAFE_INPUT)
    bench.feed(X, period=0.005)
    node.popen.send_signal(number)
    assert node.stop(number) == 0  # people press Ctrl-C twice, and so does ros2 launch
    bench.wait_for_safe_input()
    ros.wait(lambda: bench.statuses[-1].status == "stopped")
    assert bench.statuses[-1].reason == number.name and "Traceback" not in node.log


def test_a_signal_ends_a_long_configure(ros, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import threading\nprint('importing', flush=True)\nthreading.Event().wait()\n"
    )
    model = {"model.A": None, "model.B": None, "model.python": f"{tmp_path}/slow.py:f"}
    node = ros.start("controller", {"problem": SPRING, "autostart": True, **model})
    node.wait_for_log("importing")
    assert node.stop(signal.SIGTERM) == 0


BROKEN_STEP = """
import sys
from softmpc_ros import Controller
from softmpc_ros.nodes.controller import main

step = Controller.step
Controller.step = lambda self, x, **options: 1 / 0 if x[0] == 0.75 else step(self, x, **options)
sys.exit(main())
"""


def test_an_error_in_a_tick_sends_the_safe_input_and_deactivates(ros):
    bench = Bench(ros)
    parameters = ros.arguments({"problem": SPRING, "autostart": True, **WITH_SAFE_INPUT})
    node = ros.spawn([sys.executable, "-c", BROKEN_STEP, "--ros-args", *parameters], "/controller")
    bench.connect(X).send([0.75, 0])
    bench.wait_for_safe_input()
    ros.wait(lambda: node.state() == "inactive")
    assert "ZeroDivisionError" in node.log
    assert node.transition("activate") and bench.tick(X).status == "optimal"


def test_two_namespaces_do_not_cross(ros):
    left, right = Bench(ros, "/left"), Bench(ros, "/right")
    for namespace, problem in (("/left", SPRING), ("/right", "four_tank")):
        parameters = {"problem": problem, "autostart": True, **PATIENT}
        ros.start("controller", parameters, namespace=namespace)
    left.feed(X)
    right.feed([0.5] * 4)
    ros.wait(lambda: len(left.inputs) > 20 < len(right.inputs))
    assert {len(message.u) for message in left.inputs} == {1}
    assert {len(message.u) for message in right.inputs} == {2}


@pytest.mark.slow
def test_twenty_starts_in_a_row_all_become_active(ros):
    bench = Bench(ros)
    for _ in range(20):
        node = ros.controller(SPRING, PATIENT)
        bench.feed(X).cancel()
        assert node.stop() == 0
