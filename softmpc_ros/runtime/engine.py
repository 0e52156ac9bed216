"""The tick engine: messages and clock readings in, inputs out.

It reads no clock and does no input or output, so the same calls always give the same inputs.
Times are integer nanoseconds: ``now`` on the node's clock and, where the caller has one,
``steady`` on a clock that never jumps or stops. It is not thread-safe.
"""

import math
from collections.abc import Callable
from typing import Any

from softmpc_ros.controller import Controller
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.runtime.frames.tree import UnplacedError
from softmpc_ros.runtime.guidance import Waiting
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.tick import DISABLED, IDLE, STALE, STOPPED, Context, Hindrance, Tick
from softmpc_ros.runtime.ticker import Ticker
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.timing.pace import Pace
from softmpc_ros.runtime.timing.watchdog import Watchdog
from softmpc_ros.runtime.topics.kind import Effect, Moment, state_timeout
from softmpc_ros.step import Outcome

__all__ = ["DISABLED", "STALE", "STOPPED", "Engine", "Tick"]


class Engine(Ticker):
    """Decides when to tick, and when to send the safe input instead.

    One rule holds while it is active: ``timeout`` never passes without a command from a fresh
    state or the safe input, unless a simulator has paused both its clock and its states.
    """

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.trigger, self.timeout = self.states.trigger, state_timeout(self.problem)
        if self.trigger == "timer":
            self.period: float = self.problem.sample_time
        else:
            self.period = self.timeout / 4 if math.isfinite(self.timeout) else 1.0
        self._mapped = [kind for kind in self.kinds.values() if kind.routes]
        self._told = dict.fromkeys((*self._mapped, self.signals))  # parameters give signals too
        self._sensors = [kind.sensors for kind in reversed(self._mapped) if kind.sensors]
        watched = (kind for kind in self._mapped if kind.watched)
        self._shortest_timeout = min(route.timeout for kind in watched for route in kind.routes)
        self.watch_period = min(1.0, self._shortest_timeout / 10)
        self._watchdog = Watchdog(self.timeout, self.period)
        self._longest_silence = max(self.timeout, 2 * self.period) * SECOND
        self.now = self._spoke = self._spoke_steady = self._next_tick = 0
        self._steady: int | None = None
        self._pace: Pace | None = None  # of a simulated clock
        self._due: Effect | None = None  # a tick that a message has asked for

    def start(self, now: int, steady: int | None = None, simulated: bool = False) -> None:
        """Become active with no memory of earlier states or plans."""
        self._watchdog.start(now, steady, simulated)
        self.now, self._steady = now, steady
        self._pace = None
        if simulated and steady is not None:
            self._pace = Pace(self.problem.sample_time, now, steady)
        self._spoke = self._watchdog.time
        self.begin(self._watchdog.time)

    def stop(self, now: int, reason: str) -> Tick:
        """Become inactive. The tick holds the safe input."""
        return self._tick(now, now, Hindrance(STOPPED, reason))

    def hear(
        self, reader: Reader, message: Any, now: int, steady: int | None = None
    ) -> Tick | None:
        """Take a message of any route that the controller subscribes to, and answer it."""
        self.note(reader, message, now, steady)
        return self.answer()

    on_state = hear

    def on_target(self, reader: Reader, message: Any) -> bool:
        """Take a target message. Outputs that it does not hold keep their target."""
        accepted = self._offer(reader, message, self._moment())
        return accepted and reader.route.key not in self.guidance.waiting

    def note(
        self, reader: Reader, message: Any, now: int, steady: int | None = None, age: int = 0
    ) -> bool:
        """Take a message that arrived ``age`` real nanoseconds ago. False if it is not accepted.

        Call ``answer`` after the last of a kind that was waiting.
        """
        self._advance(now, steady)
        moment = self._moment(age)
        accepted = self._offer(reader, message, moment)
        if self.guidance.waiting and self.kinds[reader.route.role].tells_frames:
            for each in self.guidance.take_waiting():
                since = moment._replace(arrived=each.arrived, heard=each.heard)
                self._offer(each.reader, each.message, since)
        return accepted

    def moment_at(self, now: int, steady: int | None = None) -> Moment:
        """For a message that arrives now, and is handed straight to its kind."""
        self._advance(now, steady)
        return self._moment()

    def refuse(self, reader: Reader, error: SoftMpcError) -> None:
        """Count a message as refused. What is in force stays."""
        kind = self.kinds[reader.route.role]
        if self.active or kind.placed:
            self.refusals.note(kind.counted_as, reader.explain(error))

    def answer(self) -> Tick | None:
        """The tick that the messages since the last call ask for."""
        due, self._due = self._due, None
        if due is None or not self.active:
            return None
        if due.stamp is not None:
            return self._tick_if_ready(self.now, due.stamp or self.now)
        if self.safe_status in (STALE, DISABLED):
            return None
        return self._tick(self.now, self.now, Hindrance(DISABLED, due.stop))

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
        if hindrance.status != self.safe_status or silence or (repeat and self.clock_is_dead):
            return self._tick(now, now, hindrance)
        return None

    @property
    def clock_is_dead(self) -> bool:
        return self._watchdog.clock_is_dead

    @property
    def outcome(self) -> Outcome:
        """Of the goal in force, at the last command."""
        resting = Outcome.STOPPED if self.safe_status == IDLE else self.controller.progress.outcome
        return self.guidance.finished or resting

    def waiting_for(self, now: int, resolve: Callable[[str], str] = str) -> str:
        """Names the states and signals that are missing or too old, with their topics and types."""
        time = self._watchdog.time
        parts = [part for group in self._sensors for part in group.describe(now, time, resolve)]
        return f"waiting for {'; '.join(parts)}" if parts else ""

    def unheard(self, resolve: Callable[[str], str] = str) -> list[str]:
        """What else it waits for, though control goes on."""
        kinds, time = self._mapped if self.safe_status is None else (), self._watchdog.time
        return [
            *(remark for kind in kinds for remark in kind.remarks(time, resolve)),
            *(f"not yet in force: {each.why}" for each in self.guidance.waiting.values()),
        ]

    def _offer(self, reader: Reader, message: Any, moment: Moment) -> bool:
        route, guidance = reader.route, self.guidance
        kind = self.kinds[route.role]
        try:
            message = reader.prepare(message)
            effect = kind.hear(reader, message, moment)
        except SoftMpcError as error:
            # Nobody sends a latched message again, and it may well overtake its transform.
            if isinstance(error, UnplacedError) and (route.latched or not guidance.placing.frame):
                why = reader.explain(error)
                guidance.waiting[route.key] = Waiting(
                    reader, message, why, kind.goal, moment.arrived, moment.heard
                )
                return True
            self.refuse(reader, error)
            return False
        guidance.waiting.pop(route.key, None)
        if effect is None:
            return True
        if effect.motion:
            self._watchdog.note_motion(route.key)
        if effect.stop or effect.stamp is not None:
            self._due = effect
        return not effect.late

    def _moment(self, age: int = 0) -> Moment:
        time = self._watchdog.time
        if age and self._pace is not None:
            age = round(age / self._pace.slowdown)
        ahead = self._next_tick - time if self.active else 0
        return Moment(self.now, self.now + max(ahead, 0), self.now - age, time - age)

    def _advance(self, now: int, steady: int | None) -> None:
        self.now, self._steady = now, steady
        if self._pace is not None and steady is not None:
            self._pace.advance(now, steady)
        if self.active and self._watchdog.advance(now, steady):
            self.jump()

    @property
    def _incomplete(self) -> bool:
        return any(group.incomplete for group in self._sensors)

    def _hindrance(self, now: int) -> Hindrance | None:
        """What forbids a command, if anything does."""
        time = self._watchdog.time
        if self.clock_is_dead:
            return Hindrance(STALE, "/clock stands still while the states go on")
        for group in self._sensors:
            if group.overdue(now, time) or (self.stale and group.incomplete):
                return Hindrance(STALE, self.waiting_for(now))
        for kind in self._mapped:
            if objection := kind.objection(time):
                return objection
        return None

    def _silence(self, now: int) -> Hindrance | None:
        """The rule itself. Each state may be fresh, and yet restarts keep them from being whole."""
        if self._watchdog.time - self._spoke <= self._longest_silence:
            return None
        return Hindrance(STALE, self.waiting_for(now) or "no tick came in time")

    def _tick_if_ready(self, now: int, stamp: int) -> Tick | None:
        hindrance = self._hindrance(now)
        if hindrance is None and self._incomplete and not (hindrance := self._silence(now)):
            return None
        return self._tick(now, stamp, hindrance or self._idleness())

    def _idleness(self) -> Hindrance | None:
        """With `ros.idle: quiet`, a goal that has ended is not taken up again."""
        if self.problem.ros.idle != "quiet":
            return None
        guidance, outcome = self.guidance, self.controller.progress.outcome
        commanding = guidance.step is not None
        if commanding and guidance.holds:  # nobody has asked it to come back to a place
            guidance.stop()
        elif commanding and outcome in (Outcome.ARRIVED, Outcome.STOPPED):
            guidance.finish(outcome)
        if guidance.finished or (not commanding and self.controller.goal.kind in ("hold", "stop")):
            return Hindrance(IDLE, f"it has {guidance.finished or 'no goal'}")
        return None

    def _tick(self, now: int, stamp: int, hindrance: Hindrance | None) -> Tick:
        for kind in self._mapped:
            kind.before_tick()
        time, known = self._watchdog.time, self.guidance.context()
        for kind in self._told:
            known.update(kind.context(time))
        measured, context = self.states.sensors.peek(), Context(**known)
        self._spoke, self._spoke_steady = time, self._steady or 0
        self._next_tick = time + round(self.problem.sample_time * SECOND)
        if hindrance is None:
            deadline = self.controller.deadline
            if deadline is not None and self._pace is not None:
                self.controller.deadline = self._pace.stretched(deadline, self._shortest_timeout)
            try:
                return self.control(measured, context, now, stamp)
            except StateError as error:  # each message was sound, but together they are not
                self.refusals.note(self.states.counted_as, str(error))
                hindrance = Hindrance(STALE, str(error))
            finally:
                if self.controller.deadline != deadline:
                    self.controller.deadline = deadline
        return self.protect(measured, context, now, *hindrance)
