"""Spin one node on two threads: topics and timers on one, services on the other.

A service may take seconds (configure, a redesign) and ticks must go on meanwhile, ``/clock``
included. Topics are served straight from a wait set, as in ``rclpy.wait_for_message``: an
executor builds a new wait set and a task for every message, which costs more than a solve.
"""

import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.logging import get_logger
from rclpy.subscription import Subscription
from rclpy.timer import Timer

# Python runs a signal handler only between two waits, so none may be long.
LONGEST_WAIT_NS = 100_000_000


class Turn(NamedTuple):
    """What there is to do after one wait."""

    ready: list[Any]  # the subscriptions that have messages
    fire_timers: Callable[[], None]  # those that are due
    again: Callable[[], None]  # makes the next wait return at once; any thread may call it

    def serve_all(self) -> None:
        """Messages come first, so that a timer sees the newest state and clock."""
        for subscription in self.ready:
            drain(subscription)
        self.fire_timers()


class Hosted(Protocol):
    """What a node needs beyond rclpy's interface to run in a ``Loop``."""

    lock: threading.RLock  # held during every subscription and timer callback

    def begin(self) -> None:
        """Called once on the service thread, when the node spins."""

    def serve(self, turn: Turn) -> None:
        """Called after each wait, with the lock held."""

    def fail(self, error: Exception) -> None:
        """A subscription or timer callback raised. Raise to end the process."""

    def finish(self, reason: str) -> None:
        """Called last, while messages can still be sent."""


class _ServiceExecutor(SingleThreadedExecutor):
    """Serves what the topic thread does not, and reports when the node's entities change."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._changed = changed

    def can_execute(self, entity: Any) -> bool:
        if isinstance(entity, Subscription | Timer):
            return False
        # A subscription's events share its DDS condition, so each message would wake this thread.
        subscriptions = (each for node in self.get_nodes() for each in node.subscriptions)
        if any(entity in subscription.event_handlers for subscription in subscriptions):
            return False
        return bool(super().can_execute(entity))

    def wake(self) -> None:
        super().wake()
        self._changed()


class Loop:
    """Runs a node that is also ``Hosted``."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._guard = GuardCondition(None, None, context=node.context)
        self._outdated = self._closing = False
        self._executor = _ServiceExecutor(self._refresh)
        self._executor.add_node(node)
        self._executor.create_task(node.begin)
        self._services = threading.Thread(target=self._serve, name="services", daemon=True)
        self._services.start()

    def run(self, until: Callable[[], object]) -> None:
        """Serve topics and timers on this thread until the condition holds."""
        while not until():
            # An entity that is held is destroyed only later. One that is gone means a new list.
            with ExitStack() as held, suppress(InvalidHandle):
                with self._node.lock:
                    self._outdated = False
                    subscriptions, timers = list(self._node.subscriptions), list(self._node.timers)
                    events = [event for each in subscriptions for event in each.event_handlers]
                    for handle in (*(each.handle for each in (*subscriptions, *timers)), *events):
                        held.enter_context(handle)
                self._spin(subscriptions, timers, events, until)

    def close(self, timeout: float = 1.0) -> bool:
        """End the service thread. False if it is still inside a long call."""
        self._closing = True
        self._executor.create_task(lambda: None)  # spin_once returns only after some work
        self._services.join(timeout)
        if self._services.is_alive():
            return False
        self._executor.shutdown()  # left to the garbage collector, it may print a traceback
        return True

    def _refresh(self) -> None:
        self._outdated = True
        self._guard.trigger()

    def _wake(self) -> None:
        if not self._closing:
            self._guard.trigger()

    def _serve(self) -> None:
        while not self._closing:
            try:
                self._executor.spin_once()
            except Exception:  # anyone can send a request, and none may end the node
                self._node.get_logger().error(f"A request failed:\n{traceback.format_exc()}")

    def _spin(
        self,
        subscriptions: list[Any],
        timers: list[Any],
        events: list[Any],
        until: Callable[[], object],
    ) -> None:
        node = self._node
        sizes = (len(subscriptions), 1, len(timers), 0, 0, len(events))
        waiting = _rclpy.WaitSet(*sizes, node.context.handle)
        fire_timers = partial(_fire, timers)
        while not until():
            waiting.clear_entities()
            waiting.add_guard_condition(self._guard.handle)
            for subscription in subscriptions:
                waiting.add_subscription(subscription.handle)
            for timer in timers:
                waiting.add_timer(timer.handle)
            for event in events:
                event.add_to_wait_set(waiting)
            waiting.wait(LONGEST_WAIT_NS)
            with node.lock:
                if self._outdated:
                    self._wake()  # this wait may have used up a call of `again`
                    return
                try:
                    ready = [
                        subscription
                        for index, subscription in enumerate(subscriptions)
                        if waiting.is_ready("subscription", index)
                    ]
                    node.serve(Turn(ready, fire_timers, self._wake))
                    for event in events:
                        if event.is_ready(waiting) and (data := event.take_data()):
                            event.callback(data)
                except Exception as error:
                    node.fail(error)


class WithInfo(partial[None]):
    """A callback that also gets what the middleware knows of a message. Humble has no such kind."""


def _fire(timers: list[Any]) -> None:
    for timer in timers:
        if timer.handle.is_timer_ready():
            timer.handle.call_timer()
            timer.callback()


def take(subscription: Any) -> Any:
    """The oldest waiting message and what the middleware knows of it, or None."""
    try:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except (_rclpy.RCLError, UnicodeDecodeError) as error:
        get_logger("softmpc_ros").warning(
            f"Dropped a message that cannot be decoded: {error}", throttle_duration_sec=5
        )
        return None


def drain(subscription: Any) -> None:
    """Handle waiting messages: one queue's worth at most, so that a flood starves no timer."""
    for _ in range(subscription.qos_profile.depth):
        if (taken := take(subscription)) is None:
            return
        callback = subscription.callback
        callback(*taken[: 2 if isinstance(callback, WithInfo) else 1])
