"""The controller node over DDS: latency beside a bare rclpy echo, 500 Hz, memory, and load."""

from __future__ import annotations

import argparse
import itertools
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.msg import Input, Prediction, Reference, State, Status
from softmpc_ros.nodes.common.domain import private_domain
from softmpc_ros.nodes.common.messages import (
    SECOND,
    STATUS_DEPTH,
    best_effort,
    fill,
    message_class,
    stamp_of,
)
from softmpc_ros.nodes.common.process import PARENT_VARIABLE
from softmpc_ros.simulation import closed_loop

PROBLEM = "mass_spring_damper"
RATE = 500
_BLOCK = 100
_LONGEST = 100_000  # poses
_PATH, _TF = "nav_msgs/msg/Path", "tf2_msgs/msg/TFMessage"

# The least that an rclpy node can do, with the controller's topics and queues.
_ECHO = """
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from softmpc_ros.msg import Input, State

rclpy.init()
node, answer = rclpy.create_node("echo"), Input(u=[0.0])
publisher = node.create_publisher(Input, "input", 10)

def echo(state):
    answer.header = state.header
    publisher.publish(answer)

qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
node.create_subscription(State, "state", echo, qos)
rclpy.spin(node)
"""


@contextmanager
def _process(program: str, namespace: str, **parameters: Any) -> Iterator[int]:
    words = ["-c", _ECHO] if program == "echo" else ["-m", f"softmpc_ros.nodes.{program}"]
    words += ["--ros-args", "--log-level", "error", "-r", f"__ns:=/{namespace}"]
    if program == "controller":
        parameters["autostart"] = True
    for key, value in {"problem": PROBLEM, **parameters}.items():
        words += ["-p", f"{key}:={json.dumps(value)}"]
    with subprocess.Popen([sys.executable, *words]) as process:
        try:
            yield process.pid
        finally:
            process.kill()


class Client:
    """An ordinary rclpy node in a namespace, on the single-threaded executor."""

    def __init__(self, namespace: str) -> None:
        self.node = rclpy.create_node("client", namespace=namespace, enable_rosout=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def wait(self, done: Callable[[], object], seconds: float) -> bool:
        end = time.monotonic() + seconds
        while not done() and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.1)
        return bool(done())


class Asker(Client):
    """Sends the example's closed-loop states, round and round, and waits for each input."""

    def __init__(self, namespace: str) -> None:
        super().__init__(namespace)
        steps = closed_loop(Controller(load_problem(PROBLEM)))
        self._states = itertools.cycle([State(x=step.x.tolist()) for step in steps])
        self._publisher = self.node.create_publisher(State, "state", 10)
        self.node.create_subscription(Input, "input", self._on_input, 10)
        self._stamp, self._answered_at = 0, 0.0
        if not any(self._ask(0.2) for _ in range(300)):
            raise RuntimeError(f"nothing answers in /{namespace}")

    def _on_input(self, message: Any) -> None:
        if stamp_of(message) == self._stamp:
            self._answered_at = time.perf_counter()

    def _ask(self, patience: float) -> float | None:
        self._stamp, self._answered_at = self._stamp + 1, 0.0
        state = fill(next(self._states), self._stamp)
        began = time.perf_counter()
        self._publisher.publish(state)
        return self._answered_at - began if self.wait(lambda: self._answered_at, patience) else None

    def round_trip(self, pause: float = 0.0) -> float:
        time.sleep(pause)
        if (seconds := self._ask(10.0)) is None:
            raise RuntimeError("a state got no answer")
        return seconds


def _listen_to_all(namespace: str) -> Client:
    """Subscribers make the controller build and send every Status and plan."""
    listener = Client(namespace)
    for kind, topic in ((Status, "controller/status"), (Prediction, "controller/prediction")):
        listener.node.create_subscription(kind, topic, id, best_effort(1), raw=True)
    return listener


def latency(trips: int) -> None:
    """Blocks of round trips go to each node in turn, so that all see the same machine."""
    rows = {
        "echo": "bare rclpy echo",
        "alone": "controller",
        "heard": "controller, all topics read",
    }
    patient = {"ros.state_timeout": 1e6}
    with ExitStack() as stack:
        stack.enter_context(_process("echo", "echo"))
        stack.enter_context(_process("controller", "alone", **patient))
        stack.enter_context(_process("controller", "heard", **patient))
        stack.callback(_listen_to_all("heard").node.destroy_node)
        askers = {name: Asker(name) for name in rows}
        print("| State in, input out | Pause (ms) | Median (ms) | p99 (ms) | Median / echo's |")
        print("|---|---|---|---|---|")
        for pause in (1 / RATE, 0.0):
            times: dict[str, list[float]] = {name: [] for name in rows}
            for _, name in itertools.product(range(max(1, trips // _BLOCK)), rows):
                times[name] += [askers[name].round_trip(pause) for _ in range(_BLOCK)]
            for name, label in rows.items():
                median, p99 = 1e3 * np.percentile(times[name], [50, 99])
                ratio = np.median(times[name]) / np.median(times["echo"])
                print(f"| {label} | {1e3 * pause:g} | {median:.3f} | {p99:.3f} | {ratio:.2f} |")


def rate(seconds: float) -> None:
    """The controller on its timer and the plant in real time. A fallback counts as missed."""
    with (
        _process("plant", "rate", sample_time=1 / RATE),
        _process("controller", "rate", sample_time=1 / RATE, **{"ros.trigger": "timer"}),
    ):
        client, ticks = Client("rate"), []

        def note(status: Any) -> None:
            ticks.append((status.clock, status.status == "optimal"))

        client.node.create_subscription(Status, "controller/status", note, STATUS_DEPTH)
        if not client.wait(lambda: len(ticks) > RATE and ticks[-1][1], 60):
            raise RuntimeError("the loop did not start")
        ticks.clear()
        client.wait(lambda: ticks and ticks[-1][0] - ticks[0][0] >= seconds * SECOND, 2 * seconds)
    clock, optimal = np.array(ticks).T
    due = round((clock[-1] - clock[0]) / SECOND * RATE) + 1
    gaps = np.diff(clock) / 1e6
    print(
        f"\n| Ticks due at {RATE} Hz | Made | Optimal | Missed (%) | p99 gap (ms) | Max gap (ms) |"
    )
    print("|---|---|---|---|---|---|")
    print(
        f"| {due} | {len(ticks)} | {optimal.sum()} | {100 * (1 - optimal.sum() / due):.2f} "
        f"| {np.percentile(gaps, 99):.2f} | {gaps.max():.1f} |"
    )


def memory(ticks: int) -> None:
    """Resident memory after the first tenth of the ticks, when the queues are full, and later."""
    with _process("controller", "memory") as pid, ExitStack() as stack:
        stack.callback(_listen_to_all("memory").node.destroy_node)
        asker, sizes = Asker("memory"), []
        for _ in range(10):
            for _ in range(ticks // 10):
                asker.round_trip()
            pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
            sizes.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)
    print(
        f"\n| MiB after {ticks // 10} ticks | After {ticks // 2} | After {ticks} | Last / first |"
    )
    print("|---|---|---|---|")
    print(f"| {sizes[0]:.1f} | {sizes[4]:.1f} | {sizes[-1]:.1f} | {sizes[-1] / sizes[0]:.3f} |")


def _path(count: int, frame: str = "map") -> bytes:
    """A gentle wave, with a pose every centimetre."""
    header = {"frame_id": frame}
    points = ({"x": k / 100, "y": 0.3 * np.sin(k / 100)} for k in range(count))
    poses = [{"header": header, "pose": {"position": p, "orientation": {"w": 1}}} for p in points]
    return Definition(_PATH).encode({"header": header, "poses": poses})


def _crowd() -> bytes:
    """200 frames, of which a path needs one."""
    links = [("map", "odom"), *(("base_link", f"link_{k}") for k in range(199))]
    still = {"rotation": {"w": 1}}
    transforms = [
        {"header": {"frame_id": parent}, "child_frame_id": child, "transform": still}
        for parent, child in links
    ]
    return Definition(_TF).encode({"transforms": transforms})


def _publisher(node: Any, topic: str, type_name: str) -> Any:
    """Once the controller and the recorder listen."""
    publisher = node.create_publisher(message_class(type_name), topic, 10)
    while publisher.get_subscription_count() < 2:
        time.sleep(0.1)
    return publisher


def _traffic(namespace: str, rounds: int, loaded: bool, start: Any, longest_sent: Any) -> None:
    """In rounds of 2 s. The middle one begins with the longest path, and has no other."""
    rclpy.init(args=[])
    node = Client(namespace).node
    usual, longest, crowd = _path(5000), _path(_LONGEST if loaded else 1), _crowd()
    plan, tf = _publisher(node, "plan", _PATH), _publisher(node, "/tf", _TF)
    for publisher, data in [(tf, crowd), (plan, usual)] * 10:
        publisher.publish(data)
        time.sleep(0.1)
    start.wait()
    began, middle = time.monotonic(), 200 * (rounds // 2)
    for k in range(200 * rounds):
        time.sleep(max(began + k / 100 - time.monotonic(), 0))
        if loaded:
            tf.publish(crowd)
            if k % 10 == 0 and not middle < k < middle + 200:
                plan.publish(longest if k == middle else usual)
        if k == middle:
            longest_sent.set()


def _estop(namespace: str, rounds: int, pipe: Any, start: Any, longest_sent: Any) -> None:
    """Presses it for 0.5 s in each round: at a random moment, or right behind the longest path.

    It tells when it begins, and at the end when it pressed.
    """
    rclpy.init(args=[])
    node = Client(namespace).node
    estop, presses = _publisher(node, "estop", "std_msgs/msg/Bool"), []
    while not start.n_waiting:
        estop.publish(Bool(data=False))
        time.sleep(0.1)
    start.wait()
    pipe.send(began := time.monotonic())
    for number, moment in enumerate(np.random.default_rng(0).uniform(0, 0.5, rounds)):
        if number == rounds // 2:
            longest_sent.wait()
        else:
            time.sleep(max(began + 2 * number + moment - time.monotonic(), 0))
        presses.append(time.monotonic())
        estop.publish(Bool(data=True))
        time.sleep(0.5)
        estop.publish(Bool(data=False))
    pipe.send(presses)


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _load_row(folder: Path, sample_time: float, seconds: float, loaded: bool) -> str:
    namespace, spawning = folder.name, multiprocessing.get_context("spawn")
    keys = {"sample_time": sample_time, "ros.enable": {"topic": "estop", "inverted": True}}
    keys |= {"tracking.path": None, "simulation.signals": None}
    folder.mkdir()
    (folder / "base.yaml").write_text(load_problem("differential_drive", keys).to_yaml())
    given = {"problem": str(folder / "base.yaml")}
    client, commands, lengths = Client(namespace), [], [0]
    pipe, other_end = spawning.Pipe()
    rounds, shared = max(int(seconds / 2), 1), (spawning.Barrier(2), spawning.Event())

    def note(twist: Any) -> None:
        commands.append((time.monotonic(), twist.linear.x == twist.angular.z == 0))

    def told() -> Any:
        if not client.wait(pipe.poll, 120 + 2 * seconds):
            raise RuntimeError("the traffic did not start or end")
        return pipe.recv()

    client.node.create_subscription(Twist, "cmd_vel", note, 100)
    client.node.create_subscription(
        Reference, "controller/reference", lambda data: lengths.append(len(data)), 10, raw=True
    )
    with ExitStack() as stack:
        stack.callback(client.node.destroy_node)
        stack.enter_context(_process("plant", namespace, **given))
        stack.enter_context(_process("recorder", namespace, bag=str(folder / "bag"), **given))
        pid = stack.enter_context(_process("controller", namespace, **given))
        if not client.wait(lambda: commands, 120):
            raise RuntimeError("the loop did not start")
        for send, last in ((_traffic, loaded), (_estop, other_end)):
            sender = spawning.Process(target=send, args=(namespace, rounds, last, *shared))
            sender.start()
            stack.callback(sender.kill)
        began, used = told(), _cpu_seconds(pid)
        presses = told()
        share = (_cpu_seconds(pid) - used) / (time.monotonic() - began)
        client.wait(lambda: commands[-1][0] > began + 2 * rounds, 30)
    times, stopped = np.array(commands).T
    gaps = np.diff(times)[times[1:] > began]
    # A stop is a zero that follows a command to move.
    stops = np.append(times[1:][np.diff(stopped) > 0], np.inf)
    delays = stops[stops.searchsorted(presses)] - presses
    figures = [np.median(gaps), gaps.max(), np.median(delays), delays.max()]
    taken = ("yes" if max(lengths) > 16 * _LONGEST else "no") if loaded else ""
    cells = [f"{1e3 * sample_time:g}", "full" if loaded else "none"]
    cells += [*(f"{1e3 * each:.1f}" for each in figures), taken, f"{100 * share:.0f}"]
    return f"| {' | '.join(cells)} |"


def load(seconds: float) -> None:
    """The wheeled robot with its plant and a recorder, as shipped and at five times the rate."""
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    from support.tf2 import tf2_msgs  # builds the package where ROS lacks it

    os.environ.update(tf2_msgs())
    print(
        "\n| Sample (ms) | Load | Median gap (ms) | Max gap (ms) | Median e-stop (ms) "
        "| Max e-stop (ms) | Longest path taken | Node's CPU (%) |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for row, (sample_time, loaded) in enumerate(itertools.product((0.1, 0.02), (False, True))):
            print(_load_row(Path(folder, f"load{row}"), sample_time, seconds, loaded), flush=True)


def _goals_row(folder: Path, sample_time: float, count: int, poses: int) -> str:
    from nav2_msgs.action import FollowPath

    keys = {"sample_time": sample_time, "ros.idle": "control", "ros.speed_limit": None}
    folder.mkdir()
    problem = load_problem(Path(__file__).parents[1] / "config" / "nav2" / "base.yaml", keys)
    (folder / "base.yaml").write_text(problem.to_yaml())
    given, namespace = {"problem": str(folder / "base.yaml")}, folder.name
    client, ticks, answers = Client(namespace), [], []
    action = ActionClient(client.node, FollowPath, "mpc/follow_path")
    goal = FollowPath.Goal(path=deserialize_message(_path(poses, "odom"), message_class(_PATH)))
    client.node.create_subscription(Status, "controller/status", ticks.append, STATUS_DEPTH)
    with _process("plant", namespace, **given), _process("controller", namespace, **given):
        if not client.wait(lambda: ticks and ticks[-1].x and action.server_is_ready(), 120):
            raise RuntimeError("the loop did not start")
        for number in range(count + 1):
            if number == 1:  # the first path has its programs built
                ticks.clear()
            sent, began = action.send_goal_async(goal), time.monotonic()
            if not (client.wait(sent.done, 30) and sent.result().accepted):
                raise RuntimeError("a goal was not accepted")
            answers.append(time.monotonic() - began)
            client.wait(lambda: False, 1)
    gaps = np.diff([tick.clock for tick in ticks]) / SECOND
    figures = (np.median(gaps), gaps.max(), np.median(answers))
    cells = [f"{1e3 * sample_time:g}", f"{poses:,}", *(f"{1e3 * each:.1f}" for each in figures)]
    return f"| {' | '.join(cells)} |"


def goals(count: int) -> None:
    """The base of docs/nav2.md, preempted by FollowPath a second after each answer."""
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    from support.action_types import action_types  # builds the packages where ROS lacks them

    os.environ.update(action_types())
    print("\n| Sample (ms) | Poses | Median gap (ms) | Max gap (ms) | Median answer (ms) |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for row, (sample_time, poses) in enumerate(itertools.product((0.1, 0.02), (500, _LONGEST))):
            print(_goals_row(Path(folder, f"goals{row}"), sample_time, count, poses), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.node", description=__doc__)
    parser.add_argument("--trips", type=int, default=3000, help="round trips a row; 0 skips")
    parser.add_argument("--seconds", type=float, default=60, help="time at 500 Hz; 0 skips")
    parser.add_argument("--ticks", type=int, default=100_000, help="ticks for memory; 0 skips")
    parser.add_argument("--load", type=float, default=30, help="seconds a row under load; 0 skips")
    parser.add_argument("--goals", type=int, default=10, help="an action's goals a row; 0 skips")
    parts = ["latency", "rate", "memory", "load", "goals"]
    parser.add_argument("--only", choices=parts, help="one part")
    args = parser.parse_args()
    sizes = {latency: args.trips, rate: args.seconds, memory: args.ticks, load: args.load}
    sizes[goals] = args.goals
    with private_domain() as environment:
        os.environ.clear()
        os.environ.update(environment)
        os.environ[PARENT_VARIABLE] = str(os.getpid())
        rclpy.init(args=[])
        for part, size in sizes.items():
            if size and args.only in (None, part.__name__):
                part(size)
        rclpy.shutdown()


if __name__ == "__main__":
    main()
