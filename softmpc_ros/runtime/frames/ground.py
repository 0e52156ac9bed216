"""Where the states put the robot, for drawing a plan."""

from collections.abc import Sequence

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.problem.ros_fields import in_a_path, state_fields
from softmpc_ros.runtime.messages.field_paths import ANGLES
from softmpc_ros.runtime.poses import Pose, from_angles


class Ground:
    """The states that are parts of a pose: by the field that they are read from, or by name."""

    def __init__(self, problem: Problem) -> None:
        self._parts: dict[str, tuple[int, float, float]] = {}
        fields = state_fields(problem)
        for index, name in enumerate(problem.model.states):
            if field := in_a_path(name, fields.get(name)):
                part = field.path.removeprefix("poses[].pose.")
                self._parts.setdefault(part, (index, field.scale, field.offset))
        for quaternion in problem.model.quaternions[:1]:
            for part, index in zip("wxyz", quaternion, strict=True):
                self._parts.setdefault(f"orientation.{part}", (index, 1.0, 0.0))
        self.has_position = {"position.x", "position.y"} <= self._parts.keys()

    def poses(self, states: Matrix) -> list[Pose]:
        """One for each row."""
        if "orientation.w" in self._parts:
            turns = self._columns(states, "orientation", "wxyz")
        else:
            turns = [from_angles(*row) for row in self._columns(states, "orientation", ANGLES)]
        return list(map(Pose, self._columns(states, "position", "xyz"), turns))

    def _columns(self, states: Matrix, of: str, parts: Sequence[str]) -> list[tuple[float, ...]]:
        found = np.zeros((len(states), len(parts)))
        for column, part in enumerate(parts):
            if f"{of}.{part}" in self._parts:
                index, scale, offset = self._parts[f"{of}.{part}"]
                found[:, column] = (states[:, index] - offset) / scale
        return list(map(tuple, found.tolist()))
