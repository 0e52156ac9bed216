"""Writes the messages that a controller reads: its routes, from the other side."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.common.messages import SECOND, message_class, qos_profile
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.problem.ros_fields import EVERY
from softmpc_ros.runtime import MessageClasses, Route, Writer, reader_for
from softmpc_ros.runtime.messages.field_paths import resolve_path
from softmpc_ros.runtime.messages.route import Qos

CLASSES = MessageClasses(message_class)
BODY = "base_link"
_DOT = re.compile(r"\.(?![^\[]*\])")  # one between two fields, and not in an entry's name


class Outlet:
    """One topic, with the fields of all the routes that read it.

    A route that runs along an array gets an entry for each of its ``times``, in seconds ahead.
    """

    def __init__(
        self, routes: Sequence[Route], frame: str, times: Callable[[Route], Sequence[float]]
    ) -> None:
        self.topic, self.type = routes[0].topic, routes[0].type
        self._parts: list[tuple[Route, Sequence[float], list[int], list[int]]] = []
        fields: dict[str, str] = {}
        constants: dict[str, Any] = {}
        scalings = {}
        for route in routes:
            array = next((t.partition(EVERY)[0] for t in route.fields.values() if EVERY in t), None)
            ahead, rows, columns = [0.0] if array is None else times(route), [], []
            for (name, text), column in zip(route.fields.items(), route.indices, strict=True):
                for row in range(len(ahead) if EVERY in text else 1):
                    if (path := text.replace(EVERY, f"[{row}]")) not in scalings:
                        key = name if row == 0 and name not in fields else path
                        fields[key], scalings[path] = path, route.scalings.get(name, (1.0, 0.0))
                        rows.append(row)
                        columns.append(column)
            self._parts.append((route, ahead, rows, columns))
            if reader_for(route, CLASSES).coordinates:
                constants |= _frames(route, frame)
            if array is not None and route.role == "signals":
                constants |= _times(route, array, ahead)
        merged = replace(
            routes[0],
            fields=fields,
            indices=tuple(range(len(fields))),
            scalings={key: scalings[path] for key, path in fields.items()},
            constants=constants,
        )
        self._writer = Writer(merged, CLASSES)
        latched = any(route.latched for route in routes)
        # What is offered reliably reaches subscriptions of both kinds.
        self._qos = Qos("reliable", *(("transient_local", 1) if latched else ("volatile", 10)))

    def publisher(self, node: Any) -> Any:
        return node.create_publisher(message_class(self.type), self.topic, qos_profile(self._qos))

    def message(self, table: Callable[[Route, Sequence[float]], Matrix], stamp: int) -> Any:
        """``table`` gives the variables of a route's kind, with a row for each of the times."""
        values: list[float] = []
        for route, ahead, rows, columns in self._parts:
            values += table(route, ahead)[rows, columns].tolist()
        return self._writer.message(values, stamp)


def _frames(route: Route, frame: str) -> dict[str, Any]:
    """Name the frame in the outermost header above each field."""
    found = dict.fromkeys(_existing(route, "child_frame_id"), BODY)
    for text in route.fields.values():
        above = ["", *(text[: dot.end()] for dot in _DOT.finditer(text))]
        headers = _existing(route, *(f"{prefix}header.frame_id" for prefix in above))
        found |= dict.fromkeys(headers[:1], frame)
    return found


def _times(route: Route, array: str, ahead: Sequence[float]) -> dict[str, Any]:
    """Give each entry of a forecast its time after the message's stamp, if it has room for one."""
    found: dict[str, Any] = {}
    for field in ("time_from_start", "header.stamp"):
        for row, time in enumerate(ahead if _existing(route, f"{array}[0].{field}.sec") else ()):
            paths = (f"{array}[{row}].{field}.{part}" for part in ("sec", "nanosec"))
            found |= zip(paths, divmod(round(time * SECOND), SECOND), strict=True)
    return found


def _existing(route: Route, *paths: str) -> list[str]:
    found = []
    for path in paths:
        with suppress(ProblemError):
            resolve_path(path, route.type, CLASSES)
            found.append(path)
    return found
