"""A configured controller on its topics: all that configure makes and cleanup frees."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration

from softmpc_ros.controller import Controller
from softmpc_ros.nodes.common.messages import message_class, qos_profile
from softmpc_ros.nodes.control import graph
from softmpc_ros.nodes.control.action_server import installed_actions
from softmpc_ros.nodes.control.health import WARN, Finding, Health
from softmpc_ros.nodes.control.inbox import Inbox
from softmpc_ros.nodes.control.reports import PlanPublisher, Reporters
from softmpc_ros.nodes.control.requests import Requests
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import Change, Engine, MessageClasses, Reader, Tick, Wiring
from softmpc_ros.runtime.actions import Order
from softmpc_ros.runtime.frames.ground import Ground
from softmpc_ros.runtime.orders import Orders

# Before its publishers go, the last input is sent this often, this many seconds apart. DDS drops
# what a subscriber has not yet taken from a publisher that is gone, and best effort loses some.
_LAST_REPEATS, _LAST_INTERVAL = 3, 0.08
_ACKNOWLEDGEMENT = Duration(seconds=0.3)
_DISCOVERY = 2.0  # seconds after configure in which a subscriber may not have been found yet


class Session:
    """Connects an ``Engine`` to a node. Every method takes the node's lock or runs under it."""

    def __init__(
        self,
        node: Any,
        problem: Problem,
        reporters: Reporters,
        *,
        deadline: float | None,
        lock_step: bool,
        progress: Callable[[str, float], None],
    ) -> None:
        self._node, self._reporters, self._lock_step = node, reporters, lock_step
        self._clock = node.get_clock()
        self._timers: list[Any] = []
        self._last: Tick | None = None
        self._stopped_at = 0.0
        wiring = Wiring(problem, MessageClasses(message_class))  # quick, so it fails first
        actions = installed_actions(problem)
        self._transforms_lack = wiring.transforms_lack
        controller, self._entities = Controller(problem, progress=progress), ExitStack()
        with ExitStack() as on_failure:
            on_failure.callback(controller.close)
            on_failure.enter_context(self._entities)
            controller.deadline = deadline
            self.engine = Engine(controller)
            self.health, self._orders = Health(self.engine), Orders(self.engine)
            with node.lock:
                self._connect(wiring)
                self._requests = Requests(node, actions, self, self._entities)
            on_failure.pop_all()
        self._connected_at = time.monotonic()
        reporters.problem(self.engine, self._now())

    @property
    def warnings(self) -> list[str]:
        """Of the design, the back end and the topics."""
        controller = self.engine.controller
        found = (*controller.design.warnings, controller.backend_note, self._transforms_lack)
        return list(filter(None, found))

    def start(self) -> None:
        node, engine = self._node, self.engine
        with node.lock:
            simulated = self._clock.ros_time_is_active
            engine.start(self._now(), time.monotonic_ns(), simulated)
            # A timer on the system's time would wait out a step back of that clock.
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self._timers = [
                node.create_timer(period, partial(self._on_time, call), clock=clock)
                for period, call, clock in (
                    (engine.period, engine.on_timer, self._clock if simulated else steady),
                    (engine.watch_period, engine.on_watch, steady),
                )
            ]

    def stop(self, reason: str) -> None:
        """Stop ticking and send the safe input, unless that has been done."""
        with self._node.lock:
            if self._timers:
                for timer in self._timers:
                    self._node.destroy_timer(timer)
                self._timers, self._stopped_at = [], time.monotonic()
                self._send(self.engine.stop(self._now(), reason))

    def flush(self) -> None:
        """See the safe input and the last results delivered. Call it after ``stop``, without the
        node's lock, before the publishers go."""
        self._requests.finish()
        if self._last is None or self._last.step is not None:
            return
        # Later on, another controller may have taken over the actuators.
        recent = time.monotonic() - self._stopped_at < 1
        for _ in range(_LAST_REPEATS if recent else 0):
            self._command(self._last)
            time.sleep(_LAST_INTERVAL)
        for _, publisher in self._commands:
            publisher.wait_for_all_acked(_ACKNOWLEDGEMENT)

    def close(self) -> None:
        with self._node.lock:
            self._entities.close()
        self.engine.controller.close()

    def apply(self, change: Change) -> None:
        with self._node.lock:
            self.engine.apply(change)
            self._reporters.references(self.engine, self._now())
        self._reporters.problem(self.engine, self._now())

    def summarise(self) -> tuple[dict[str, Finding], dict[str, str]]:
        """The findings since the last call by their kind, and the figures to show with them."""
        findings, figures = self.health.summarise()
        node, engine, now = self._node, self.engine, self._now()
        if engine.active:
            resolve = node.resolve_topic_name
            waiting = [engine.waiting_for(now, resolve), *engine.unheard(resolve)]
            if now == 0:
                waiting.append(f"use_sim_time is set: waiting for {resolve('/clock')}")
            waiting += graph.unheard_publishers(node, engine.routes.heard)
            discovered = time.monotonic() - self._connected_at > _DISCOVERY
            commands = graph.unheard_commands(node, engine.routes.commands if discovered else ())
            for kind, parts in (("waiting", waiting), ("commands", commands)):
                if text := "; ".join(filter(None, parts)):
                    findings[kind] = Finding(WARN, text)
            heard = [route.topic for route in engine.routes.heard]
            heard += ["/clock"] if self._clock.ros_time_is_active else []
            found = filter(node.count_publishers, dict.fromkeys(map(resolve, heard)))
            figures["published"] = " ".join(found)
        return findings, figures

    def note(self, reader: Reader, message: Any, age: int) -> bool:
        last, engine = self._last, self.engine
        paced = self._lock_step and reader.route in engine.routes.states
        if paced and last and last.step and last.stamp == reader.stamp(message):
            self._command(last)  # the plant asks again; a second step would change the run
            return False
        now = self._now()
        accepted = engine.note(reader, message, now, time.monotonic_ns(), age)
        if engine.guidance.unsent:
            self._reporters.references(engine, now)
        return accepted

    def answer(self) -> None:
        if (tick := self.engine.answer()) is not None:
            self._send(tick)

    def give(self, order: Order) -> bool:
        with self._node.lock:
            accepted = self._orders.give(order, self._now(), time.monotonic_ns())
            if order.ending is None:
                self._note_request()
        return accepted

    def cancel(self, order: Order) -> None:
        with self._node.lock:
            self._orders.cancel(order)
            self._reporters.references(self.engine, self._now())

    def brake(self) -> None:
        with self._node.lock:
            self._orders.stop()
            self._note_request()

    def _note_request(self) -> None:
        self._node.inbox.drop_older_goals()
        self._reporters.references(self.engine, self._now())

    def _connect(self, wiring: Wiring) -> None:
        node, problem = self._node, self.engine.problem
        self._commands = []
        for writer in wiring.commands:
            kind, qos = message_class(writer.type), qos_profile(writer.qos)
            publisher = node.create_publisher(kind, writer.topic, qos)
            self._entities.callback(node.destroy_publisher, publisher)
            self._commands.append((writer, publisher))
        self._plan: PlanPublisher | None = None
        if (ground := Ground(problem)).has_position:
            self._plan = PlanPublisher(node, ground, problem.sample_time)
            self._entities.callback(node.destroy_publisher, self._plan.publisher)
        self._entities.callback(setattr, node, "inbox", None)
        node.inbox = Inbox(node, self.engine, wiring.heard, self, self._entities, self._lock_step)

    def _now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def _on_time(self, call: Callable[[int, int], Tick | None]) -> None:
        if tick := call(self._now(), time.monotonic_ns()):
            self._send(tick)

    def _command(self, tick: Tick) -> None:
        for writer, publisher in self._commands:
            if tick.step is not None or writer.can_send(tick.u):
                publisher.publish(writer.message(tick.u, tick.stamp))

    def _send(self, tick: Tick) -> None:
        self._command(tick)
        self._last = tick
        self.health.note(tick)
        news = self._orders.follow(tick)
        if self.engine.guidance.unsent:
            self._reporters.references(self.engine, tick.now)
        self._reporters.tick(self.engine, self._orders, tick)
        self._orders.requested.clear()
        if self._plan is not None and tick.step is not None:
            self._plan.publish(tick.step, tick.stamp, self.engine.guidance.placing.frame)
        if news:
            self._requests.wake()
