"""The tree of frames that /tf and /tf_static describe.

A robot may send hundreds of transforms in each message, of which a controller needs one or two.
So only the frames that a lookup has passed through are read and given a history. Of the others,
the recent messages wait unread, for the first lookup that names one.
"""

import math
from collections import deque
from itertools import islice
from typing import Any

from softmpc_ros.runtime.messages.cdr import labels
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.times import SECOND, nanoseconds

MAX_FRAMES = 10_000
_HISTORY = 500  # transforms of one frame
_FIRST_READ = 8  # of those, so that a late one among them is seen to be late
_RESTART = SECOND  # a transform that is this much older than the newest begins a new history
_UNREAD_MESSAGES, _UNREAD_TRANSFORMS = 10 * _HISTORY, 200 * _HISTORY  # about 20 MB at most


class Sent:
    """A TFMessage, of which only the names have been read."""

    def __init__(self, message: Any) -> None:
        self.transforms = message.transforms
        self._children = [name.lstrip("/") for name in labels(self.transforms, "child_frame_id")]
        self.rows = dict(zip(self._children, range(len(self._children)), strict=True))
        self.static = False

    def of(self, frame: str) -> list[Any]:
        if len(self.rows) == len(self._children):
            return [self.transforms[self.rows[frame]]]
        return [self.transforms[row] for row, name in enumerate(self._children) if name == frame]


class _Link:
    """A frame's parent, and its recent poses there. ``past`` are the messages that named it."""

    def __init__(self, frame: str, past: list[Sent]) -> None:
        self.parent = ""
        self._frame, self._past = frame, past
        self._history: deque[tuple[int, Pose]] = deque(maxlen=_HISTORY)
        self._unread = len(past)  # the oldest so many, until a lookup reaches back to them
        self._read_back(0)

    def add(self, sent: Sent) -> None:
        if self._unread and len(self._past) < self._unread + _HISTORY:
            self._past.append(sent)
        else:
            self._past, self._unread = [], 0
        self._read(sent)

    def _read_back(self, stamp: int) -> None:
        """Read the past anew from twice as far back, until the history covers the stamp."""
        while self._unread and (not self._history or 0 != stamp < self._history[0][0]):
            self._unread = max(2 * self._unread - len(self._past) - _FIRST_READ, 0)
            self.parent = ""
            for sent in self._past[self._unread :]:
                self._read(sent)

    def _read(self, sent: Sent) -> None:
        """Like tf2, ignore a transform that is not finite or not a rotation."""
        frame, history = self._frame, self._history
        for each in sent.of(frame):
            parent, stamp = each.header.frame_id.lstrip("/"), nanoseconds(each.header.stamp)
            p, q = each.transform.translation, each.transform.rotation
            norm = math.hypot(q.w, q.x, q.y, q.z)
            sound = abs(norm - 1) < 0.1 and math.isfinite(p.x + p.y + p.z)
            if not sound or parent in ("", frame):
                continue
            if parent != self.parent or sent.static or stamp < history[-1][0] - _RESTART:
                self.parent = parent
                history.clear()
            if not history or stamp >= history[-1][0]:
                turn = (q.w / norm, q.x / norm, q.y / norm, q.z / norm)
                history.append((stamp, Pose((p.x, p.y, p.z), turn)))

    def at(self, stamp: int) -> Pose:
        self._read_back(stamp)
        later: tuple[int, Pose] | None = None
        for time, pose in reversed(self._history):
            if not stamp or time <= stamp:
                if later is None:
                    return pose
                return pose.towards(later[1], (stamp - time) / (later[0] - time))
            later = time, pose
        # Older than all that is known, the stamp is most likely on another clock.
        return self._history[-1][1]


class Frames:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # of the frames that are needed
        self._recent: deque[Sent] = deque()
        self._kept = 0  # transforms in those
        self._newest: dict[str, Sent] = {}  # of every frame, however old

    def add(self, sent: Sent, static: bool) -> None:
        sent.static = static
        for frame in self._links.keys() & sent.rows.keys():
            self._links[frame].add(sent)
        self._newest.update(dict.fromkeys(sent.rows, sent))
        while len(self._newest) > MAX_FRAMES:
            self._newest.popitem()
        self._recent.append(sent)
        self._kept += len(sent.transforms)
        while self._kept > _UNREAD_TRANSFORMS or len(self._recent) > _UNREAD_MESSAGES:
            self._kept -= len(self._recent.popleft().transforms)

    def hangs_from(self, frame: str, ancestor: str) -> bool:
        return ancestor in self._lineage(frame)

    def lookup(self, source: str, target: str, stamp: int = 0) -> Pose | None:
        """From ``source`` to ``target`` at that time, or else the newest. None if nothing leads."""
        up, down = self._lineage(source), self._lineage(target)
        if (top := next((frame for frame in up if frame in down), None)) is None:
            return None
        return self._chain(down, top, stamp).inverse().after(self._chain(up, top, stamp))

    def _lineage(self, frame: str) -> dict[str, _Link]:
        """The frame, its parent, and so on, up to the root or once round a loop."""
        found: dict[str, _Link] = {}
        while frame and frame not in found:
            found[frame] = link = self._links.get(frame) or self._first_link(frame)
            frame = link.parent
        return found

    def _first_link(self, frame: str) -> _Link:
        if frame not in self._newest:
            return _Link(frame, [])
        naming = (sent for sent in reversed(self._recent) if frame in sent.rows)
        past = list(islice(naming, _HISTORY))[::-1] or [self._newest[frame]]
        return self._links.setdefault(frame, _Link(frame, past))

    @staticmethod
    def _chain(lineage: dict[str, _Link], top: str, stamp: int) -> Pose:
        pose = Pose()
        for frame, link in lineage.items():
            if frame == top:
                break
            pose = link.at(stamp).after(pose)
        return pose
