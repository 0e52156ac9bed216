"""Brings points and orientations into the states' frame, and keeps them in their own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import IGNORE
from softmpc_ros.runtime.frames.tree import Frames, Sent, UnplacedError
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.spatial import rigid_move
from softmpc_ros.runtime.poses import Pose


@dataclass
class Anchor:
    """A message in force that is fixed in a frame such as ``map``, and where that last was."""

    frame: str  # the message's own
    fixed_frame: str
    within: Pose  # of the first in the second, when the message was placed
    pose: Pose  # of the second in the states' frame
    follow: Callable[[Pose], None]  # is told by how much the frame has moved


class Placing:
    """A message is placed once, at its stamp, in the frame where its branch of the tree meets the
    states'. If that lies above the states' frame, as ``map`` does, it follows the corrections.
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
        self._following: Anchor | None = None  # its message may be read again just now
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

    def note_transforms(self, sent: Sent, static: bool, heard: int) -> None:
        self._frames.add(sent, static, heard)
        self._news = True

    def forget_transforms(self) -> None:
        self._frames.forget()

    def locate(self, frame: str, stamp: int) -> Pose | None:
        """The pose of a frame in the states'. None if there is nothing to transform."""
        if not (self._needed and frame) or frame == self.frame:
            return None
        if not self.frame:
            if self._unseen:
                raise UnplacedError(f"its frame is {frame!r}, and no state has told theirs yet")
            return None
        if (anchor := self._following) is not None and frame == anchor.frame:
            return anchor.pose.after(anchor.within)
        if (pose := self._frames.lookup(frame, self.frame, stamp)) is None:
            raise UnplacedError(
                f"no transform leads from its frame {frame!r} to the states' frame "
                f"{self.frame!r}. Publish one on /tf, or set ros.frame to {IGNORE}"
            )
        return pose

    def anchor(self, key: str, frame: str, stamp: int, follow: Callable[[Pose], None]) -> None:
        """Follow the frame of a message that was just read, in place of the last of that key."""
        self.release(key)
        if self.locate(frame, stamp) is None:
            return
        frames = self._frames
        fixed = frames.common_ancestor(frame, self.frame, stamp)
        if fixed and fixed != self.frame:
            within, pose = frames.lookup(frame, fixed, stamp), frames.lookup(fixed, self.frame)
            if within is not None and pose is not None:
                self._anchors[key] = Anchor(frame, fixed, within, pose, follow)

    def release(self, key: str) -> None:
        self._anchors.pop(key, None)

    def follow_frames(self) -> None:
        """Tell each anchor whose frame has moved since the last call."""
        news, self._news = self._news, False
        for anchor in list(self._anchors.values()) if news else ():
            pose = self._frames.lookup(anchor.fixed_frame, self.frame)
            if pose is not None and pose != anchor.pose:
                before, anchor.pose, self._following = anchor.pose, pose, anchor
                try:
                    anchor.follow(pose.after(before.inverse()))
                finally:
                    self._following = None

    def quietest(self) -> tuple[int, str, str] | None:
        """Of the transforms that hold messages in force, the one that came longest ago: when,
        for which frame, and the fixed frame above that."""
        return min(
            (
                (heard, frame, fixed)
                for fixed in {anchor.fixed_frame for anchor in self._anchors.values()}
                for heard, frame in self._frames.last_heard(self.frame, fixed)
            ),
            default=None,
        )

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
