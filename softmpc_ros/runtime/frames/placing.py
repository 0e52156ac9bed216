"""Brings points and orientations into the states' frame, and keeps them in their own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.runtime.frames.tree import Frames, Sent
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.spatial import rigid_move
from softmpc_ros.runtime.poses import Pose


class UnplacedError(StateError):
    """A message's frame cannot be related to the states', or not yet."""


@dataclass
class Anchor:
    """A message in force that lies in a frame such as ``map``, and where that frame last was."""

    frame: str
    pose: Pose
    follow: Callable[[Pose], None]  # is told by how much the frame has moved


class Placing:
    """A frame that hangs from the states' one moves with the robot: what is given in it is placed
    once, at its stamp. Any other is part of the world, and what lies in it follows corrections.
    """

    def __init__(self, problem: Problem, needed: bool) -> None:
        named = problem.ros.frame
        self._needed = needed
        self.frame = named.lstrip("/") if named and named != IGNORE else ""
        """The states' frame, or "" if none is known."""
        self._named, self._unseen = bool(self.frame), not self.frame
        self._size = len(problem.tracking.outputs) if problem.tracking else 0
        self._frames = Frames()
        self._anchors: dict[str, Anchor] = {}
        self._news = False

    def note_state(self, reader: Reader, message: Any, held: Iterable[int]) -> None:
        """Learn the states' frame from the message of their position."""
        if self._named:
            return
        # The header of an orientation alone, as an IMU's, names the sensor and no fixed frame.
        for index in held:
            if (found := reader.coordinates.get(index)) and found.is_point:
                self.frame, self._unseen = found.frame(message)[0], False
                return

    def note_whole_state(self) -> None:
        """If no frame is known by now, the states have none."""
        self._unseen = False

    def note_transforms(self, sent: Sent, static: bool) -> None:
        self._frames.add(sent, static)
        self._news = True

    def locate(self, frame: str, stamp: int) -> Pose | None:
        """The pose of a frame in the states'. None if there is nothing to transform."""
        if not (self._needed and frame) or frame == self.frame:
            return None
        if not self.frame:
            if self._unseen:
                raise UnplacedError(f"its frame is {frame!r}, and no state has told theirs yet")
            return None
        moving = self._frames.hangs_from(frame, self.frame)
        if (pose := self._frames.lookup(frame, self.frame, stamp if moving else 0)) is None:
            raise UnplacedError(
                f"no transform leads from its frame {frame!r} to the states' frame "
                f"{self.frame!r}. Publish one on /tf, or set ros.frame to {IGNORE}"
            )
        return pose

    def anchor(self, key: str, frame: str, follow: Callable[[Pose], None]) -> None:
        """Follow the frame of a message that was just read, in place of the last of that key."""
        self.release(key)
        pose = self.locate(frame, 0)
        if pose is not None and not self._frames.hangs_from(frame, self.frame):
            self._anchors[key] = Anchor(frame, pose, follow)

    def release(self, key: str) -> None:
        self._anchors.pop(key, None)

    def follow_frames(self) -> None:
        """Tell each anchor whose frame has moved since the last call."""
        news, self._news = self._news, False
        for anchor in list(self._anchors.values()) if news else ():
            pose = self._frames.lookup(anchor.frame, self.frame)
            if pose is not None and pose != anchor.pose:
                before, anchor.pose = anchor.pose, pose
                anchor.follow(pose.after(before.inverse()))

    def correction(self, reader: Reader, held: Iterable[int], move: Pose) -> list[float]:
        """The rows ``[matrix, shift]`` of that move, for the tracked outputs in their own units."""
        moved = {index: reader.coordinates[index] for index in held if index in reader.coordinates}
        matrix, shift = rigid_move(move, self._size, moved)
        scale, offset, route = np.ones(self._size), np.zeros(self._size), reader.route
        for name, index in zip(route.fields, route.indices, strict=True):
            scale[index], offset[index] = route.scalings.get(name, (1.0, 0.0))
        matrix = scale[:, None] * matrix / scale
        shift = scale * shift + offset - matrix @ offset
        return list(np.column_stack([matrix, shift]).ravel().tolist())
