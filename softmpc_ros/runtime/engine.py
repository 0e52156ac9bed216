"""The tick engine: messages and clock readings in, inputs out.

It reads no clock and does no input or output, so the same calls always give the same inputs.
Times are integer nanoseconds. It is not thread-safe.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.delay import Predictor
from softmpc_ros.runtime.measurements import LATE_MESSAGES_IN_A_RESTART, Measured, Measurements
from softmpc_ros.runtime.routes import routes
from softmpc_ros.runtime.safe_input import safe_input
from softmpc_ros.runtime.tuning import Change
from softmpc_ros.runtime.wiring import SECOND, Reader
from softmpc_ros.step import Step

STALE, STOPPED = "stale", "stopped"
_COUNTED = {"fallback": "fallbacks", "infeasible": "infeasible"}


class Tick(NamedTuple):
    """An input to send, and all that went into it."""

    u: Vector
    stamp: int  # for the messages: the state's own if that triggered the tick, else `now`
    step: Step | None  # None for the safe input
    status: str  # the step's, or STALE or STOPPED
    reason: str
    now: int
    measured: Measured
    target: Vector | None
    deadline: float | None
    restarted: bool  # history was forgotten since the tick before
    session: int
    revision: int
    sequence: int


class Engine:
    """Decides when to tick, on which state, and when to send the safe input instead."""

    def __init__(self, controller: Controller) -> None:
        problem, ros = controller.problem, controller.problem.ros
        self.controller = controller
        self.problem: Problem = problem
        self.safe_input = safe_input(controller)
        mapped = any(entry.fields for entry in ros.state)
        self.trigger = ros.trigger if ros.trigger != "auto" else "timer" if mapped else "state"
        self.timeout: float = ros.state_timeout or max(0.5, 3 * problem.sample_time)
        if self.trigger == "timer":
            self.period: float = problem.sample_time
        else:
            self.period = self.timeout / 4 if math.isfinite(self.timeout) else 1.0
        self.active = False
        self.stale = False
        self.counts: Counter[str] = Counter()
        self.last_refusal = ""
        self.session = time.time_ns()  # tells this engine's records from another's in one bag
        self.revision = 0
        self.changes: tuple[str, ...] = ()  # what the last revision changed
        self._measurements = Measurements(problem.model.nx)
        delayed = ros.delay.state_age or ros.delay.actuator > 0
        self._predictor = Predictor(problem, self.safe_input) if delayed else None
        self._stamps_count = ros.delay.state_age
        self._patience = self.timeout * SECOND
        self.now = self._started = self._sequence = 0
        self._restarted = False

    def start(self, now: int) -> None:
        """Become active with no memory of earlier states or plans."""
        self.active = self._restarted = True
        self.now = self._started = now
        self._measurements.clear()
        self._forget_plan()
        if self._predictor is not None:
            self._predictor.forget()

    def stop(self, now: int, reason: str) -> Tick:
        """Become inactive. The tick holds the safe input."""
        self.active = self.stale = False
        return self._safe(now, self._measurements.peek(), STOPPED, reason)

    def on_state(self, reader: Reader, message: Any, now: int) -> Tick | None:
        """Take a state message. Bad and late ones are dropped and counted."""
        if not self.active:
            return None
        self._advance(now)
        try:
            values = reader.read(message)
        except StateError as error:
            self._refuse("refused_states", error)
            return None
        stamp = reader.stamp(message)
        if late := self._measurements.lateness(values, stamp):
            if late < LATE_MESSAGES_IN_A_RESTART:
                self.counts["out_of_order"] += 1
                return None
            self._jump(now)
        if self._measurements.store(values, stamp, now) and self.trigger == "state":
            return self._tick(now, stamp or now)
        return None

    def on_target(self, reader: Reader, message: Any) -> bool:
        """Take a target message. Outputs that it does not hold keep their target."""
        try:
            values = reader.read(message)
            if values:
                target = np.array(self.controller.target)
                target[list(values)] = list(values.values())
                self.controller.set_target(target)
        except SoftMpcError as error:
            self._refuse("refused_targets", error)
            return False
        return True

    def on_timer(self, now: int) -> Tick | None:
        """Call every ``period``: the watchdog and, with the timer trigger, the control tick."""
        if not self.active:
            return None
        self._advance(now)
        if self._measurements.missing:
            if not self.stale and now - self._started <= self._patience:
                return None
        elif self.trigger == "state" and self._fresh(self._measurements.peek(), now):
            return None
        return self._tick(now, now)

    def repeat(self, measured: Measured, now: int, stamp: int, *, solve: bool = True) -> Tick:
        """Tick again on the measurements and at the time that a recording gives."""
        self._measurements.restore(measured)
        return self._tick(now, stamp, solve)

    def amend(self, u: Vector) -> None:
        """Go on as if the last tick had sent ``u``, as it did in a recording."""
        self.controller.amend(u)
        if self._predictor is not None:
            self._predictor.amend(u)

    def apply(self, change: Change) -> None:
        """Put a prepared change in force, whole. Call it between two ticks."""
        previous = self.controller
        if change.controller is not None:
            target = previous.target if change.target is None else change.target
            if target is not None:
                change.controller.set_target(target)
            change.controller.deadline = previous.deadline
            change.controller.take_over(previous)
            self.controller, self.safe_input = change.controller, safe_input(change.controller)
            previous.close()
        elif change.target is not None:
            previous.set_target(change.target)
        self.problem, self.changes = change.problem, change.descriptions
        self.revision += 1

    def waiting_for(self, now: int, resolve: Callable[[str], str] = str) -> str:
        """Names the states that are missing or too old, with their topics and types."""
        return self._describe_wait(self._measurements.peek(), now, resolve)

    def _describe_wait(self, measured: Measured, now: int, resolve: Callable[[str], str]) -> str:
        times = self._times(measured)
        parts = []
        for route in routes(self.problem).states:
            names = [
                name
                for name, index in zip(route.fields, route.indices, strict=True)
                if math.isnan(measured.values[index]) or now - times[index] > self._patience
            ]
            if names:
                parts.append(f"{', '.join(names)} on {resolve(route.topic)} ({route.type})")
        text = f"waiting for {'; '.join(parts)}" if parts else ""
        if parts and now - min(measured.arrivals) <= self._patience < now - min(times):
            age = (now - min(times)) / SECOND
            text += f": messages arrive, but stamped {age:.3g} s ago. Is use_sim_time right?"
        return text

    def _advance(self, now: int) -> None:
        if now < self.now:
            self._jump(now)
        self.now = now

    def _jump(self, now: int) -> None:
        self.counts["time_jumps"] += 1
        self.start(now)

    def _forget_plan(self) -> None:
        # A reset changes a new controller's last bits, and a run should equal its simulation.
        if self.counts["ticks"]:
            self.controller.reset()

    def _refuse(self, counter: str, error: SoftMpcError) -> None:
        self.counts[counter] += 1
        self.last_refusal = str(error)

    def _times(self, measured: Measured) -> list[int]:
        return measured.times() if self._stamps_count else measured.arrivals

    def _fresh(self, measured: Measured, now: int) -> bool:
        return now - min(self._times(measured)) <= self._patience

    def _tick(self, now: int, stamp: int, solve: bool = True) -> Tick:
        measured = self._measurements.take()
        if self._measurements.missing or not self._fresh(measured, now):
            self.counts["stale"] += not self.stale
            self.stale = True
            return self._safe(now, measured, STALE, self._describe_wait(measured, now, str))
        if self.stale:
            self.stale = False
            self._forget_plan()  # the estimate of the disturbance assumes unbroken ticks
        if self._predictor is None:
            step = self.controller.step(measured.values, solve=solve)
        else:
            x = self._predictor.predict(measured, now, self.controller.offset)
            step = self.controller.step(x, solve=solve)
            self._predictor.sent(step.u, now)
        status = str(step.status)
        self.counts["ticks"] += 1
        if status in _COUNTED:
            self.counts[_COUNTED[status]] += 1
        if step.deadline_missed:
            self.counts["deadlines_missed"] += 1
        return self._issue(step.u, stamp, step, status, step.reason, now, measured)

    def _safe(self, now: int, measured: Measured, status: str, reason: str) -> Tick:
        self.controller.note_applied(self.safe_input)
        if self._predictor is not None:
            self._predictor.sent(self.safe_input, now)
            if not self._stamps_count:  # the watchdog's ticks are not one sample apart
                self._predictor.forget()
        return self._issue(self.safe_input, now, None, status, reason, now, measured)

    def _issue(
        self,
        u: Vector,
        stamp: int,
        step: Step | None,
        status: str,
        reason: str,
        now: int,
        measured: Measured,
    ) -> Tick:
        controller = self.controller
        tick = Tick(
            u,
            stamp,
            step,
            status,
            reason,
            now,
            measured,
            controller.target,
            controller.deadline,
            self._restarted,
            self.session,
            self.revision,
            self._sequence,
        )
        self._sequence += 1
        self._restarted = False
        return tick
