"""A configured controller on its topics: all that configure makes and cleanup frees."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from rclpy.duration import Duration
from rclpy.qos import QoSCompatibility, qos_check_compatible

from softmpc_ros.controller import Controller
from softmpc_ros.msg import Prediction, ResolvedProblem, Status
from softmpc_ros.nodes.common.messages import fill, message_class, qos_profile
from softmpc_ros.nodes.control.health import Health
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import (
    Change,
    Engine,
    MessageClasses,
    Reader,
    Tick,
    Wiring,
    problem_fields,
    status_fields,
)

# Before its publishers go, the last input is sent this often, this many seconds apart. DDS drops
# what a subscriber has not yet taken from a publisher that is gone, and best effort loses some.
_LAST_REPEATS, _LAST_INTERVAL = 3, 0.08
_ACKNOWLEDGEMENT = Duration(seconds=0.3)


class Reporters(NamedTuple):
    """The publishers that outlive a session."""

    status: Any
    prediction: Any
    problem: Any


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
    ) -> None:
        self._node, self._reporters, self._lock_step = node, reporters, lock_step
        self._clock = node.get_clock()
        self._status, self._prediction = Status(), Prediction()
        self._timer: Any = None
        self._last: Tick | None = None
        self._stopped_at = 0.0
        wiring = Wiring(problem, MessageClasses(message_class))  # quick, so it fails first
        controller, self._entities = Controller(problem), ExitStack()
        with ExitStack() as on_failure:
            on_failure.callback(controller.close)
            on_failure.enter_context(self._entities)
            controller.deadline = deadline
            self.engine = Engine(controller)
            self.health = Health(self.engine)
            with node.lock:
                self._connect(wiring)
            on_failure.pop_all()
        self._announce()

    def start(self) -> None:
        with self._node.lock:
            self.engine.start(self._now())
            self._timer = self._node.create_timer(self.engine.period, self._on_timer)

    def stop(self, reason: str) -> None:
        """Stop ticking and send the safe input, unless that has been done."""
        with self._node.lock:
            if self._timer is not None:
                self._node.destroy_timer(self._timer)
                self._timer, self._stopped_at = None, time.monotonic()
                self._send(self.engine.stop(self._now(), reason))

    def flush(self) -> None:
        """See the safe input delivered. Call it after ``stop``, before the publishers go."""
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
        self._announce()

    def waiting_for(self) -> str:
        """What an active controller lacks, and any publisher that it cannot hear."""
        if not self.engine.active:
            return ""
        resolve, now = self._node.resolve_topic_name, self._now()
        parts = [self.engine.waiting_for(now, resolve)]
        if now == 0:
            parts.append(f"use_sim_time is set: waiting for {resolve('/clock')}")
        return "; ".join(filter(None, [*parts, *self._mismatches()]))

    def _mismatches(self) -> Iterator[str]:
        for reader in self._readers:
            topic = self._node.resolve_topic_name(reader.topic)
            for other in self._node.get_publishers_info_by_topic(topic):
                verdict, why = qos_check_compatible(other.qos_profile, qos_profile(reader.qos))
                if other.topic_type != reader.type:
                    yield f"{topic} is published as {other.topic_type}, not as {reader.type}"
                elif verdict == QoSCompatibility.ERROR:
                    yield f"a publisher of {topic} has a QoS that does not fit ({why.strip(';')})"

    def _connect(self, wiring: Wiring) -> None:
        node = self._node
        self._commands, self._readers = [], (*wiring.states, *wiring.targets)
        for writer in wiring.commands:
            kind, qos = message_class(writer.type), qos_profile(writer.qos)
            publisher = node.create_publisher(kind, writer.topic, qos)
            self._entities.callback(node.destroy_publisher, publisher)
            self._commands.append((writer, publisher))
        # Subscriptions are served in this order, and a target counts for a state sent after it.
        for readers, take in ((wiring.targets, self._on_target), (wiring.states, self._on_state)):
            for reader in readers:
                kind, qos = message_class(reader.type), qos_profile(reader.qos)
                made = node.create_subscription(kind, reader.topic, partial(take, reader), qos)
                self._entities.callback(node.destroy_subscription, made)

    def _now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def _on_target(self, reader: Reader, message: Any) -> None:
        self.engine.on_target(reader, message)

    def _on_state(self, reader: Reader, message: Any) -> None:
        last = self._last
        if self._lock_step and last and last.step and last.stamp == reader.stamp(message):
            self._command(last)  # the plant asks again; a second step would change the run
        elif tick := self.engine.on_state(reader, message, self._now()):
            self._send(tick)

    def _on_timer(self) -> None:
        if tick := self.engine.on_timer(self._now()):
            self._send(tick)

    def _command(self, tick: Tick) -> None:
        for writer, publisher in self._commands:
            publisher.publish(writer.message(tick.u, tick.stamp))

    def _send(self, tick: Tick) -> None:
        self._command(tick)
        self._last = tick
        self.health.note(tick)
        status, prediction, _ = self._reporters
        if status.get_subscription_count():
            status.publish(fill(self._status, tick.stamp, **status_fields(tick)))
        if tick.step is not None and prediction.get_subscription_count():
            problem = self.engine.problem
            plan = fill(
                self._prediction,
                tick.stamp,
                sample_time=problem.sample_time,
                state_names=problem.model.states,
                input_names=problem.model.inputs,
                states=tick.step.states.ravel().tolist(),
                inputs=tick.step.inputs.ravel().tolist(),
            )
            prediction.publish(plan)

    def _announce(self) -> None:
        fields = problem_fields(self.engine, self._node.resolve_topic_name)
        self._reporters.problem.publish(fill(ResolvedProblem(), self._now(), **fields))
