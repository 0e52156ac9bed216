"""Replay of a bag with Status messages, which say when each tick ran and on which state."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.companions import Companions
from softmpc_ros.analysis.replay.engines import REPLACED, Engines
from softmpc_ros.analysis.replay.nearby import Message, Nearby, Readers, looking_ahead
from softmpc_ros.analysis.replay.outcome import Replayed
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.problem.spec import ProblemSpec
from softmpc_ros.runtime import Engine
from softmpc_ros.runtime.sensing.measurements import Measured
from softmpc_ros.runtime.tick import SAFE_STATUSES, STOPPED, Context
from softmpc_ros.runtime.times import nanoseconds
from softmpc_ros.runtime.tuning import SIGNAL, TARGET, described_values

_NO_DETAIL = (
    "The bag lacks the topic ~/detail for some ticks. It holds the signals, references and applied "
    "inputs, so the inputs may differ."
)
_GAP = (
    "The bag lacks some ticks, at its start or later. The controller's history differs after "
    "that, and so may the inputs."
)


class RecordedTicks:
    """States and inputs come from their own topics, found by stamp. Where a message has no stamp
    or the recorder lost it, the copy in Status serves."""

    def __init__(
        self,
        recording: Recording,
        engines: Engines,
        states: Readers,
        commands: Readers,
    ) -> None:
        self._recording, self._engines, self._warn = recording, engines, engines.warn
        self._states, self._commands = Nearby(states), Nearby(commands, verbatim=True)
        self.companions = Companions(recording)
        self._in_force: tuple[int, int] | None = None  # session and revision
        self._due: tuple[int, int] | None = None  # session and sequence of the next tick
        self._same_history = True
        self._target: Vector | None = None
        # Whether the recorded controller was on a path or trajectory, whose end is then its target.
        self._following = _has_reference(engines.first.spec)
        named = not engines.own_problem and recording.revisions
        spec = recording.revisions[0].spec() if named else None
        self._signals = None if spec is None else tuple(spec.model.signals)  # as recorded

    def run(self, messages: Iterable[Message]) -> Iterator[Replayed]:
        problem = self._engines.first
        size = len(variables(problem, "state"))
        indexes = self._states, self._commands, self.companions
        for topic, _, status in looking_ahead(messages, *indexes):
            if topic != self._recording.status_topic:
                continue
            if not self._follow_revisions(status):
                return
            sizes = map(len, (status.measured, status.measured_stamps, status.measured_arrivals))
            if set(sizes) != {size} or len(status.u) != problem.model.nu:
                self._warn("Ticks with another number of states or inputs were left out.")
                continue
            engine = self._engines.engine
            self._follow_history(engine, status)
            context = self._context(engine, status)
            self._follow_references(engine, status.session, context.references)
            self._follow_target(engine, status)
            replayed = self._repeat(engine, status, context)
            if status.status != STOPPED:  # decided from outside, so there is nothing to compare
                yield replayed

    def _context(self, engine: Engine, status: Any) -> Context:
        """The recorded one, less all that the user has set or that does not fit the problem."""
        model, pins = engine.problem.model, self._engines.pins
        context, all_new = self.companions.context(status), [True] * len(status.measured)
        if context is None:
            if any(kind.needs_detail and kind.routes for kind in engine.kinds.values()):
                self._warn(_NO_DETAIL)
            # In format 1, the controller began its rate limits at the operating point's input.
            first = status.sequence == 0 and self._engines.first_format
            return Context(all_new, engine.controller.safe_input.tolist() if first else [])
        names = model.signals if self._signals is None else self._signals
        given = dict(zip(names, context.given_signals, strict=False))
        return context._replace(
            renewed=context.renewed if len(context.renewed) == len(all_new) else all_new,
            applied=context.applied if len(context.applied) == model.nu else (),
            given_signals=[
                np.nan if pins(SIGNAL + name) else given.get(name, np.nan) for name in model.signals
            ],
            correction=() if self._engines.pins_reference else context.correction,
        )

    def _follow_references(self, engine: Engine, session: int, count: int) -> None:
        for reference in self.companions.references(session, count) if count else ():
            if reference is None:
                self._warn("The bag lacks a path, trajectory or forecast; the inputs may differ.")
                continue
            if (kind := engine.recorder_of(reference)) is not None and kind.goal:
                self._following = kind is not engine.targets
            self._engines.put(reference)
        engine.guidance.unsent.clear()

    def _follow_revisions(self, status: Any) -> bool:
        wanted = (status.session, status.revision)
        if wanted == self._in_force:
            return True
        same_session = self._in_force is not None and self._in_force[0] == status.session
        done = self._in_force[1] if self._in_force and same_session else -1
        self._in_force = wanted
        known = {
            each.number: each for each in self._recording.revisions if each.session == wanted[0]
        }
        if known and status.revision not in known:
            self._warn("The bag lacks a live change; the replay goes on without it.")
        numbers = sorted(number for number in known if done < number <= status.revision)
        for number in numbers:
            if number == 0 and (spec := known[number].spec()) is not None:
                self._following = _has_reference(spec)
            elif TARGET in described_values(known[number].changes):
                self._following = False
        return all(self._engines.adopt(known[number]) for number in numbers)

    def _repeat(self, engine: Engine, status: Any, context: Context) -> Replayed:
        stamp = nanoseconds(status.header.stamp)
        u = np.array([self._commands.find(i, stamp, value) for i, value in enumerate(status.u)])
        stamps = status.measured_stamps.tolist()
        values = [
            self._states.find(i, stamps[i], x) for i, x in enumerate(status.measured.tolist())
        ]
        measured = Measured(values, stamps, status.measured_arrivals.tolist())
        controller, limit = engine.controller, engine.controller.work_limit
        # A solve that was cut by work is cut in the same place again. One cut by time is not.
        missed = status.deadline_missed and (limit is None or self._engines.what_if)
        imitate = missed and not self._engines.what_if
        if imitate:  # Doing as much as the recording did leads to the same local optimum.
            controller.imitated_iterations = status.iterations
        protected = status.status in SAFE_STATUSES
        safe = (status.status, status.reason) if protected else None
        tick = engine.repeat(measured, status.clock, stamp, context=context, safe=safe)
        controller.imitated_iterations = None
        # The recorded states answer to the recorded inputs, not to those of the replay.
        counts = imitate or (tick.step is not None and self._engines.infers_from_inputs)
        if counts and not np.array_equal(tick.u, u) and np.isfinite(u).all():
            engine.amend(u)
        self._same_history &= not missed
        return Replayed(tick, engine.problem, u, missed, self._same_history)

    def _follow_history(self, engine: Engine, status: Any) -> None:
        if self._due is None or self._due[0] != status.session:
            self._due, self._same_history = (status.session, 0), True
        if status.sequence != self._due[1]:
            self._same_history = False
            self._warn(_GAP)
        self._due = (status.session, status.sequence + 1)
        if not engine.active:
            engine.start(status.clock)
        elif status.restarted:
            engine.restart()

    def _follow_target(self, engine: Engine, status: Any) -> None:
        """A problem that the user names keeps its own goal until the recorded target changes."""
        controller, recorded = engine.controller, status.target
        current, last, self._target = controller.target, self._target, recorded
        if last is None:
            last = self._configured_target(recorded)
        changed = not np.array_equal(last, recorded)
        if self._following:  # a Reference says when that ends, and Detail counts those
            if changed and self.companions.context(status) is None:
                self._warn(_NO_DETAIL)
        elif self._engines.pins_reference:
            if changed:
                self._warn(REPLACED)
        elif current is None or current.shape != recorded.shape:
            if changed:
                self._warn("A recorded target of other outputs was left out.")
        elif self._engines.own_problem and controller.reference is None:
            if not np.array_equal(current, recorded):
                engine.targets.aim(recorded)
        elif changed:
            engine.targets.aim(recorded)

    def _configured_target(self, default: Vector) -> Vector:
        spec = self._recording.revisions[0].spec() if self._recording.revisions else None
        written = spec.tracking.target if spec and spec.tracking else None
        return np.array(written) if isinstance(written, list) else default


def _has_reference(spec: ProblemSpec) -> bool:
    tracking = spec.tracking
    return tracking is not None and (tracking.path is not None or tracking.trajectory is not None)
