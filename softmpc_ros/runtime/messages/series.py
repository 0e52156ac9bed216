"""Reads a path, a trajectory or a forecast: one row from each entry of an array."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.problem.arrays import Mask, Matrix, Vector
from softmpc_ros.problem.ros_fields import EVERY
from softmpc_ros.runtime.messages.access import AbsentError, walk
from softmpc_ros.runtime.messages.cdr import Entries, Key
from softmpc_ros.runtime.messages.field_paths import FieldPath, Hop, parse_path, resolve_path
from softmpc_ros.runtime.messages.readers import Reader, blame
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.spatial import HEADER, Locate, angles
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.times import SECOND

MAX_ROWS = 100_000
# Seconds for which a trajectory or a forecast may be over, or lie ahead, when it arrives.
_LATEST, _EARLIEST = 1.0, 86_400.0
_DERIVATIVES = ("velocities", "accelerations")


@dataclass
class Table:
    """All that a route needs of a message, as arrays. Variables are known by their index."""

    stamp: int
    count: int
    columns: dict[int, Vector] = field(default_factory=dict)  # as sent: not placed, not scaled
    frames: dict[int, tuple[str, int]] = field(default_factory=dict)  # of the coordinates
    owners: dict[tuple[Hop, ...], Matrix] = field(default_factory=dict)  # their points, quaternions
    times: np.ndarray | None = None  # the entries' own, in nanoseconds
    # Of joints' positions, by order and variable. NaN in an entry that has none.
    derivatives: dict[tuple[int, int], Vector] = field(default_factory=dict)


class SeriesReader(Reader):
    """Paths mark the array with ``[]``. Without it, they start at an entry of the only array.

    Wherever it takes a message, the ``Table`` from ``prepare`` will do as well.
    """

    most = MAX_ROWS

    def __init__(self, route: Route, types: MessageTypes, timed: bool = True) -> None:
        self._array: list[Hop] = []  # leads to its first entry
        super().__init__(route, types)
        before, last = self._array[:-1], self._array[-1]
        self._get_array = walk(before, last.field)
        element = types.fields(last.kind.type) if last.kind.is_message else {}
        self._time: tuple[str, ...] = ()
        self._from_start = "time_from_start" in element
        if timed and self._from_start:
            self._time = ("time_from_start",)
        elif timed and element.get("header") == HEADER and route.interval is None:
            self._time = ("header", "stamp")
        elif timed and route.interval is None:
            remedy = "give `interval`" if route.role == "signals" else "use it as a path"
            with blame(route.key):
                raise ProblemError(f"the entries of {last.field} have no times; {remedy}.")
        # Joints that are picked by name from a list at the top of the message.
        self._joints: dict[str, list[str]] = {}
        for hop in (hop for path in self._paths for hop in path.hops):
            if hop.names is not None and hop.names[0] == 0 and route.role != "signals":
                self._joints.setdefault(hop.names[1], []).append(str(hop.key))
        self.joints = {
            entry.place
            for entry, path in zip(self._entries, self._paths, strict=True)
            if timed
            and path.hops[-1].field == "positions"
            and len(path.hops) == len(self._array) + 1
        }
        """The variables that are the positions of joints."""
        self._derivatives = [name for name in _DERIVATIVES if self.joints and name in element]

    def prepare(self, message: Any) -> Table:
        """StateError refuses the message whole."""
        if isinstance(message, Table):
            return message
        table = Table(super().stamp(message), len(self._get_array(message)))
        if table.count > MAX_ROWS:
            size = f"has more than the limit of {MAX_ROWS} entries"
            raise StateError(f"{self.topic}: {self._array[-1].field} {size}")
        if not table.count:  # That may mean a stop. If not, ``columns`` refuses it.
            return table
        self._check_joints(message)
        given = self._given(message) if self.joints else {}
        for (index, get, text, _), path in zip(self._entries, self._paths, strict=True):
            try:
                get(message)
            except AbsentError:
                continue
            except IndexError:
                pass  # said below
            if index in self.joints:
                for order, name in enumerate(self._derivatives, start=1):
                    if given[name].any():
                        hops = [*path.hops[:-1], replace(path.hops[-1], field=name)]
                        table.derivatives[order, index] = self._where(given[name], message, hops)
            if (coordinate := self.coordinates.get(index)) is None:
                if path.angle is None:
                    table.columns[index] = self._along(message, text, path.hops)
                else:  # of a quaternion of another package
                    parts = [self._along(message, text, path.hops, part) for part in "wxyz"]
                    table.columns[index] = angles(np.array(parts), path.angle)
                continue
            if coordinate.owner not in table.owners:
                parts = [self._along(message, text, coordinate.owner, p) for p in coordinate.parts]
                table.owners[coordinate.owner] = np.array(parts)
            table.columns[index] = coordinate.value(table.owners[coordinate.owner])
            table.frames[index] = coordinate.frame(message)
        if not table.columns:
            wanted = ", ".join(self.route.fields.values())
            raise StateError(f"{self.topic}: the message holds none of {wanted}")
        if self._time:
            sec, nanosec = (
                self._along(message, "a time", self._array, *self._time, part).astype(np.int64)
                for part in ("sec", "nanosec")
            )
            table.times = sec * SECOND + nanosec
        return table

    def stamp(self, message: Any) -> int:
        return message.stamp if isinstance(message, Table) else super().stamp(message)

    def frame(self, message: Any, index: int) -> tuple[str, int]:
        return self.prepare(message).frames[index]

    def held(self, message: Any) -> set[int]:
        return set(self.prepare(message).columns)

    def columns(self, message: Any, locate: Locate | None = None) -> dict[int, Vector]:
        """The variables that the message holds, by their index. StateError refuses it whole."""
        table, found = self.prepare(message), {}
        if not table.count:
            raise StateError(f"{self.topic}: {self._array[-1].field} is empty")
        poses = {index: locate(*frame) for index, frame in table.frames.items()} if locate else {}
        for index, _, text, scaling in self._entries:
            if (column := table.columns.get(index)) is None:
                continue
            if pose := poses.get(index):
                coordinate = self.coordinates[index]
                column = coordinate.value(table.owners[coordinate.owner], pose)
            found[index] = column = scaling[0] * column + scaling[1] if scaling else column
            for row in np.flatnonzero(~np.isfinite(column)):
                raise StateError(f"{self.topic}: {text} is {column[row]} in entry {row}")
        return found

    def derivatives(self, message: Any, count: int) -> list[Matrix]:
        """The velocities and accelerations of `count` variables, as far as the message has any."""
        table = self.prepare(message)
        orders = max((order for order, _ in table.derivatives), default=0)
        found = [np.full((table.count, count), np.nan) for _ in range(orders)]
        factors = {entry.place: entry.scaling[0] for entry in self._entries if entry.scaling}
        for (order, index), column in table.derivatives.items():
            found[order - 1][:, index] = factors.get(index, 1.0) * column
        return found

    def begin(self, message: Any, now: int) -> float:
        """The message's stamp in seconds after ``now``. A stamp of zero means ``now``."""
        return ((self.stamp(message) or now) - now) / SECOND

    def times(self, message: Any, now: int) -> Vector:
        """Each entry's time in seconds after ``now``. Stamps that begin at zero are relative."""
        table, begin = self.prepare(message), self.begin(message, now)
        if (times := table.times) is None:
            return begin + np.arange(table.count) * (self.route.interval or 0.0)
        relative = self._from_start or not times[0]
        return np.asarray(begin + times / SECOND if relative else (times - now) / SECOND)

    def checked_times(self, message: Any, now: int) -> Vector:
        """The same. StateError if they are out of order, long past, or far ahead."""
        times = self.times(message, now)
        for row in np.flatnonzero(np.diff(times) <= 0):
            raise StateError(
                f"the times are out of order: entry {row + 1} is not after entry {row}"
            )
        if times[-1] < -_LATEST or times[0] > _EARLIEST:
            past, ahead = f"ended {-times[-1]:.3g} s ago", f"begins in {times[0]:.3g} s"
            raise StateError(
                f"it {past if times[0] < 0 else ahead}. Stamp it with zero to begin at once, "
                "or see that its sender is on this node's clock"
            )
        return times

    def _along(
        self,
        message: Any,
        text: str,
        hops: Sequence[Hop],
        *then: str,
        rows: list[int] | None = None,
    ) -> Vector:
        """The number at the end of the hops and the fields ``then``, in each entry."""
        array, depth = self._get_array(message), len(self._array)
        if not self._array[-1].kind.is_message:
            return np.array(array, dtype=float)
        keys = self._keys(message, hops) if isinstance(array, Entries) else None
        if keys is not None and (column := array.column([*keys, *then])) is not None:
            return np.asarray(column, dtype=float)
        cursor: Any = _Cursor()
        get = walk([*hops[: depth - 1], replace(hops[depth - 1], key=cursor), *hops[depth:]], *then)
        column = np.full(len(array), np.nan)
        try:
            for cursor.row in range(len(array)) if rows is None else rows:
                column[cursor.row] = get(message)
        except (AbsentError, IndexError):
            raise StateError(f"{self.topic}: entry {cursor.row} lacks {text}") from None
        return column

    def _given(self, message: Any) -> dict[str, Mask]:
        """Which entries have velocities, and which accelerations. Each has all, or none."""
        array, given = self._get_array(message), {}
        count = len(getattr(message, next(iter(self._joints)))) if self._joints else None
        for name in ("positions", *self._derivatives):
            lengths = array.lengths(name) if isinstance(array, Entries) else None
            if lengths is None:
                lengths = np.array([len(getattr(entry, name)) for entry in array])
            # Too few positions are said where they are read.
            wrong = (lengths > count) if name == "positions" and count else (lengths != count)
            for row in np.flatnonzero(wrong & (lengths > 0)) if count else ():
                raise StateError(
                    f"{self.topic}: entry {row} has {lengths[row]} {name} for {count} joints"
                )
            given[name] = lengths > 0
        return {name: given[name] for name in self._derivatives}

    def _where(self, given: Mask, message: Any, hops: Sequence[Hop]) -> Vector:
        """As ``_along``, with NaN in the entries that are not ``given``. The others are finite."""
        text = f"{hops[-1].field}[{hops[-1].key}]"
        column = self._along(message, text, hops, rows=np.flatnonzero(given).tolist())
        for row in np.flatnonzero(given & ~np.isfinite(column)):
            raise StateError(f"{self.topic}: {text} is {column[row]} in entry {row}")
        return column

    def _keys(self, message: Any, hops: Sequence[Hop]) -> list[Key] | None:
        """The way from an entry to the end of the hops. None if each entry has names of its own."""
        keys: list[Key] = []
        for hop in hops[len(self._array) :]:
            keys.append(hop.field)
            if hop.names is not None and hop.names[0] < len(self._array):
                keys.append(walk(hops[: hop.names[0]], hop.names[1])(message).index(hop.key))
            elif isinstance(hop.key, str):
                return None
            elif hop.key is not None:
                keys.append(hop.key)
        return keys

    def _check_joints(self, message: Any) -> None:
        for names, known in self._joints.items():
            sent = getattr(message, names)
            if unknown := [name for name in sent if name not in known]:
                raise StateError(
                    f"{self.topic}: unknown joint {unknown[0][:100]!r}; "
                    f"the known ones are {', '.join(dict.fromkeys(known))}"
                )
            for name in (name for name, count in Counter(sent).items() if count > 1):
                raise StateError(f"{self.topic}: the joint {name!r} is named twice")

    def _resolve(self, text: str, types: MessageTypes) -> FieldPath:
        if EVERY not in text:
            text = self._marked(text, types)
        before, _, after = text.partition(EVERY)
        path = resolve_path(f"{before}[0]{after}", self.route.type, types)
        array = list(path.hops[: len(parse_path(before))])
        if self._array not in ([], array):
            raise ProblemError(f"all fields must run along one array, {self._array[-1].field}[].")
        self._array = array
        return path

    def _marked(self, text: str, types: MessageTypes) -> str:
        fields = types.fields(self.route.type)
        arrays = [name for name, kind in fields.items() if kind.array and kind.is_message]
        if len(arrays) != 1 or self.route.role == "signals":
            raise ProblemError(
                f"mark the array in {text!r} with [], as in poses[].pose.position.x."
            )
        return f"{arrays[0]}{EVERY}.{text.removeprefix(arrays[0] + '.')}"


class _Cursor:
    """Stands in a field path as its array's index, so that one getter reads each entry."""

    row = 0

    def __index__(self) -> int:
        return self.row
