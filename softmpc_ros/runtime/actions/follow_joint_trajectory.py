"""`ros.follow_joint_trajectory`: control_msgs/FollowJointTrajectory, as ros2_control's
joint_trajectory_controller answers it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.ros_fields import EVERY, state_fields, variables
from softmpc_ros.runtime.actions.action import Action, Cause, Ending, Order, Result
from softmpc_ros.runtime.messages.field_paths import parse_path
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.times import SECOND, nanoseconds
from softmpc_ros.runtime.topics.kind import Moment

if TYPE_CHECKING:
    from softmpc_ros.controller.goal import Progress
    from softmpc_ros.runtime.tick import Tick

INVALID_GOAL, PATH_TOLERANCE_VIOLATED, GOAL_TOLERANCE_VIOLATED = -1, -4, -5
_ERASED = -1  # a tolerance of zero is the default, and this is none
_USUAL_TOLERANCE = 0.01  # rad or m: MoveIt lets its next trajectory begin this far off
_CHECKED = ("position", "velocity")


class _Tolerances(NamedTuple):
    """Rows of positions and velocities, with a column for each joint; infinite for none."""

    path: Matrix
    goal: Matrix
    goal_time: float


class FollowJointTrajectory(Action):
    """A joint's velocity is known where a state is read from it, and is checked only then."""

    key, type = "follow_joint_trajectory", "control_msgs/action/FollowJointTrajectory"
    text, rejects = "error_string", True
    codes = dict.fromkeys(Cause, INVALID_GOAL)

    def __init__(self, problem: Problem, types: MessageTypes) -> None:
        super().__init__(problem, types)
        tracking, spec = problem.tracking, problem.ros.follow_joint_trajectory
        assert tracking is not None and spec is not None
        route = self.reader.route
        fields = zip(route.fields.values(), route.indices, strict=True)
        tracked = {joint: index for text, index in fields if (joint := _joint(text, "positions"))}
        if not tracked:
            raise ProblemError(f"{route.key}: no tracked output is a joint's position; track one.")
        self._joints, self._outputs = list(tracked), list(tracked.values())
        self._scales, self._offsets = self._units(self._outputs)
        self._velocities = {
            self._joints.index(joint): (problem.model.states.index(name), field)
            for name, field in state_fields(problem).items()
            if (joint := _joint(field.path, "velocity")) in tracked and name in problem.model.states
        }
        path, goal = np.full((2, len(_CHECKED), len(tracked)), math.inf)
        path[0], goal[0] = spec.path_tolerance or math.inf, _USUAL_TOLERANCE
        if tracking.tolerance is not None:
            goal[0] = tracking.tolerance[self._outputs] / np.abs(self._scales)
        goal[1] = spec.stopped_velocity_tolerance
        self._defaults = _Tolerances(path, goal, spec.goal_time_tolerance or math.inf)

    def check(self, order: Order, moment: Moment) -> None:
        if (end := self.reader.times(order.table, moment.now)[-1]) < 0:
            raise StateError(
                f"it ended {-end:.3g} s ago. Stamp it with zero to begin at once, or see that its "
                "sender is on this node's clock"
            )

    def tolerance(self, order: Order) -> Vector | None:
        asked = order.terms.goal[0]
        if not (asked < self._defaults.goal[0]).any():
            return None
        tolerance = np.full(len(variables(self.problem, "trajectory")), math.inf)
        tolerance[self._outputs] = asked * np.abs(self._scales)
        return tolerance

    def judge(self, order: Order, tick: Tick, progress: Progress, paused: bool) -> Ending | None:
        terms: _Tolerances = order.terms
        error, late = self._points(tick, progress)[2], progress.time - progress.duration
        if late < 0:
            if excess := self._excess(error, terms.path):
                text = f"the path tolerance was violated: {excess}"
                return Ending(Result.ABORTED, PATH_TOLERANCE_VIOLATED, text, is_failure=True)
        elif not (excess := self._excess(error, terms.goal)):
            return Ending(Result.SUCCEEDED)
        elif late > terms.goal_time:
            text = f"the goal was not reached within {terms.goal_time:g} s of its time: {excess}"
            return Ending(Result.ABORTED, GOAL_TOLERANCE_VIOLATED, text, is_failure=True)
        return None

    def feedback(self, tick: Tick, progress: Progress) -> dict[str, Any]:
        fields: dict[str, Any] = {"header": {"stamp": _time(tick.now)}, "joint_names": self._joints}
        elapsed = _time(round(progress.time * SECOND))
        points = self._points(tick, progress)
        for name, (positions, velocities) in zip(
            ("desired", "actual", "error"), points, strict=True
        ):
            fields[name] = {
                "positions": positions.tolist(),
                "velocities": [] if np.isnan(velocities).any() else velocities.tolist(),
                "time_from_start": elapsed,
            }
        return fields

    def _points(self, tick: Tick, progress: Progress) -> tuple[Matrix, Matrix, Matrix]:
        """Desired, actual and error, in the joints' own units. NaN for an unknown velocity."""
        assert tick.step is not None and progress.present is not None and progress.error is not None
        assert progress.wanted is not None and progress.velocity is not None
        outputs, scales = self._outputs, self._scales
        desired = np.array([progress.wanted[outputs] - self._offsets, progress.velocity[outputs]])
        desired /= scales
        actual = np.full_like(desired, math.nan)
        actual[0] = (progress.present[outputs] - self._offsets) / scales
        for joint, (state, field) in self._velocities.items():
            actual[1, joint] = (tick.step.x[state] - field.offset) / field.scale
        return desired, actual, np.array([progress.error[outputs] / scales, desired[1] - actual[1]])

    def _excess(self, error: Matrix, tolerances: Matrix) -> str:
        for row, joint in np.argwhere(np.abs(error) > tolerances):
            return (
                f"the {_CHECKED[row]} of {self._joints[joint]} is off by "
                f"{abs(error[row, joint]):.3g}, and {tolerances[row, joint]:g} is allowed"
            )
        return ""

    def _terms(self, goal: Any) -> _Tolerances:
        if hasattr(goal, "multi_dof_trajectory") and len(goal.multi_dof_trajectory.points):
            raise StateError("it has a multi_dof_trajectory, which this controller cannot follow")
        seconds = nanoseconds(goal.goal_time_tolerance) / SECOND
        return _Tolerances(
            self._tolerances(goal.path_tolerance, self._defaults.path, "path_tolerance"),
            self._tolerances(goal.goal_tolerance, self._defaults.goal, "goal_tolerance"),
            _resolved(seconds, self._defaults.goal_time, "goal_time_tolerance"),
        )

    def _tolerances(self, given: Iterable[Any], defaults: Matrix, field: str) -> Matrix:
        found = defaults.copy()
        for each in given:
            if each.name not in self._joints:
                raise StateError(
                    f"{field} has the unknown joint {each.name[:100]!r}; "
                    f"the known ones are {', '.join(self._joints)}"
                )
            joint = self._joints.index(each.name)
            for row, part in enumerate(_CHECKED):
                what = f"the {part} of {each.name} in {field}"
                found[row, joint] = _resolved(getattr(each, part), defaults[row, joint], what)
        return found


def _resolved(given: float, default: float, what: str) -> float:
    if given == _ERASED:
        return math.inf
    if not given >= 0:
        raise StateError(f"{what} is {given:g}; give 0 for the default, or -1 for none")
    return given or default


def _joint(path: str, array: str) -> str:
    """The name by which a field path picks an entry of that array, if it does."""
    field, key = parse_path(path.replace(EVERY, ""))[-1]
    return key if field == array and isinstance(key, str) else ""


def _time(count: int) -> dict[str, int]:
    return dict(zip(("sec", "nanosec"), divmod(count, SECOND), strict=True))
