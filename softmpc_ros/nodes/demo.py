"""Runs controller, plant and injector as processes in lock step, and watches from a fourth."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from softmpc_ros.analysis.bags.rows import status_row
from softmpc_ros.analysis.compare import judge_on_plant
from softmpc_ros.analysis.run_log import Layout, Run
from softmpc_ros.errors import SoftMpcError
from softmpc_ros.msg import Detail, GoalState, State, Status
from softmpc_ros.nodes.common.domain import check_middleware, in_use, private_domain
from softmpc_ros.nodes.common.loop import Loop
from softmpc_ros.nodes.common.messages import RECORD_DEPTH, best_effort
from softmpc_ros.nodes.common.process import PARENT_VARIABLE, PlainNode, caught_signals, start_ros
from softmpc_ros.nodes.recorder import Recording
from softmpc_ros.problem import Problem, load_problem

# All in seconds.
_DISCOVERY = 1.5
_PATIENCE = 120.0
_TIME_TO_END = 5.0
_CHECK_PERIOD = 0.1


class Demo:
    """One run. After a failure, ``log`` holds the steps up to it."""

    def __init__(self, problem: Problem, on_step: Callable[[], object]) -> None:
        # The plant speaks the default topics.
        delay = {"actuator": problem.simulation.compensated}
        ros = {"signals": _signal_topics(problem), "delay": delay}
        self._problem = load_problem(problem, {"ros": ros})
        self._on_step = on_step
        self.log = Run(Layout.of(problem), problem.formulation.type)
        self.diagnostics: dict[str, str] = {}  # the controller's newest figures
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._details: deque[Any] = deque()
        self._outcomes: dict[int, str] = {}  # by step
        self._statuses: deque[Any] = deque()
        self._released = self._finished = False
        self._heard = self._checked = time.monotonic()

    def run(self, record: str | None = None, overwrite: bool = False) -> None:
        """Run the scenario. A signal raises KeyboardInterrupt, once all has been ended."""
        with ExitStack() as stack:
            caught = stack.enter_context(caught_signals())
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="softmpc-")))
            shared = stack.enter_context(_ros_on_loopback(self._folder))
            node = self._node = PlainNode("demo", start_parameter_services=False)
            stack.callback(node.destroy_node)
            if shared:
                time.sleep(_DISCOVERY)
                self._check_alone(own=0)
            stack.callback(self._end_processes)
            if record:
                recording = Recording(node, self._problem, record, overwrite, "controller")
                stack.callback(recording.close)
            node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
            node.create_subscription(GoalState, "controller/goal", self._on_goal, RECORD_DEPTH)
            node.create_subscription(Detail, "controller/detail", self._on_report, RECORD_DEPTH)
            node.create_subscription(Status, "controller/status", self._on_report, RECORD_DEPTH)
            loop = Loop(node)
            stack.callback(loop.close)
            (self._folder / "problem.yaml").write_text(self._problem.to_yaml(), encoding="utf-8")
            self._start("controller", autostart=True, wait_for_subscribers=2 if record else 1)
            self._start("disturbance_injector")
            self._start("plant", wait_for_subscribers=4 if record else 3)
            loop.run(lambda: caught or self._done())
        if caught:
            raise KeyboardInterrupt

    def _check_alone(self, own: int) -> None:
        for topic in ("/state", "/input", "/disturbance"):
            if self._node.count_publishers(topic) > own:
                raise SoftMpcError(
                    f"{topic} is in use in ROS domain {os.environ['ROS_DOMAIN_ID']}. "
                    "Unset ROS_DOMAIN_ID, and the demo finds a domain of its own."
                )

    def _start(self, name: str, **parameters: Any) -> None:
        parameters |= {"problem": str(self._folder / "problem.yaml"), "lock_step": True}
        command = [sys.executable, "-m", f"softmpc_ros.nodes.{name}", "--ros-args"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        with (self._folder / f"{name}.log").open("wb") as log:
            self._processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, PARENT_VARIABLE: str(os.getpid())},
                start_new_session=True,  # Ctrl-C is for the demo, which then ends the nodes
            )

    def _end_processes(self) -> None:
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            try:
                process.wait(_TIME_TO_END)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _done(self) -> bool:
        """Raises if a node has ended or the run stands still, once its last steps are in."""
        now = time.monotonic()
        if self._finished or now - max(self._heard, self._checked) < _CHECK_PERIOD:
            return self._finished
        self._checked = now
        for name, process in self._processes.items():
            if process.poll() is not None:
                output = (self._folder / f"{name}.log").read_text(errors="replace")[-2000:]
                raise SoftMpcError(
                    f"the {name} ended with status {process.returncode}: "
                    + output.rpartition("error: ")[2].strip()
                )
        self._check_alone(own=1)  # discovery may have been slow
        if now - self._heard > _PATIENCE:
            raise SoftMpcError(
                f"nothing came from the nodes for {_PATIENCE:g} s. Check that DDS may use the "
                "loopback interface and /dev/shm, or run `softmpc simulate`, which needs neither."
            )
        return False

    def _on_diagnostics(self, message: Any) -> None:
        for status in (s for s in message.status if s.hardware_id == "/controller"):
            self.diagnostics = {entry.key: entry.value for entry in status.values}
            if failure := self.diagnostics.get("failure"):
                raise SoftMpcError(failure)
            if not self._released:
                self._heard = time.monotonic()
                if self.diagnostics["state"] == "active":
                    self._check_alone(own=1)
                    # This is the last subscriber that the plant waits for.
                    self._node.create_subscription(State, "state", id, best_effort(1), raw=True)
                    self._released = True

    def _on_goal(self, message: Any) -> None:
        """It may come after the status of its step."""
        if message.sequence < len(self.log):
            self.log.goal[message.sequence] = message.outcome
        else:
            self._outcomes[message.sequence] = message.outcome

    def _on_report(self, message: Any) -> None:
        """A tick's two messages may come in either order."""
        (self._statuses if isinstance(message, Status) else self._details).append(message)
        if self._statuses and self._details:
            self._log(self._statuses.popleft(), self._details.popleft())

    def _log(self, status: Any, detail: Any) -> None:
        k, problem = len(self.log), self._problem
        if self._finished:
            return
        if not status.x:
            raise SoftMpcError(f"the controller stopped at step {k}: {status.reason}")
        if not status.sequence == detail.sequence == k:
            raise SoftMpcError(f"the status of step {k} was lost; is the machine overloaded?")
        t, bounds = k * problem.sample_time, problem.state_set
        row = status_row(k, t, _fields(status), bounds, _fields(detail), problem.output_set)
        if problem.simulation.compensated:  # The status speaks of the prediction.
            judge_on_plant(row, problem)
        row.goal = self._outcomes.pop(k, "")
        self.log.append(row)
        self._finished = k + 1 == problem.simulation.steps or status.status == "infeasible"
        self._heard = time.monotonic()
        self._on_step()


@contextmanager
def _ros_on_loopback(log_folder: Path) -> Iterator[bool]:
    """Start ROS for this process and its children. Gives whether others are in the domain."""
    chosen = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if chosen and not (chosen.isdecimal() and int(chosen) <= 232):
        raise SoftMpcError(f"ROS_DOMAIN_ID is {chosen!r}; unset it, or give a number up to 232")
    check_middleware(rclpy.get_rmw_implementation_identifier())
    usual = dict(os.environ)
    with private_domain(int(chosen) if chosen else None) as environment:
        os.environ.clear()
        os.environ.update(environment, ROS_LOG_DIR=str(log_folder))
        try:
            shared = in_use(int(environment["ROS_DOMAIN_ID"]))
            start_ros([])
            yield shared
        finally:
            rclpy.try_shutdown()
            os.environ.clear()
            os.environ.update(usual)


def _signal_topics(problem: Problem) -> list[dict[str, Any]]:
    """The plant tells each signal of the scenario as a forecast, or as its present value."""
    topics = []
    for number, (name, (times, _)) in enumerate(problem.simulation.signals.items()):
        ahead = problem.simulation.forecast and len(times) > 1
        topics.append(
            {
                "topic": f"signal_{number}",
                "type": "std_msgs/msg/Float64MultiArray",
                "fields": {name: "data[]" if ahead else "data[0]"},
                "interval": problem.sample_time if ahead else None,
                "qos": {"reliability": "reliable", "durability": "transient_local"},
            }
        )
    return topics


def _fields(message: Any) -> dict[str, Any]:
    return {name: getattr(message, name) for name in message.get_fields_and_field_types()}
