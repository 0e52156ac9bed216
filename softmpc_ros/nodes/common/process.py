"""The life of a node's process: arguments, signals, and an orderly end."""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from softmpc_ros.errors import ProblemError, SoftMpcError
from softmpc_ros.nodes.common.loop import Loop, Turn

# A node that finds a process id in this variable ends when that is no longer its parent.
PARENT_VARIABLE = "SOFTMPC_PARENT"
# Seconds for which a redesign may keep the interpreter from a tick. Python's default is 5 ms.
_SWITCH_INTERVAL = 2e-4


class PlainNode(Node):
    """A node without a lifecycle, ready for a ``Loop``."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.lock = threading.RLock()

    def begin(self) -> None:
        """Most nodes have nothing to start."""

    def serve(self, turn: Turn) -> None:
        turn.serve_all()

    def fail(self, error: Exception) -> None:
        raise error

    def finish(self, reason: str) -> None:
        """Most nodes have nothing to send or close."""


def run(create: Callable[[Sequence[str]], Any], argv: Sequence[str] | None = None) -> int:
    """Run the node that ``create`` makes from the arguments until a signal. The exit status."""
    argv = sys.argv if argv is None else argv
    parent = int(os.environ.get(PARENT_VARIABLE, 0))
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with caught_signals(restore=False) as caught:

        def ending() -> str:
            if caught:
                return caught[0].name
            return "the parent process ended" if parent and os.getppid() != parent else ""

        try:
            start_ros(argv)
            _host(create(argv), ending)
        except SoftMpcError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        finally:
            rclpy.try_shutdown()
    return 0


@contextmanager
def caught_signals(*, restore: bool = True) -> Iterator[list[signal.Signals]]:
    """Collect the signals that ask a process to end, in place of their usual effect.

    Without ``restore`` they are ignored afterwards: under ``ros2 launch`` Ctrl-C can come twice.
    """
    caught: list[signal.Signals] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
        numbers.append(signal.SIGHUP)
    usual = {n: signal.signal(n, lambda n, _: caught.append(signal.Signals(n))) for n in numbers}
    try:
        yield caught
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler if restore else signal.SIG_IGN)


def start_ros(argv: Sequence[str]) -> None:
    """Initialise rclpy without its signal handlers, after which nothing could be sent."""
    try:
        rclpy.init(args=_quote_lists(argv), signal_handler_options=SignalHandlerOptions.NO)
    except (_rclpy.RCLError, _rclpy.UnknownROSArgsError) as error:
        raise ProblemError(
            f"ROS cannot read the arguments: {error}\nIn a parameter file, put quotes around a "
            "nested list, and around one that mixes integers with other numbers."
        ) from error


def _quote_lists(argv: Sequence[str]) -> list[str]:
    """Turn ``-p name:=[1, 0.5]`` into text, since rcl refuses mixed and nested lists."""
    quoted = list(argv)
    for index in range(1, len(quoted)):
        name, _, value = quoted[index].partition(":=")
        if quoted[index - 1] in ("-p", "--param") and value.startswith(("[", "{")):
            quoted[index] = f"{name}:={json.dumps(value, ensure_ascii=False)}"
    return quoted


def _host(node: Any, ending: Callable[[], str]) -> None:
    loop = Loop(node)
    try:
        loop.run(ending)
    finally:
        node.finish(ending() or "error")
        idle = loop.close()
    if not idle:  # a design cannot be interrupted, and tearing ROS down under it would crash
        sys.stderr.flush()
        os._exit(0)
    node.destroy_node()
