"""The controller node over DDS: latency beside a bare rclpy echo, 500 Hz, and memory."""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor

from softmpc_ros import Controller, load_problem
from softmpc_ros.msg import Input, Prediction, State, Status
from softmpc_ros.nodes.common.domain import private_domain
from softmpc_ros.nodes.common.messages import SECOND, STATUS_DEPTH, best_effort, fill, stamp_of
from softmpc_ros.nodes.common.process import PARENT_VARIABLE
from softmpc_ros.simulation import closed_loop

PROBLEM = "mass_spring_damper"
RATE = 500
_BLOCK = 100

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


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.node", description=__doc__)
    parser.add_argument("--trips", type=int, default=3000, help="round trips a row; 0 skips")
    parser.add_argument("--seconds", type=float, default=60, help="time at 500 Hz; 0 skips")
    parser.add_argument("--ticks", type=int, default=100_000, help="ticks for memory; 0 skips")
    args = parser.parse_args()
    with private_domain() as environment:
        os.environ.clear()
        os.environ.update(environment)
        os.environ[PARENT_VARIABLE] = str(os.getpid())
        rclpy.init(args=[])
        for part, size in ((latency, args.trips), (rate, args.seconds), (memory, args.ticks)):
            if size:
                part(size)
        rclpy.shutdown()


if __name__ == "__main__":
    main()
