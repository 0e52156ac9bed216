"""No command is left standing, and nothing fails in silence: between real processes."""

import glob
import signal
import time
from itertools import pairwise

import pytest

from support.bench import PATIENT, SAFE, SPRING, Bench, save_problem

# isort: split

from geometry_msgs.msg import Twist
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64

from softmpc_ros.msg import Input, State, Status
from softmpc_ros.nodes.common.messages import SECOND, fill
from softmpc_ros.nodes.control.health import ERROR, WARN
from support.engines import JOINT

TIMED = {"ros.trigger": "timer", "ros.safe_input": SAFE, "deadline_fraction": 0}
X = [0.5, 0.0]


def finding(ros, summaries, text):
    return ros.wait(lambda: next((s for s in summaries if text in s["message"]), None), text)


def test_ticks_go_on_when_the_system_clock_steps_back(ros, tmp_path):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not libraries:
        pytest.skip("libfaketime is not installed")
    shift = tmp_path / "shift"
    shift.write_text("+0")
    env = {"LD_PRELOAD": libraries[0], "FAKETIME_TIMESTAMP_FILE": str(shift)}
    env |= {"FAKETIME_CACHE_DURATION": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    statuses = ros.listen(Status, "controller/status")
    ros.controller(SPRING, PATIENT | TIMED, env=env)
    states = ros.publisher(State, "state")
    ros.repeat(0.02, lambda: states.publish(State(x=X)))
    ros.wait(lambda: statuses, "a tick")
    shift.write_text("-3600")

    def after():
        return [status for status in statuses if status.clock < statuses[0].clock]

    ros.wait(lambda: len(after()) > 10, "ticks after the step")
    assert {status.status for status in after()} == {"optimal"}


def test_a_dead_clock_brings_the_safe_input_and_sim_time_cannot_change(ros):
    node = ros.controller(SPRING, TIMED | {"use_sim_time": True})
    bench, summaries, clock = Bench(ros), ros.diagnostics(), ros.publisher(Clock, "/clock")

    def advance():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(time.monotonic_ns(), SECOND)
        clock.publish(message)

    ticking = ros.repeat(0.01, advance)
    ros.repeat(0.02, lambda: bench.send(X))

    def controlling():
        return bench.inputs and bench.statuses and bench.statuses[-1].status == "optimal"

    ros.wait(controlling, "a command")
    ticking.cancel()
    assert finding(ros, summaries, "/clock stands still")["level"] == ERROR
    bench.wait_for_safe_input()
    sent = len(bench.inputs)
    ros.wait(lambda: len(bench.inputs) > sent + 2, "its repeats")
    ticking.reset()
    ros.wait(controlling, "control to resume")

    assert "while the node is active" in node.set({"use_sim_time": False}).reason
    assert node.get("use_sim_time") is True and node.set({"use_sim_time": True}).successful
    assert node.transition("deactivate") and node.set({"use_sim_time": False}).successful
    ticking.cancel()
    bench.statuses.clear()
    assert node.transition("activate")
    ros.wait(controlling, "control on the system's time")


def test_a_frozen_driver_and_a_dead_one_beside_a_stray_bring_the_safe_input(ros, tmp_path):
    names = ("position", "velocity")
    parts = [
        {"topic": n, "type": "sensor_msgs/JointState", "fields": {n: f"{n}[0]"}} for n in names
    ]
    problem = save_problem(tmp_path / "p.yaml", SPRING, {"ros.state": parts})
    inputs, statuses = ros.listen(Input, "input"), ros.listen(Status, "controller/status")
    ros.controller(problem, TIMED)
    publishers = [ros.publisher(JointState, name) for name in names]
    state, world = JointState(position=[0.5], velocity=[0.0]), {"fault": None, "count": 0}

    def publish():
        world["count"] += 1
        if world["fault"] != "frozen":
            fill(state, time.time_ns())
        if world["fault"] == "stray" and world["count"] % 5 == 0:
            fill(state, time.time_ns() + 10**6 * SECOND)
        for publisher in publishers[: 1 if world["fault"] == "stray" else 2]:
            publisher.publish(state)

    ros.repeat(0.01, publish)
    for fault, said in (("frozen", "repeat one stamp"), ("stray", "waiting for")):
        world["fault"] = None
        ros.wait(lambda: inputs and inputs[-1].u[0] != SAFE, "a command")
        world["fault"], statuses[:] = fault, []
        ros.wait(lambda said=said: statuses and said in statuses[-1].reason, fault)
        ros.wait(lambda: inputs[-1].u[0] == SAFE, "the safe input")


def test_a_joint_starts_and_stops_where_it_is(ros, tmp_path):
    section = {"safe_input": {"q_set": "q"}, "enable": "enable", "applied": "applied"}
    bench, problem = Bench(ros), save_problem(tmp_path / "p.yaml", JOINT, {"ros": section})
    node = ros.controller(problem, PATIENT)
    assert "safe input q_set = q" in node.log and "to the target q = 0.5" in node.log
    enable, applied = ros.publisher(Bool, "enable"), ros.publisher(Input, "applied")
    feed = ros.repeat(0.02, lambda: bench.send([0.8]))
    ros.wait(lambda: bench.inputs and bench.statuses, "the safe input")
    assert bench.statuses[-1].status == "disabled"
    enable.publish(Bool(data=True))
    ros.wait(lambda: len(bench.inputs) > 1 and bench.inputs[-1].u[0] < 0.8, "control")
    feed.cancel()
    for _ in range(5):
        bench.tick([0.8])
    sent = [message.u[0] for message in bench.inputs]
    assert sent[0] == 0.8 > sent[-1] and all(abs(a - b) <= 0.01 for a, b in pairwise(sent))

    ros.repeat(0.02, lambda: applied.publish(Input(u=[-0.3])))
    ros.wait(lambda: bench.tick([0.7]).u[0] == pytest.approx(-0.29), "a step from what was applied")
    assert node.transition("deactivate")
    ros.wait(lambda: bench.inputs[-1].u[0] == 0.7, "the joint's own position")


def test_commands_that_nobody_can_take_are_named_and_none_sends_nothing(ros, tmp_path):
    def entry(topic, kind="std_msgs/Float64", path="data", **more):
        return {"topic": topic, "type": kind, "fields": {"force": path}, **more}

    commands = [
        entry("cmd_vel", "geometry_msgs/TwistStamped", "twist.linear.x"),
        entry("misspelt"),
        entry("lossy", qos={"reliability": "best_effort"}),
        entry("right"),
    ]
    ros.listen(Twist, "cmd_vel"), ros.listen(Float64, "lossy")
    heard, summaries = ros.listen(Float64, "right"), ros.diagnostics()
    section = {"command": commands, "safe_input": "none"}
    problem = save_problem(tmp_path / "p.yaml", SPRING, {"ros": section})
    ros.start("recorder", {"problem": problem, "bag": "bag"}, args=["-r", "__node:=my_recorder"])
    node = ros.controller(problem, PATIENT | {"wait_for_subscribers": 1})
    assert "to the operating point, position = 0, velocity = 0" in node.log
    bench = Bench(ros)
    feed = ros.repeat(0.02, lambda: bench.send([0, 0]))
    for text in (
        "/tester takes the type geometry_msgs/msg/Twist on /cmd_vel",
        "/misspelt has no subscriber",
        "/tester subscribes to /lossy with a QoS that does not fit",
    ):
        assert finding(ros, summaries, text)["level"] == WARN
    ros.wait(lambda: heard and "/right" not in summaries[-1]["message"], "one topic that works")
    feed.cancel()
    ros.wait(lambda: bench.send(X) and ros.observe(0.05) or heard[-1].data != 0, "a command")
    assert node.stop() == 0
    ros.wait(lambda: bench.statuses[-1].status == "stopped", "the last status")
    assert heard[-1].data < 0


THREADS = """
import signal, threadpoolctl
counts = lambda: {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
signal.signal(signal.SIGUSR1, lambda *_: print("threads", counts(), flush=True))
threadpoolctl.threadpool_limits(2)
"""


def test_the_node_limits_its_own_threads(ros):
    node = ros.controller(SPRING, prelude=THREADS)
    node.popen.send_signal(signal.SIGUSR1)
    node.wait_for_log("threads {1}")


def test_a_slow_simulator_gives_the_solver_its_time(ros):
    statuses = ros.listen(Status, "controller/status")
    node = ros.controller(SPRING, {"use_sim_time": True})
    assert "deadline 0.04 s" in node.log
    ros.start("plant", {"problem": SPRING, "speed": 0.2})
    ros.wait(lambda: any(0.1 < s.deadline <= 0.5 for s in statuses), "a longer deadline")
