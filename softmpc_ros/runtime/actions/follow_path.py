"""`ros.follow_path`: nav2_msgs/FollowPath, as Nav2's controller server answers it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.actions.action import Action, Cause, Ending, Order, Result
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.step import Outcome

if TYPE_CHECKING:
    from softmpc_ros.controller.goal import Progress
    from softmpc_ros.runtime.tick import Tick

# The error codes of Jazzy and Kilted. Humble's result has none.
NONE, UNKNOWN, TF_ERROR, INVALID_PATH = 0, 100, 102, 103
FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL, CONTROLLER_TIMED_OUT = 105, 106, 107
_USUAL_TOLERANCE = 0.25  # m and rad, as in Nav2's simple goal checker


class FollowPath(Action):
    """The goal's controller and checker ids choose among Nav2's plugins, and mean nothing here."""

    key, type = "follow_path", "nav2_msgs/action/FollowPath"
    text, rejects = "error_msg", False
    codes = {
        Cause.MALFORMED: INVALID_PATH,
        Cause.NO_TRANSFORM: TF_ERROR,
        Cause.REPLACED: NONE,
        Cause.STALE: CONTROLLER_TIMED_OUT,
        Cause.NO_COMMAND: NO_VALID_CONTROL,
        Cause.INTERRUPTED: UNKNOWN,
    }

    def __init__(self, problem: Problem, types: MessageTypes) -> None:
        super().__init__(problem, types)
        assert problem.tracking is not None and problem.ros.follow_path is not None
        self._spec, self._tracking = problem.ros.follow_path, problem.tracking
        self._position = [index for index, each in self.reader.coordinates.items() if each.is_point]
        self._scales = self._units(self._position)[0]
        self._states = [self._tracking.indices[index] for index in self._position]
        self._mark: Vector | None = None  # where it last had made progress
        self._ticks = 0  # since then

    def begin(self) -> None:
        """A planner preempts every second, so only a fresh goal gets fresh patience."""
        self._mark = None

    def judge(self, order: Order, tick: Tick, progress: Progress, paused: bool) -> Ending | None:
        if self._arrived(progress):
            return Ending(Result.SUCCEEDED)
        assert progress.present is not None
        here, spec = progress.present[self._position] / self._scales, self._spec
        self._ticks += not paused
        if self._mark is None or np.linalg.norm(here - self._mark) > spec.progress_distance:
            self._mark, self._ticks = here, 0
        if self._ticks * self.problem.sample_time <= spec.progress_timeout:
            return None
        text = f"it has not moved {spec.progress_distance:g} m in {spec.progress_timeout:g} s"
        if progress.outcome == Outcome.BLOCKED:
            text += ", and is blocked"
        return Ending(Result.ABORTED, FAILED_TO_MAKE_PROGRESS, text, is_failure=True)

    def feedback(self, tick: Tick, progress: Progress) -> dict[str, Any]:
        """As in Nav2, the speed is the commanded one: that of the plan's first step."""
        assert tick.step is not None and progress.velocity is not None
        velocity = progress.velocity[self._position]
        if all(index < self.problem.model.nx for index in self._states):
            now, then = tick.step.states[:2, self._states]
            velocity = (then - now) / self.problem.sample_time
        speed = float(np.linalg.norm(velocity / self._scales))
        return {"distance_to_goal": float(progress.remaining), "speed": speed}

    def _arrived(self, progress: Progress) -> bool:
        if progress.outcome == Outcome.ARRIVED or self._tracking.tolerance is not None:
            return progress.outcome == Outcome.ARRIVED
        assert progress.error is not None
        return bool(progress.remaining + np.linalg.norm(progress.error) <= _USUAL_TOLERANCE)
