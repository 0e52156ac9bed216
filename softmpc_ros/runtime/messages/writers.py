"""Writers turn numbers into the messages of a route."""

import math
from collections.abc import Sequence
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.messages.access import NUMBERS, setter
from softmpc_ros.runtime.messages.field_paths import FieldPath, Hop, resolve_path
from softmpc_ros.runtime.messages.readers import Endpoint, blame
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.types import MessageClasses
from softmpc_ros.runtime.times import SECOND


class Writer(Endpoint):
    """Fills one reused message with the mapped variables."""

    def __init__(self, route: Route, classes: MessageClasses) -> None:
        super().__init__(route, classes)
        self._message = classes.new(route.type)
        self._entries = []
        taken: dict[FieldPath, str] = {}
        angles: dict[tuple[Hop, ...], list[float]] = {}
        for name, index, path in zip(route.fields, route.indices, self._paths, strict=True):
            with blame(f"{route.key}.fields.{name}"):
                if path.type == "bool" and route.role == "command":
                    raise ProblemError("an input cannot be written to a bool field.")
                if taken.setdefault(path, name) != name:
                    raise ProblemError(f"{taken[path]} is written to the same field.")
                store = setter(path, self._message, classes, angles)
                self._entries.append((index, store, route.scalings.get(name)))
        for text, value in route.constants.items():
            with blame(f"{route.key}.constants"):
                if text.strip() == self._stamp_field:
                    self._fix_stamp(value)
                    continue
                path = resolve_path(text, route.type, classes)
                if path in taken:
                    raise ProblemError(f"{text!r} already carries the input {taken[path]}.")
                if not _fits(value, path.type):
                    raise ProblemError(f"{text!r} is a {path.type} and cannot hold {value!r}.")
                setter(path, self._message, classes, angles)(value)
                if ".".join(hop.field for hop in path.hops[:-1]) == self._stamp_field:
                    self._stamp = None

    def message(self, u: Sequence[float] | Vector, stamp: int) -> Any:
        """The message for ``u``. The next call overwrites it."""
        for index, store, scaling in self._entries:
            store((u[index] - scaling[1]) / scaling[0] if scaling else u[index])
        if self._stamp is not None:
            field = self._stamp(self._message)
            field.sec, field.nanosec = divmod(stamp, SECOND)
        return self._message

    def can_send(self, u: Vector) -> bool:
        """NaN is an input that is not to be sent. Constants alone go out with any other message."""
        if not self._entries:
            return not all(map(math.isnan, u))
        return not any(math.isnan(u[index]) for index in self.route.indices)

    def _fix_stamp(self, seconds: bool | float | str) -> None:
        if isinstance(seconds, bool | str) or not 0 <= seconds < 2**31:
            raise ProblemError(f"a stamp is a number of seconds, such as 0, not {seconds!r}.")
        if self._stamp is not None:
            field, self._stamp = self._stamp(self._message), None
            field.sec, field.nanosec = divmod(round(seconds * SECOND), SECOND)


def _fits(value: bool | float | str, type_name: str) -> bool:
    if isinstance(value, bool):
        return type_name == "bool"
    if isinstance(value, str):
        return type_name == "string"
    return type_name in NUMBERS and (type_name.startswith("float") or math.isfinite(value))
