"""The tree of frames that /tf and /tf_static describe."""

import math
from collections import deque
from typing import Any

from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.times import SECOND, nanoseconds

MAX_FRAMES = 10_000
_HISTORY = 500  # transforms of one frame
_RESTART = SECOND  # a transform that is this much older than the newest begins a new history


class Frames:
    """Knows each frame's parent, and its recent poses there."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._history: dict[str, deque[tuple[int, Pose]]] = {}

    def add(self, message: Any, static: bool) -> None:
        """Take a TFMessage. Like tf2, ignore a transform that is not finite or not a rotation."""
        for each in message.transforms:
            child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
            p, q = each.transform.translation, each.transform.rotation
            norm = math.hypot(q.w, q.x, q.y, q.z)
            if not (abs(norm - 1) < 0.1 and math.isfinite(p.x + p.y + p.z) and child and parent):
                continue
            if self._parents.get(child) != parent:
                if child in self._lineage(parent) or len(self._parents) >= MAX_FRAMES:
                    continue
                self._parents[child], self._history[child] = parent, deque(maxlen=_HISTORY)
            history, stamp = self._history[child], nanoseconds(each.header.stamp)
            if static or (history and stamp < history[-1][0] - _RESTART):
                history.clear()
            if not history or stamp >= history[-1][0]:
                turn = (q.w / norm, q.x / norm, q.y / norm, q.z / norm)
                history.append((stamp, Pose((p.x, p.y, p.z), turn)))

    def hangs_from(self, frame: str, ancestor: str) -> bool:
        return ancestor in self._lineage(frame)

    def lookup(self, source: str, target: str, stamp: int = 0) -> Pose | None:
        """From ``source`` to ``target`` at that time, or else the newest. None if nothing leads."""
        up, down = self._lineage(source), self._lineage(target)
        if up[-1] != down[-1]:
            return None
        shared = set(up) & set(down)
        up, down = ([frame for frame in way if frame not in shared] for way in (up, down))
        return self._chain(down, stamp).inverse().after(self._chain(up, stamp))

    def _lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on."""
        found = [frame]
        while found[-1] in self._parents:
            found.append(self._parents[found[-1]])
        return found

    def _chain(self, frames: list[str], stamp: int) -> Pose:
        pose = Pose()
        for frame in frames:
            pose = self._at(frame, stamp).after(pose)
        return pose

    def _at(self, frame: str, stamp: int) -> Pose:
        later: tuple[int, Pose] | None = None
        for time, pose in reversed(self._history[frame]):
            if not stamp or time <= stamp:
                if later is None:
                    return pose
                return pose.towards(later[1], (stamp - time) / (later[0] - time))
            later = time, pose
        # Older than all that is known, the stamp is most likely on another clock.
        return self._history[frame][-1][1]
