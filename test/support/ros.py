"""Real node processes in a DDS domain of their own, and an rclpy node to talk to them.

Importing this module skips the importing test file where ROS is absent. Callbacks run only
inside ``Ros.wait``, so tests need no locks.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("softmpc_ros.msg", reason="the package was built without its messages")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    SetParametersAtomically,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

from softmpc_ros.nodes.common.domain import private_domain
from softmpc_ros.nodes.common.process import PARENT_VARIABLE

PATIENCE = 90.0  # seconds; only a failing test waits this long
# A prelude. SIGUSR1 holds up the thread of the topics while the file `busy` exists.
HOLD = """
import os, signal, time

def hold(name):
    if os.path.exists(name):
        print("held by", name, os.stat(name).st_size, flush=True)
    while os.path.exists(name):
        time.sleep(0.01)

signal.signal(signal.SIGUSR1, lambda *_: hold("busy"))
"""
# After that prelude: the decoding of a message on another thread lasts while `slow` exists.
SLOW = """
import threading
from softmpc_ros.runtime.messages.cdr import Decoder

def decode(decoder, data, usual=Decoder.__call__):
    if threading.current_thread() is not threading.main_thread():
        hold("slow")
    return usual(decoder, data)

Decoder.__call__ = decode
"""


@contextmanager
def running_ros(folder):
    """A ``Ros`` whose logs go to the folder. Every process that it started ends with it."""
    with ExitStack() as stack:
        claim = stack.enter_context(ExitStack())
        environment = claim.enter_context(private_domain())
        environment |= {"ROS_LOG_DIR": str(folder)}
        stack.enter_context(mock.patch.dict(os.environ, environment, clear=True))
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        ros = Ros(Path(folder), context)
        ros.share_domain = claim.close  # else a demo would move to a domain of its own
        stack.callback(ros.close)
        yield ros


class Ros:
    def __init__(self, folder, context):
        self.folder = folder
        self.node = rclpy.create_node("tester", context=context, start_parameter_services=False)
        self.processes = []
        self._clients = {}
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)

    def close(self):
        for process in self.processes:
            process.kill()
        self._executor.shutdown()
        self.node.destroy_node()

    def spawn(self, command, name="", env=None, cwd=None):
        """Start any command. ``name`` is the full name of the node in it, for its services."""
        self.processes.append(Process(self, command, name, env or {}, cwd or self.folder))
        return self.processes[-1]

    def start(self, executable, parameters=None, *, namespace="", args=(), prelude="", **options):
        """Start ``softmpc_ros.nodes.<executable>``; ``args`` follow ``--ros-args``.

        ``prelude`` is code that runs first in its process.
        """
        module = f"softmpc_ros.nodes.{executable}"
        program = f"from {module} import main\n{prelude}\nraise SystemExit(main())"
        command = [sys.executable, *(["-c", program] if prelude else ["-m", module])]
        command += ["--ros-args", *args]
        if namespace:
            command += ["-r", f"__ns:={namespace}"]
        command += self.arguments(parameters or {})
        return self.spawn(command, f"{namespace}/{executable}", **options)

    @staticmethod
    def arguments(parameters):
        texts = (f"{key}:={json.dumps(value, default=str)}" for key, value in parameters.items())
        return [word for text in texts for word in ("-p", text)]

    def controller(self, problem, parameters=None, **options):
        """Start a controller, and return once it is active."""
        parameters = {"problem": problem, "autostart": True, **(parameters or {})}
        controller = self.start("controller", parameters, **options)
        self.wait(lambda: "Active." in controller.log or "failed" in controller.log, "activation")
        assert "Active." in controller.log, controller.log
        return controller

    def run(self, command, **options):
        """Run a command to its end, with callbacks going on."""
        process = self.spawn(command, **options)
        process.wait()
        return process

    def wait(self, condition, what="", timeout=PATIENCE):
        """Serve callbacks until the condition gives something true, and return that."""
        end = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > end:
                logs = "".join(f"\n--- {p.command}\n{p.log[-3000:]}" for p in self.processes)
                pytest.fail(f"Waited {timeout:g} s for {what or 'a condition'}.{logs}")
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def observe(self, seconds):
        """Serve callbacks for a while, to show that something does not happen."""
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def listen(self, kind, topic, qos=1000):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=10, subscribers=1):
        """A publisher, once it has its subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"readers of {topic}")
        return publisher

    def repeat(self, period, action):
        """Call the action periodically until the returned timer is cancelled."""
        return self.node.create_timer(period, action)

    def diagnostics(self, name="/controller"):
        """A list that grows with each summary of a node: its values, level and message."""
        summaries = []

        def take(message):
            for status in (s for s in message.status if s.hardware_id == name):
                values = {entry.key: entry.value for entry in status.values}
                summaries.append({**values, "level": status.level, "message": status.message})

        self.node.create_subscription(DiagnosticArray, "/diagnostics", take, 100)
        return summaries

    def request(self, kind, service, **fields):
        """Send a request, and return its future."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.wait(self._clients[service].service_is_ready, service)
        return self._clients[service].call_async(kind.Request(**fields))

    def call(self, kind, service, **fields):
        future = self.request(kind, service, **fields)
        self.wait(future.done, f"an answer from {service}")
        return future.result()


class Remote:
    """The lifecycle and parameter services of the node with this full name."""

    def __init__(self, ros, name):
        self._ros, self.name = ros, name

    def state(self):
        return self._ros.call(GetState, f"{self.name}/get_state").current_state.label

    def transition(self, which):
        """Ask for a transition by its id, or by a name such as ``configure``. True if done."""
        number = (
            which if isinstance(which, int) else getattr(Transition, f"TRANSITION_{which.upper()}")
        )
        service = f"{self.name}/change_state"
        return self._ros.call(ChangeState, service, transition=Transition(id=number)).success

    def set_async(self, values):
        parameters = [
            Parameter(key, value=value).to_parameter_msg() for key, value in values.items()
        ]
        service = f"{self.name}/set_parameters_atomically"
        return self._ros.request(SetParametersAtomically, service, parameters=parameters)

    def set(self, values):
        """Set parameters as a whole. The result has ``successful`` and ``reason``."""
        future = self.set_async(values)
        self._ros.wait(future.done, "a parameter change")
        return future.result().result

    def get(self, name):
        answer = self._ros.call(GetParameters, f"{self.name}/get_parameters", names=[name])
        value = parameter_value_to_python(answer.values[0])
        return value.tolist() if hasattr(value, "tolist") else value

    def describe(self, name):
        service = f"{self.name}/describe_parameters"
        return self._ros.call(DescribeParameters, service, names=[name]).descriptors[0]


class Process(Remote):
    """A process in a group of its own, and the services of the node in it."""

    def __init__(self, ros, command, name, env, cwd):
        super().__init__(ros, name)
        self.command = [str(word) for word in command]
        self._holds = 0
        self._log = ros.folder / f"process{len(ros.processes)}.txt"
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=cwd,
                env={**os.environ, PARENT_VARIABLE: str(os.getpid()), **env},
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    def wait_for_log(self, text):
        self._ros.wait(lambda: text in self.log, f"{text!r} in the log")

    def hold(self, name, cause=None):
        """Return once the prelude ``HOLD`` waits for this file to go."""
        self._holds += 1
        (self._ros.folder / name).write_text("." * self._holds)
        cause() if cause else self.popen.send_signal(signal.SIGUSR1)
        self.wait_for_log(f"held by {name} {self._holds}")

    def wait(self):
        """The exit status."""
        self._ros.wait(lambda: not self.alive, "the end of the process")
        return self.popen.returncode

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        return self.wait()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()
