"""The goals that come from actions and from the stop service, and how an action's goal ends."""

from __future__ import annotations

import math
from collections import deque

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.runtime.actions.action import Cause, Ending, Order, Result
from softmpc_ros.runtime.engine import Engine
from softmpc_ros.runtime.frames.tree import UnplacedError
from softmpc_ros.runtime.guidance import Reference
from softmpc_ros.runtime.tick import REJECTED, STALE, Tick
from softmpc_ros.runtime.topics.goals import TOLERANCE

_MOST_REQUESTS = 100  # between two ticks; of more, the older ones have no effect anyway
_FEEDBACK_PERIOD = 0.05  # seconds, as in Nav2 and in joint_trajectory_controller


class Orders:
    """At most one action's goal is in force. If it fails or is cancelled, the plant is stopped.

    Like its engine, it is not thread-safe.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._order: Order | None = None
        self._origin = -1, ""  # the id of the last goal that was given here, and where it came from
        self.requested: deque[int] = deque(maxlen=_MOST_REQUESTS)
        """The numbers of the references that were given here. Whoever records them clears it."""
        self._stride = max(math.floor(_FEEDBACK_PERIOD / engine.problem.sample_time), 1)

    @property
    def origin(self) -> str:
        """The action that gave the goal in force, or why a stop was made."""
        goal, text = self._origin
        return text if goal == self._engine.controller.goal.id else ""

    def give(self, order: Order, now: int, steady: int | None = None) -> bool:
        """Put a goal in force, or end it and leave all as it was. False if it is to be rejected."""
        engine, action = self._engine, order.action
        kind = engine.kinds[action.reader.route.role]
        try:
            if not engine.active:
                raise SoftMpcError("the controller is not active")
            if order.fault is not None:
                raise order.fault
            moment = engine.moment_at(now, steady)
            action.check(order, moment)
            kind.hear(action.reader, order.table, moment)
        except SoftMpcError as error:
            engine.refuse(action.reader, error)
            cause = Cause.NO_TRANSFORM if isinstance(error, UnplacedError) else Cause.MALFORMED
            order.ending = action.aborted(cause, str(error).removeprefix(f"{action.name}: "))
            return engine.active and not action.rejects
        if self._order is None or self._order.action is not action:
            action.begin()
        self._abort(Cause.REPLACED, "it was preempted by a new goal")
        self._order, order.id, order.table = order, engine.controller.goal.id, None
        self._note(action.name)
        if (tolerance := action.tolerance(order)) is not None:
            kind.put(Reference(TOLERANCE, variables(engine.problem, kind.key), tolerance[None]))
            self._note(action.name)
        return True

    def cancel(self, order: Order) -> None:
        self._check_replaced()
        if order is self._order:
            self._end(Ending(Result.CANCELED))
            self._brake(f"{order.action.name} was cancelled")

    def stop(self) -> None:
        """The stop service. A SoftMpcError says why it cannot."""
        self._brake(reason := "the stop service was called")
        self._abort(Cause.INTERRUPTED, reason)

    def follow(self, tick: Tick) -> bool:
        """Call it after each tick's command has gone out. True if there is news for a client."""
        if (order := self._order) is None:
            return False
        if self._check_replaced():
            return True
        if tick.step is None:
            ending: Ending | None = self._hindered(order, tick)
        else:
            controller = self._engine.controller
            progress = controller.progress
            paused = 0 in (controller.speed_scale, controller.speed_limit)
            ending = order.action.judge(order, tick, progress, paused)
            if ending is None and order.feedback is not None and tick.sequence % self._stride:
                return False
            order.feedback = tick, progress
        if ending is not None:
            self._end(ending)
            if ending.is_failure:
                self._brake(f"{order.action.name} was aborted: {ending.text}")
        return True

    def _hindered(self, order: Order, tick: Tick) -> Ending:
        cause = {STALE: Cause.STALE, REJECTED: Cause.NO_COMMAND}.get(tick.status, Cause.INTERRUPTED)
        if tick.status == STALE and self._engine.transforms.lost:
            cause = Cause.NO_TRANSFORM
        return order.action.aborted(cause, f"the controller is {tick.status}: {tick.reason}")

    def _check_replaced(self) -> bool:
        goal = self._engine.controller.goal
        if replaced := self._order is not None and self._order.id != goal.id:
            what = goal.kind.replace("_", " ")
            self._abort(Cause.REPLACED, f"it was replaced by a {what} from a topic or a parameter")
        return replaced

    def _abort(self, cause: Cause, text: str) -> None:
        if self._order is not None:
            self._end(self._order.action.aborted(cause, text))

    def _end(self, ending: Ending) -> None:
        if self._order is not None:
            self._order.ending, self._order = ending, None

    def _brake(self, reason: str) -> None:
        self._engine.guidance.stop()
        self._note(reason)

    def _note(self, origin: str) -> None:
        self._origin = self._engine.controller.goal.id, origin
        self.requested.append(self._engine.guidance.count)
