"""Replay in which the engine's own trigger and watchdog decide when to tick."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.engines import Engines
from softmpc_ros.analysis.replay.nearby import Message, Nearby, Readers, looking_ahead
from softmpc_ros.analysis.replay.outcome import Replayed
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import Tick
from softmpc_ros.runtime.tuning import TARGET
from softmpc_ros.runtime.wiring import SECOND, nanoseconds

MAX_IDLE_TICKS = 1000  # of one silence; the rest of it would only repeat the safe input


class OwnTicks:
    """Time is that of recording, or that of ``clock_topic``. The timer begins at the first state.

    A tick is compared with the recorded command of the same stamp or, failing that, with the one
    that the actuators held just before the next tick.
    """

    def __init__(
        self,
        recording: Recording,
        engines: Engines,
        states: Readers,
        commands: Readers,
        targets: Readers,
        clock_topic: str | None,
    ) -> None:
        self._engines, self._clock_topic = engines, clock_topic
        self._states, self._commands, self._targets = states, commands, targets
        self._revisions = deque(recording.revisions[1:])
        self._stamped = Nearby(commands)
        self._held = [math.nan] * engines.first.model.nu
        self._now: int | None = None
        self._timer = 0

    def run(self, messages: Iterable[Message]) -> Iterator[Replayed]:
        last: tuple[Tick, Problem, list[float]] | None = None
        for tick in self._ticks(messages):
            if last is not None:
                yield self._beside_recorded(*last)
            stamped = [self._stamped.find(i, tick.stamp, math.nan) for i in range(len(tick.u))]
            last = tick, self._engines.engine.problem, stamped
        if last is not None:
            yield self._beside_recorded(*last)

    def _beside_recorded(self, tick: Tick, problem: Problem, stamped: list[float]) -> Replayed:
        recorded = np.where(np.isnan(stamped), self._held, stamped)
        return Replayed(tick, problem, None if np.isnan(recorded).any() else recorded)

    def _ticks(self, messages: Iterable[Message]) -> Iterator[Tick]:
        for topic, time, message in looking_ahead(messages, self._stamped):
            if topic == self._clock_topic:
                yield from self._advance(nanoseconds(message.clock))
            elif self._clock_topic is None:
                yield from self._advance(max(time, self._now or 0))
            while self._revisions and self._revisions[0].time <= time:
                if not self._engines.adopt(self._revisions.popleft()):
                    return
            yield from self._deliver(topic, message)
        if self._now is not None:
            yield from self._advance(self._now + 1)

    def _advance(self, now: int) -> Iterator[Tick]:
        """Fire the timer at every time that it is due before ``now``."""
        engine = self._engines.engine
        period = max(1, round(engine.period * SECOND))
        if self._now is not None and now < self._now:
            self._timer = now
        self._now = now
        idle = 0
        while engine.active and self._timer < now:
            tick = engine.on_timer(self._timer)
            self._timer += period
            if tick is not None:
                yield tick
            idle += tick is None or tick.step is None
            if idle == MAX_IDLE_TICKS:
                self._timer = max(self._timer, now)

    def _deliver(self, topic: str, message: Any) -> Iterator[Tick]:
        engine = self._engines.engine
        for reader in self._commands.get(topic, ()):
            with suppress(StateError):
                for index, value in reader.read(message).items():
                    self._held[index] = value
        if not self._engines.pins(TARGET):
            for reader in self._targets.get(topic, ()):
                engine.on_target(reader, message)
        if self._now is None:
            return
        for reader in self._states.get(topic, ()):
            if not engine.active:
                engine.start(self._now)
                self._timer = self._now
            if (tick := engine.on_state(reader, message, self._now)) is not None:
                yield tick
