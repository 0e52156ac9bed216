"""Replay in which the engine's own trigger and watchdog decide when to tick."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.engines import Engines
from softmpc_ros.analysis.replay.nearby import Index, Message, Nearby, Readers, looking_ahead
from softmpc_ros.analysis.replay.outcome import Replayed
from softmpc_ros.analysis.replay.recorded_commands import RecordedCommands
from softmpc_ros.analysis.replay.requests import Requests
from softmpc_ros.analysis.replay.status_clock import StatusClock
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.runtime import Tick
from softmpc_ros.runtime.times import SECOND, nanoseconds

MAX_IDLE_TICKS = 1000  # of one silence; the rest of it would only repeat the safe input


class OwnTicks:
    """Time is that of ``clock``: a topic, the ticks' own readings, or else the time of recording.
    The timer begins at the first state.

    A tick is compared with the recorded command of the same stamp or, failing that, with the one
    that the actuators held just before the next tick. An estimate goes by the recorded commands.
    """

    def __init__(
        self,
        recording: Recording,
        engines: Engines,
        heard: Readers,
        commands: Readers,
        clock: str | StatusClock | None,
    ) -> None:
        self._engines, self._clock = engines, clock
        self._heard, self._commands = heard, commands
        self._steady: int | None = None  # beside a simulated clock: the time of recording
        self._revisions = deque(recording.revisions[1:])
        self._stamped, self.requests = Nearby(commands), Requests(recording)
        self._recorded = RecordedCommands(engines.first.model.nu)
        self._commanded = _inputs(commands, "command")
        self._known = self._commanded | _inputs(heard, "applied")
        self._last: Tick | None = None
        self._now: int | None = None
        self._timer = 0

    def run(self, messages: Iterable[Message]) -> Iterator[Replayed]:
        last: tuple[Tick, Problem, list[float]] | None = None
        for tick in self._ticks(messages):
            self._last = tick
            self._recorded.restart(tick.now)
            if last is not None:
                yield self._beside_recorded(*last)
            stamped = [self._stamped.find(i, tick.stamp, math.nan) for i in range(len(tick.u))]
            last = tick, self._engines.engine.problem, stamped
        if last is not None:
            yield self._beside_recorded(*last)

    def _amend(self, now: int) -> None:
        """Before a tick may come, tell the engine what has acted since the last one."""
        engine, last = self._engines.engine, self._last
        if last is None or last.step is None or not self._engines.infers_from_inputs:
            return
        inputs = engine.problem.model.inputs
        if unknown := [name for index, name in enumerate(inputs) if index not in self._known]:
            self._engines.warn(
                f"The bag holds no commands for {', '.join(unknown)}, so the estimates follow "
                "replayed inputs that never acted. Name their topic in ros.command or ros.applied."
            )
        if not self._commanded:
            return
        acted = self._recorded.mean(now)
        acted = np.where(np.isnan(acted), engine.controller.safe_input, acted)
        for index, value in enumerate(last.u):
            if index not in self._commanded or value == self._recorded.held[index]:
                acted[index] = value
        if not np.array_equal(acted, engine.actuators.holding):
            engine.amend(acted)

    def _beside_recorded(self, tick: Tick, problem: Problem, stamped: list[float]) -> Replayed:
        recorded = np.where(np.isnan(stamped), self._recorded.held, stamped)
        return Replayed(tick, problem, None if np.isnan(recorded).any() else recorded)

    def _ticks(self, messages: Iterable[Message]) -> Iterator[Tick]:
        clock = self._clock
        indexes: list[Index] = [self._stamped, self.requests]
        indexes += [clock] if isinstance(clock, StatusClock) else []
        for topic, time, message in looking_ahead(messages, *indexes):
            if isinstance(clock, str):
                self._steady = max(time, self._steady or 0)
                now = nanoseconds(message.clock) if topic == clock else None
            else:
                now = max(time, self._now or 0) if clock is None else clock.at(time)
            if now is not None:
                yield from self._advance(now)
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
            self._amend(self._timer)
            tick = engine.on_timer(self._timer, self._steady)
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
                self._recorded.add(reader.read(message), self._now or 0)
        if (requested := self.requests.find(topic, message)) is not None:
            self._engines.put(requested)
        for reader in self._heard.get(topic, ()):
            if reader.route.role == "state":
                if self._now is None:
                    continue
                if not engine.active:
                    engine.start(self._now, self._steady, simulated=True)
                    self._timer = self._now
                if engine.trigger == "state":
                    self._amend(self._now)
            if (tick := engine.hear(reader, message, self._now or 0, self._steady)) is not None:
                yield tick
        engine.guidance.unsent.clear()
        if engine.clock_is_dead and (tick := engine.on_watch(engine.now, self._steady)):
            yield tick


def _inputs(readers: Readers, role: str) -> set[int]:
    routes = (reader.route for each in readers.values() for reader in each)
    return {index for route in routes if route.role == role for index in route.indices}
