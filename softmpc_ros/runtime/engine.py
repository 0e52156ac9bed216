"""The tick engine: messages and clock readings in, inputs out.

It reads no clock and does no input or output, so the same calls always give the same inputs.
Times are integer nanoseconds: ``now`` on the node's clock and, where the caller has one,
``steady`` on a clock that never jumps or stops. It is not thread-safe.
"""

import math
from collections.abc import Callable
from typing import Any

from softmpc_ros.controller import Controller
from softmpc_ros.errors import StateError
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.runtime.guidance import Moment
from softmpc_ros.runtime.measurements import LATE_MESSAGES_IN_A_RESTART
from softmpc_ros.runtime.pace import Pace
from softmpc_ros.runtime.readers import Reader
from softmpc_ros.runtime.routes import state_timeout
from softmpc_ros.runtime.sensors import Sensors
from softmpc_ros.runtime.tick import DISABLED, STALE, STOPPED, Context, Tick
from softmpc_ros.runtime.ticker import Ticker
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.watchdog import Watchdog

__all__ = ["DISABLED", "STALE", "STOPPED", "Engine", "Tick"]

Hindrance = tuple[str, str]  # the status of the safe input, and its reason


class Engine(Ticker):
    """Decides when to tick, and when to send the safe input instead.

    One rule holds while it is active: ``timeout`` never passes without a command from a fresh
    state or the safe input, unless a simulator has paused both its clock and its states.
    """

    def __init__(self, controller: Controller) -> None:
        problem, ros = controller.problem, controller.problem.ros
        super().__init__(controller)
        mapped = any(entry.fields for entry in ros.state)
        self.trigger = ros.trigger if ros.trigger != "auto" else "timer" if mapped else "state"
        self.timeout = state_timeout(problem)
        if self.trigger == "timer":
            self.period: float = problem.sample_time
        else:
            self.period = self.timeout / 4 if math.isfinite(self.timeout) else 1.0
        watched = (*self.routes.states, *self.routes.signals, *self.routes.enables)
        self.watch_period = min(1.0, *(route.timeout / 10 for route in watched))
        self._watchdog = Watchdog(self.timeout, self.period)
        size = len(variables(problem, "state"))
        self._states = Sensors(self.routes.states, size, ros.delay.state_age)
        # An estimator bridges the other sensors, and any that a State message leaves out.
        first = self.routes.states[0]
        self._awaited = set(range(size) if problem.estimator is None else first.indices)
        self._awaited -= set(first.indices if first.optional else ())
        self._longest_silence = max(self.timeout, 2 * self.period) * SECOND
        self.now = self._spoke = self._spoke_steady = self._next_tick = 0
        self._steady: int | None = None
        self._pace: Pace | None = None  # of a simulated clock
        self._shortest_timeout = min(route.timeout for route in watched)

    def start(self, now: int, steady: int | None = None, simulated: bool = False) -> None:
        """Become active with no memory of earlier states or plans."""
        self._watchdog.start(now, steady, simulated)
        self.now, self._steady = now, steady
        self._pace = None
        if simulated and steady is not None:
            self._pace = Pace(self.problem.sample_time, now, steady)
        self._spoke = self._states.started = self.guidance.signals.started = self._watchdog.time
        self.begin(self._watchdog.time)
        self._states.clear()

    def stop(self, now: int, reason: str) -> Tick:
        """Become inactive. The tick holds the safe input."""
        return self._tick(now, now, (STOPPED, reason))

    def hear(
        self, reader: Reader, message: Any, now: int, steady: int | None = None
    ) -> Tick | None:
        """Take a message of any route that the controller subscribes to."""
        role = reader.route.role
        if role == "state":
            return self.on_state(reader, message, now, steady)
        self._advance(now, steady)
        if role == "transform":
            self.guidance.placing.note_transforms(reader, message)
            self.guidance.retry(self._moment())
        elif role not in ("applied", "enable"):
            self.guidance.take(reader, message, self._moment())
        elif values := self._read(reader, message):
            if role == "applied":
                self.actuators.report(reader.route, values, self._watchdog.time)
            else:
                self.actuators.permit(reader.route, values[0] != 0, self._watchdog.time)
                return self.on_watch(now, steady)
        return None

    def on_state(
        self, reader: Reader, message: Any, now: int, steady: int | None = None
    ) -> Tick | None:
        """Take a state message. Bad and late ones are dropped and counted.

        While inactive it only learns of the sender, whose stamps may freeze before activation.
        """
        self._advance(now, steady)
        if not (values := self._read(reader, message)):
            return None
        states, stamp, placing = self._states, reader.stamp(message), self.guidance.placing
        if self.active and (late := states.lateness(values, stamp)):
            if late < LATE_MESSAGES_IN_A_RESTART:
                self.counts["out_of_order"] += 1
                self._watchdog.note_motion(reader.route.key)
                return None
            self._jump()
        changed = states.store(values, stamp, now, self._watchdog.time)
        if reader.coordinates:
            placing.note_state(reader, message, values)
        if not states.missing:
            placing.note_whole_state()
        if self.guidance.waiting:
            self.guidance.retry(self._moment())
        if not self.active:
            return None
        if changed:
            self._watchdog.note_motion(reader.route.key)
        if self.trigger == "state" and states.renewed and states.renewed >= self._awaited:
            return self._tick_if_ready(now, stamp or now)
        return None

    def on_target(self, reader: Reader, message: Any) -> bool:
        """Take a target message. Outputs that it does not hold keep their target."""
        return self.guidance.take(reader, message, self._moment())

    def on_timer(self, now: int, steady: int | None = None) -> Tick | None:
        """Call every ``period``: the control tick with the timer trigger, and the safe input."""
        if not self.active:
            return None
        self._advance(now, steady)
        if self.trigger == "timer":
            return self._tick_if_ready(now, now)
        hindrance = self._hindrance(now) or self._silence(now)
        return None if hindrance is None else self._tick(now, now, hindrance)

    def on_watch(self, now: int, steady: int | None = None) -> Tick | None:
        """Call every ``watch_period`` of steady time: the safe input, as soon as it is due."""
        if not self.active:
            return None
        self._advance(now, steady)
        silence = self._silence(now)
        hindrance = self._hindrance(now) or silence
        if hindrance is None:
            return None
        # The timer repeats the safe input, unless it has stopped with its clock.
        repeat = (steady or 0) - self._spoke_steady >= self.period * SECOND
        if hindrance[0] != self.safe_status or silence or (repeat and self.clock_is_dead):
            return self._tick(now, now, hindrance)
        return None

    @property
    def clock_is_dead(self) -> bool:
        return self._watchdog.clock_is_dead

    def waiting_for(self, now: int, resolve: Callable[[str], str] = str) -> str:
        """Names the states and signals that are missing or too old, with their topics and types."""
        groups, time = (self._states, self.guidance.signals), self._watchdog.time
        parts = [part for group in groups for part in group.describe(now, time, resolve)]
        return f"waiting for {'; '.join(parts)}" if parts else ""

    def unheard(self, resolve: Callable[[str], str] = str) -> list[str]:
        """What else it waits for, though control goes on."""
        silent = self.actuators.silent(self._watchdog.time) if self.safe_status is None else ()
        return [
            *(f"{resolve(r.topic)} is silent, so the commands count as applied" for r in silent),
            *(f"not yet in force: {why}" for _, _, why in self.guidance.waiting.values()),
        ]

    def _read(self, reader: Reader, message: Any) -> dict[int, float]:
        try:
            return reader.read(message)
        except StateError as error:
            if self.active:
                self.refusals.note(reader.route.role, str(error))
            return {}

    def _moment(self) -> Moment:
        ahead = self._next_tick - self._watchdog.time if self.active else 0
        return Moment(self.now, self._watchdog.time, self.now + max(ahead, 0))

    def _advance(self, now: int, steady: int | None) -> None:
        self.now, self._steady = now, steady
        if self._pace is not None and steady is not None:
            self._pace.advance(now, steady)
        if self.active and self._watchdog.advance(now, steady):
            self._jump()

    def _jump(self) -> None:
        self.counts["time_jumps"] += 1
        self.restart()
        self._states.clear()

    @property
    def _incomplete(self) -> bool:
        return bool(self._states.missing) or self.guidance.signals.incomplete

    def _hindrance(self, now: int) -> Hindrance | None:
        """What forbids a command, if anything does."""
        time = self._watchdog.time
        if self.clock_is_dead:
            return STALE, "/clock stands still while the states go on"
        if (
            self._states.overdue(now, time)
            or (self.routes.signals and self.guidance.signals.overdue(now, time))
            or (self.stale and self._incomplete)
        ):
            return STALE, self.waiting_for(now)
        for route, how in self.actuators.objections(time):
            return DISABLED, f"{route.topic} {how}"
        return None

    def _silence(self, now: int) -> Hindrance | None:
        """The rule itself. Each state may be fresh, and yet restarts keep them from being whole."""
        if self._watchdog.time - self._spoke <= self._longest_silence:
            return None
        return STALE, self.waiting_for(now) or "no tick came in time"

    def _tick_if_ready(self, now: int, stamp: int) -> Tick | None:
        hindrance = self._hindrance(now)
        if hindrance is None and self._incomplete and not (hindrance := self._silence(now)):
            return None
        return self._tick(now, stamp, hindrance)

    def _tick(self, now: int, stamp: int, hindrance: Hindrance | None) -> Tick:
        guidance, time = self.guidance, self._watchdog.time
        correction = guidance.follow_frames()
        measured, renewed = self._states.take()
        applied = self.actuators.reported(time)
        context = Context(renewed, applied, guidance.given_signals[:], guidance.count, correction)
        self._spoke, self._spoke_steady = time, self._steady or 0
        self._next_tick = time + round(self.problem.sample_time * SECOND)
        if hindrance is None:
            deadline = self.controller.deadline
            if deadline is not None and self._pace is not None:
                self.controller.deadline = self._pace.stretched(deadline, self._shortest_timeout)
            try:
                return self.control(measured, context, now, stamp)
            except StateError as error:  # each message was sound, but together they are not
                self.refusals.note("state", str(error))
                hindrance = STALE, str(error)
            finally:
                if self.controller.deadline != deadline:
                    self.controller.deadline = deadline
        return self.protect(measured, context, now, *hindrance)
