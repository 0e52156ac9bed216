"""Reads a path, a trajectory or a forecast: one row from each entry of an array."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_fields import EVERY
from softmpc_ros.runtime.messages.access import AbsentError, Getter, walk
from softmpc_ros.runtime.messages.field_paths import FieldPath, Hop, parse_path, resolve_path
from softmpc_ros.runtime.messages.readers import Reader, blame
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.spatial import HEADER, Locate
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.times import SECOND, nanoseconds

MAX_ROWS = 100_000
# Seconds for which a trajectory or a forecast may be over, or lie ahead, when it arrives.
_LATEST, _EARLIEST = 1.0, 86_400.0


class _Cursor:
    """Stands in a field path as its array's index, so that one getter reads each entry."""

    row = 0

    def __index__(self) -> int:
        return self.row


class SeriesReader(Reader):
    """Paths mark the array with ``[]``. Without it, they start at an entry of the only array."""

    def __init__(self, route: Route, types: MessageTypes) -> None:
        self._cursor = _Cursor()
        self._array: list[Hop] = []
        super().__init__(route, types)
        before, last = self._array[:-1], self._array[-1]
        self._get_array = walk(before, last.field)
        element = types.fields(last.kind.type) if last.kind.is_message else {}
        self._time: Getter | None = None
        self._from_start = "time_from_start" in element
        if self._from_start:
            self._time = walk(self._array, "time_from_start")
        elif element.get("header") == HEADER and route.interval is None:
            self._time = walk(self._array, "header", "stamp")
        elif route.role != "path" and route.interval is None:
            remedy = "give `interval`" if route.role == "signals" else "use it as a path"
            with blame(route.key):
                raise ProblemError(f"the entries of {last.field} have no times; {remedy}.")
        # Joints that are picked by name from a list at the top of the message.
        self._joints: dict[str, list[str]] = {}
        for hop in (hop for path in self._paths for hop in path.hops):
            if hop.names is not None and hop.names[0] == 0 and route.role != "signals":
                self._joints.setdefault(hop.names[1], []).append(str(hop.key))

    def columns(self, message: Any, locate: Locate | None = None) -> dict[int, Vector]:
        """The variables that the message holds, by their index. StateError refuses it whole."""
        count = len(self._get_array(message))
        if not 0 < count <= MAX_ROWS:
            size = f"has more than the limit of {MAX_ROWS} entries" if count else "is empty"
            raise StateError(f"{self.topic}: {self._array[-1].field} {size}")
        self._check_joints(message)
        found = {}
        for index, get, text, scaling in self._entries:
            coordinate, self._cursor.row = self.coordinates.get(index), 0
            try:
                get(message)
            except AbsentError:
                continue
            except IndexError:
                pass  # said below
            try:
                if locate and coordinate and (pose := locate(*coordinate.frame(message))):
                    owners = list(self._each(coordinate.get_owner, message, count))
                    column = coordinate.moved(owners, pose)
                else:
                    column = np.fromiter(self._each(get, message, count), float, count)
            except (AbsentError, IndexError):
                raise StateError(f"{self.topic}: entry {self._cursor.row} lacks {text}") from None
            found[index] = column = scaling[0] * column + scaling[1] if scaling else column
            for row in np.flatnonzero(~np.isfinite(column)):
                raise StateError(f"{self.topic}: {text} is {column[row]} in entry {row}")
        if not found:
            wanted = ", ".join(self.route.fields.values())
            raise StateError(f"{self.topic}: the message holds none of {wanted}")
        return found

    def begin(self, message: Any, now: int) -> float:
        """The message's stamp in seconds after ``now``. A stamp of zero means ``now``."""
        return ((self.stamp(message) or now) - now) / SECOND

    def times(self, message: Any, now: int) -> Vector:
        """Each entry's time in seconds after ``now``. Stamps that begin at zero are relative."""
        count, begin = len(self._get_array(message)), self.begin(message, now)
        if self._time is None:
            return begin + np.arange(count) * (self.route.interval or 0.0)
        times = np.array([nanoseconds(time) for time in self._each(self._time, message, count)])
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

    def _each(self, get: Getter, message: Any, count: int) -> Iterator[Any]:
        for self._cursor.row in range(count):
            yield get(message)

    def _check_joints(self, message: Any) -> None:
        for field, known in self._joints.items():
            if unknown := [name for name in getattr(message, field) if name not in known]:
                raise StateError(
                    f"{self.topic}: unknown joint {unknown[0][:100]!r}; "
                    f"the known ones are {', '.join(dict.fromkeys(known))}"
                )

    def _resolve(self, text: str, types: MessageTypes) -> FieldPath:
        if EVERY not in text:
            text = self._marked(text, types)
        before, _, after = text.partition(EVERY)
        path = resolve_path(f"{before}[0]{after}", self.route.type, types)
        hops, depth = list(path.hops), len(parse_path(before)) - 1
        key: Any = self._cursor
        hops[depth] = replace(hops[depth], key=key)
        if self._array not in ([], hops[: depth + 1]):
            raise ProblemError(f"all fields must run along one array, {self._array[-1].field}[].")
        self._array = hops[: depth + 1]
        return replace(path, hops=tuple(hops))

    def _marked(self, text: str, types: MessageTypes) -> str:
        fields = types.fields(self.route.type)
        arrays = [name for name, kind in fields.items() if kind.array and kind.is_message]
        if len(arrays) != 1 or self.route.role == "signals":
            raise ProblemError(
                f"mark the array in {text!r} with [], as in poses[].pose.position.x."
            )
        return f"{arrays[0]}{EVERY}.{text.removeprefix(arrays[0] + '.')}"
