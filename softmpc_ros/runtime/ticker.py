"""What happens in a tick, once it is decided. A replay repeats recorded ticks through it."""

import time
from collections import Counter
from typing import cast

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.actuation.actuators import Actuators
from softmpc_ros.runtime.actuation.last_check import LastCheck
from softmpc_ros.runtime.actuation.safe_input import SafeInput
from softmpc_ros.runtime.guidance import Guidance, Reference
from softmpc_ros.runtime.refusals import Refusals
from softmpc_ros.runtime.sensing.delay import Predictor
from softmpc_ros.runtime.sensing.filtering import Filtering
from softmpc_ros.runtime.sensing.measurements import Measured
from softmpc_ros.runtime.sensing.observers import Observer
from softmpc_ros.runtime.tick import DISABLED, IDLE, REJECTED, STALE, STOPPED, Context, Tick
from softmpc_ros.runtime.topics import HEARD, routes
from softmpc_ros.runtime.topics.goals import Targets
from softmpc_ros.runtime.topics.kind import Kind
from softmpc_ros.runtime.topics.signals import Signals
from softmpc_ros.runtime.topics.states import States
from softmpc_ros.runtime.topics.transforms import Transforms
from softmpc_ros.runtime.tuning import Change
from softmpc_ros.step import Step

_COUNTED = {"fallback": "fallbacks", "infeasible": "infeasible"}


class Ticker:
    """The controller with all that it must be told, and the count of its ticks."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self.problem: Problem = controller.problem
        self.routes = routes(self.problem)
        self.active = False
        self.safe_status: str | None = None  # of the last tick, if that gave the safe input
        self.counts: Counter[str] = Counter()
        self.refusals = Refusals(self.counts)
        self.session = time.time_ns()  # tells this engine's records from another's in one bag
        self.revision = 0
        self.changes: tuple[str, ...] = ()  # what the last revision changed
        self.actuators = Actuators(controller)
        self.guidance = Guidance(controller, bool(self.routes.transforms))
        self.kinds = {kind.key: kind(self.routes.of(kind), self) for kind in HEARD}
        self.states = cast(States, self.kinds[States.key])
        self.targets = cast(Targets, self.kinds[Targets.key])
        self.signals = cast(Signals, self.kinds[Signals.key])
        self.transforms = cast(Transforms, self.kinds[Transforms.key])
        safe = self.safe_input
        held = np.where(np.isnan(safe), controller.safe_input, safe)
        self.observer = _observer(self.problem, held)
        self._check = LastCheck(self.problem)
        self._sequence = 0
        self._restarted = False
        self._quiet = False  # it has been idle since its last command
        self._moved = False  # somebody else may have moved the plant, and `hold` must not undo it

    @property
    def stale(self) -> bool:
        return self.safe_status == STALE

    @property
    def safe_input(self) -> Vector:
        """What would go out now. NaN for an input that would not be sent."""
        return self.actuators.safe_input()

    @property
    def last_refusal(self) -> str:
        return self.refusals.newest

    def begin(self, watchdog_time: int) -> None:
        self.active, self.safe_status = True, None
        self.actuators.start()
        for kind in self.kinds.values():
            kind.start(watchdog_time)
        self.restart()

    def restart(self) -> None:
        """Forget the plan and the inputs that were on their way."""
        self._restarted, self._moved = True, self.counts["ticks"] > 0
        self.controller.reset()
        self.observer.forget()

    def jump(self) -> None:
        """Time has begun anew."""
        self.counts["time_jumps"] += 1
        self.restart()
        for kind in self.kinds.values():
            kind.jump()

    def control(
        self,
        measured: Measured,
        context: Context,
        now: int,
        stamp: int,
        solve: bool = True,
        rejected: str = "",
    ) -> Tick:
        """A command from these measurements, or the safe input if that fails the last check.

        ``rejected`` is the reason for which it failed in a recording.
        """
        controller, actuators, observer = self.controller, self.actuators, self.observer
        if self.safe_status is not None:
            self.safe_status, self._quiet = None, False
            self.controller.reset()  # the estimate of the disturbance assumes unbroken ticks
        actuators.note_state(measured.values, None)
        self._heed(context, controlling=True)
        x = observer.state(measured, context.renewed, now, controller)
        if self._moved:
            self._moved = False
            self.guidance.hold_anew()
        step = controller.step(x, solve=solve, offset=observer.offset)
        self.counts["ticks"] += 1
        if fault := self._check.fault(step.u, actuators.holding):
            rejected = f"the controller's input was rejected: {fault}"
        if rejected:
            return self.protect(measured, context, now, REJECTED, rejected)
        observer.sent(step.u, now, safe=False)
        actuators.note_sent(step.u, safe=False)
        if observer.estimate is not None:
            actuators.note_state(measured.values, observer.estimate)
        self.guidance.step = step
        status = str(step.status)
        if status in _COUNTED:
            self.counts[_COUNTED[status]] += 1
        if step.backup:
            self.counts["backups"] += 1
        if step.deadline_missed:
            self.counts["deadlines_missed"] += 1
        return self._issue(step.u, stamp, step, status, step.reason, now, measured, context)

    def protect(
        self, measured: Measured, context: Context, now: int, status: str, reason: str
    ) -> Tick:
        """The safe input. With the status STOPPED, it is the last.

        After IDLE others may drive the plant, so it goes out only when the status changes.
        """
        repeated = status == self.safe_status
        self.counts[status] += not repeated
        self._quiet |= status == IDLE
        self.active = status != STOPPED
        self._moved |= status == DISABLED and self.counts["ticks"] > 0
        self.safe_status, self.guidance.step = status if self.active else None, None
        self.actuators.note_state(measured.values, None)
        self._heed(context, controlling=False)
        u = np.full(self.problem.model.nu, np.nan) if self._quiet and repeated else self.safe_input
        self.actuators.note_sent(u, safe=True)
        self.controller.note_applied(self.actuators.holding)
        self.observer.sent(self.actuators.holding, now, safe=True)
        return self._issue(u, now, None, status, reason, now, measured, context)

    def repeat(
        self,
        measured: Measured,
        now: int,
        stamp: int,
        *,
        solve: bool = True,
        context: Context | None = None,
        safe: tuple[str, str] | None = None,
    ) -> Tick:
        """Tick again as a recording says: a command or, with a status and reason, a safe input."""
        context = context or Context([True] * len(measured.values))
        for kind in self.kinds.values():
            kind.repeat(context)
        self.guidance.correct(context.correction)
        if safe is None and not np.isfinite(measured.values).all():
            safe = STALE, "the recorded state is not whole"
        if safe is None or safe[0] == REJECTED:  # that step ran, and moved the references on
            return self.control(measured, context, now, stamp, solve, safe[1] if safe else "")
        return self.protect(measured, context, now, *safe)

    def recorder_of(self, reference: Reference) -> Kind | None:
        """The kind that records such a reference, and so can replay it."""
        kinds = self.kinds.values()
        recorders = {name: kind for kind in kinds for name in (kind.record, *kind.also_records)}
        return recorders.get(reference.kind) if reference.kind else None

    def amend(self, u: Vector) -> None:
        """Go on as if the last tick had sent ``u``, as it did in a recording."""
        self.actuators.note_sent(u, safe=False)
        self.controller.amend(u)
        self.observer.amend(u)

    def apply(self, change: Change) -> None:
        """Put a prepared change in force, whole. Call it between two ticks."""
        previous = self.controller
        if change.controller is not None:
            if previous.target is not None and previous.goal.kind == "set_point":
                change.controller.set_target(previous.target)
            change.controller.deadline = previous.deadline
            change.controller.work_limit = previous.work_limit
            change.controller.take_over(previous)
            self.controller = self.guidance.controller = change.controller
            self.actuators.safe = SafeInput(change.controller)
            previous.close()
        if change.target is not None:
            self.targets.aim(change.target)
        if change.speed is not None:
            self.guidance.change_speed(change.speed)
        if change.hold:
            self.guidance.hold()
        for name, value in change.signals.items():
            self.signals.tune(name, value)
        self.problem, self.changes = change.problem, change.descriptions
        self._check = LastCheck(self.problem)
        self.revision += 1

    def _heed(self, context: Context, controlling: bool) -> None:
        if self.actuators.correct(context.applied, controlling):
            self.controller.amend(self.actuators.holding)
            self.observer.amend(self.actuators.holding)

    def _issue(
        self,
        u: Vector,
        stamp: int,
        step: Step | None,
        status: str,
        reason: str,
        now: int,
        measured: Measured,
        context: Context,
    ) -> Tick:
        tick = Tick(
            u,
            stamp,
            step,
            status,
            reason,
            now,
            measured,
            self.controller.target,
            self.controller.deadline,
            self._restarted,
            self.session,
            self.revision,
            self._sequence,
            context,
            None if step is None else self.observer.estimate,
        )
        self._sequence += 1
        self._restarted = False
        return tick


def _observer(problem: Problem, held: Vector) -> Observer:
    if problem.estimator is not None:
        return Filtering(problem, held)
    delay = problem.ros.delay
    return Predictor(problem, held) if delay.state_age or delay.actuator > 0 else Observer()
