"""The tree of frames that /tf and /tf_static describe, with tf2's rules for time.

A robot may send hundreds of transforms in each message, of which a controller needs one or two.
So only the frames that a lookup has passed through are read and given a history. Of the others,
the recent messages wait unread, for the first lookup that names one.
"""

import math
import struct
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from softmpc_ros.errors import StateError
from softmpc_ros.runtime.messages.cdr import Entries, labels
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.sensing.measurements import LATE_MESSAGES_IN_A_RESTART
from softmpc_ros.runtime.times import SECOND, nanoseconds

MAX_FRAMES = 10_000
HISTORY = 10 * SECOND  # tf2's default
PATIENCE = 2 * SECOND
"""For which a frame's newest transform stands in for later ones: two periods of a 1 Hz sender."""
# These hold the whole history of 200 frames at 100 Hz, or of 2,000 messages a second, in 50 MB.
_MOST_MESSAGES, _MOST_TRANSFORMS = 20_000, 250_000
_STAMP = {order: struct.Struct(f"{order}iI") for order in "<>"}  # with which a transform begins


class UnplacedError(StateError):
    """A message's frame cannot be related to the states', or not yet."""


class _Edge(NamedTuple):
    parent: str
    pose: Pose


class Sent:
    """A TFMessage, of which only the names have been read."""

    def __init__(self, message: Any) -> None:
        self.transforms = message.transforms
        self._children = [name.lstrip("/") for name in labels(self.transforms, "child_frame_id")]
        self.rows = dict(zip(self._children, range(len(self._children)), strict=True))
        self.static, self.heard = False, 0

    def rows_of(self, frame: str) -> list[int]:
        if len(self.rows) == len(self._children):
            return [self.rows[frame]]
        return [row for row, name in enumerate(self._children) if name == frame]

    def stamp(self, row: int) -> int:
        if isinstance(self.transforms, Entries):
            sec, nanosec = self.transforms.leading(row, _STAMP)
            return int(sec * SECOND + nanosec)
        return nanoseconds(self.transforms[row].header.stamp)

    def edge(self, row: int) -> _Edge | None:
        """Like tf2, ignore a transform that is not finite or not a rotation."""
        each = self.transforms[row]
        parent = each.header.frame_id.lstrip("/")
        p, q = each.transform.translation, each.transform.rotation
        norm = math.hypot(q.w, q.x, q.y, q.z)
        sound = abs(norm - 1) < 0.1 and math.isfinite(p.x + p.y + p.z)
        if not sound or parent in ("", self._children[row]):
            return None
        turn = (q.w / norm, q.x / norm, q.y / norm, q.z / norm)
        return _Edge(parent, Pose((p.x, p.y, p.z), turn))


class _Link:
    """A frame's poses in its parent, in the order of their stamps."""

    def __init__(self, frame: str) -> None:
        self.frame, self.static = frame, False
        self.heard = 0  # when the newest came
        self._stamps: list[int] = []
        self._edges: list[Any] = []  # an _Edge, or the message and row from which to read it
        self._too_old = 0  # in a row

    def add(self, sent: Sent, unread: bool = False) -> None:
        for row in sent.rows_of(self.frame):
            if edge := (sent, row) if unread else sent.edge(row):
                self._insert(sent.stamp(row), edge, sent)

    def _insert(self, stamp: int, edge: Any, sent: Sent) -> None:
        stamps, edges = self._stamps, self._edges
        self._too_old = self._too_old + 1 if stamps and stamp < stamps[-1] - HISTORY else 0
        if sent.static or self.static or self._too_old == LATE_MESSAGES_IN_A_RESTART:
            if not isinstance(edge, _Edge) and sent.edge(edge[1]) is None:
                return
            del stamps[:], edges[:]
        elif self._too_old:
            return
        self.static = sent.static
        if not stamps or stamp > stamps[-1] or not stamps[-1]:
            self.heard = sent.heard
        if stamps:
            expired = max(bisect_left(stamps, stamps[-1] - HISTORY), len(stamps) - _MOST_MESSAGES)
            del stamps[:expired], edges[:expired]
        place = bisect_right(stamps, stamp)
        stamps.insert(place, stamp)
        edges.insert(place, edge)

    def at(self, stamp: int) -> _Edge | None:
        """The newest for a stamp of zero. A static or unstamped transform holds at any time."""
        stamps = self._stamps
        while stamps:
            timeless = self.static or not (stamp and stamps[-1])
            if not timeless and not stamps[0] <= stamp <= stamps[-1] + PATIENCE:
                raise UnplacedError(self._beyond(stamp))
            place = len(stamps) - 1 if timeless else bisect_right(stamps, stamp) - 1
            if (before := self._read(place)) is None:
                continue
            if place == len(stamps) - 1 or stamps[place] == stamp:
                return before
            if (after := self._read(place + 1)) is None:
                continue
            if after.parent != before.parent:
                return before
            share = (stamp - stamps[place]) / (stamps[place + 1] - stamps[place])
            return _Edge(before.parent, before.pose.towards(after.pose, share))
        return None

    def _read(self, place: int) -> _Edge | None:
        """None if it turns out unsound, and is dropped."""
        edge = self._edges[place]
        if not isinstance(edge, _Edge):
            sent, row = edge
            edge = self._edges[place] = sent.edge(row)
            if edge is None:
                del self._stamps[place], self._edges[place]
        return edge

    def _beyond(self, stamp: int) -> str:
        first, last = self._stamps[0], self._stamps[-1]
        gap, side = (
            (first - stamp, "before the oldest")
            if stamp < first
            else (stamp - last, "after the newest")
        )
        return (
            f"its stamp is {gap / SECOND:.3g} s {side} transform of {self.frame!r}. Stamp it with "
            "zero to use the newest, or see that its sender is on the clock of /tf"
        )


class Frames:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # of the frames that are needed
        self._recent: deque[Sent] = deque()
        self._kept = 0  # transforms in those
        self._newest: dict[str, Sent] = {}  # of every frame, however old

    def add(self, sent: Sent, static: bool, heard: int = 0) -> None:
        """``heard`` is its arrival, on a clock that never goes back."""
        sent.static, sent.heard, recent = static, heard, self._recent
        for frame in self._links.keys() & sent.rows.keys():
            self._links[frame].add(sent)
        self._newest.update(dict.fromkeys(sent.rows, sent))
        while len(self._newest) > MAX_FRAMES:
            self._newest.popitem()
        recent.append(sent)
        self._kept += len(sent.transforms)
        while (
            self._kept > _MOST_TRANSFORMS
            or len(recent) > _MOST_MESSAGES
            or recent[0].heard < heard - HISTORY - PATIENCE
        ):
            self._kept -= len(recent.popleft().transforms)

    def forget(self) -> None:
        """Time has begun anew, so only the static transforms still hold."""
        self._links = {frame: link for frame, link in self._links.items() if link.static}
        self._newest = {frame: sent for frame, sent in self._newest.items() if sent.static}
        self._recent.clear()
        self._kept = 0

    def common_ancestor(self, source: str, target: str, stamp: int = 0) -> str | None:
        """Where the branch of ``source`` at that time meets the newest branch of ``target``."""
        above = {frame for frame, _ in self._ancestors(target, 0)}
        return next((frame for frame, _ in self._ancestors(source, stamp) if frame in above), None)

    def lookup(self, source: str, target: str, stamp: int = 0) -> Pose | None:
        """From ``source`` at that time to ``target`` now, with their common ancestor held fixed.

        None if nothing leads there. UnplacedError if the stamp is beyond a frame's history.
        """
        above = dict(self._ancestors(target, 0))
        for frame, pose in self._ancestors(source, stamp):
            if frame in above:
                return above[frame].inverse().after(pose)
        return None

    def last_heard(self, frame: str, ancestor: str) -> Iterator[tuple[int, str]]:
        """For each moving frame on the way up: when its newest transform came, and its name."""
        for name, _ in self._ancestors(frame, 0):
            if name == ancestor:
                return
            if (link := self._links.get(name)) and not link.static:
                yield link.heard, name
        yield 0, frame  # the way is broken

    def _ancestors(self, frame: str, stamp: int) -> Iterator[tuple[str, Pose]]:
        """The frame, its parent and so on, with its pose in each: to the root, or round a loop."""
        seen, pose = set(), Pose()
        while frame not in seen:
            yield frame, pose
            seen.add(frame)
            link = self._links.get(frame) or self._first_link(frame)
            if link is None or (edge := link.at(stamp)) is None:
                return
            frame, pose = edge.parent, edge.pose.after(pose)

    def _first_link(self, frame: str) -> _Link | None:
        if frame not in self._newest:
            return None
        link = self._links[frame] = _Link(frame)
        for sent in [each for each in self._recent if frame in each.rows] or [self._newest[frame]]:
            link.add(sent, unread=True)
        return link
