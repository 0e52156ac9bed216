"""Readers and writers that turn the messages of a route into numbers and back."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.access import NUMBERS, AbsentError, getter, setter
from softmpc_ros.runtime.message_types import Field, MessageClasses, MessageTypes
from softmpc_ros.runtime.paths import FieldPath, resolve_path
from softmpc_ros.runtime.routes import Route, routes

SECOND = 1_000_000_000


def nanoseconds(time: Any) -> int:
    """Of a builtin_interfaces/Time message."""
    return int(time.sec * SECOND + time.nanosec)


class _Endpoint:
    """A route whose paths were checked against its type."""

    def __init__(self, route: Route, types: MessageTypes) -> None:
        self.route = route
        self.topic, self.type, self.qos = route.topic, route.type, route.qos
        with _blame(route.key):
            fields = types.fields(route.type)
        self._paths: list[FieldPath] = []
        for name, text in route.fields.items():
            with _blame(f"{route.key}.fields.{name}"):
                path = resolve_path(text, route.type, types)
                if path.type not in NUMBERS | {"bool"}:
                    raise ProblemError(f"{text!r} is a {path.type}; choose a numeric field.")
            self._paths.append(path)
        self._stamp: Callable[[Any], Any] | None = None
        if fields.get("header") == Field("std_msgs/msg/Header"):
            self._stamp = attrgetter("header.stamp")
        elif fields.get("stamp") == Field("builtin_interfaces/msg/Time"):
            self._stamp = attrgetter("stamp")


class Reader(_Endpoint):
    """Reads the mapped variables from a message of rclpy or of rosbags."""

    def __init__(self, route: Route, types: MessageTypes) -> None:
        super().__init__(route, types)
        getters = map(getter, self._paths)
        self._entries = list(zip(route.indices, getters, route.fields.values(), strict=True))

    def stamp(self, message: Any) -> int:
        """The message's stamp in nanoseconds; 0 if it has none."""
        return 0 if self._stamp is None else nanoseconds(self._stamp(message))

    def read(self, message: Any) -> dict[int, float]:
        """The variables that the message holds, by their index. StateError refuses it whole."""
        whole = self.route.whole
        if whole is not None and len(getattr(message, whole)) != len(self._entries):
            raise StateError(
                f"{self.topic}: {whole} has {len(getattr(message, whole))} entries, "
                f"expected {len(self._entries)} ({', '.join(self.route.fields)})"
            )
        values = {}
        for index, get, text in self._entries:
            try:
                value = float(get(message))
            except AbsentError:
                continue
            except IndexError:
                raise StateError(f"{self.topic}: the array is too short for {text}") from None
            if not math.isfinite(value):
                raise StateError(f"{self.topic}: {text} is {value}")
            values[index] = value
        return values


class Writer(_Endpoint):
    """Fills one reused message with the mapped inputs."""

    def __init__(self, route: Route, classes: MessageClasses) -> None:
        super().__init__(route, classes)
        self._message = classes.new(route.type)
        self._entries = []
        taken: dict[FieldPath, str] = {}
        for name, index, path in zip(route.fields, route.indices, self._paths, strict=True):
            with _blame(f"{route.key}.fields.{name}"):
                if path.type == "bool":
                    raise ProblemError("an input cannot be written to a bool field.")
                if taken.setdefault(path, name) != name:
                    raise ProblemError(f"{taken[path]} is written to the same field.")
                self._entries.append((index, setter(path, self._message, classes)))
        for text, value in route.constants.items():
            with _blame(f"{route.key}.constants"):
                path = resolve_path(text, route.type, classes)
                if path in taken:
                    raise ProblemError(f"{text!r} already carries the input {taken[path]}.")
                if not _fits(value, path.type):
                    raise ProblemError(f"{text!r} is a {path.type} and cannot hold {value!r}.")
                setter(path, self._message, classes)(value)

    def message(self, u: Sequence[float] | Vector, stamp: int) -> Any:
        """The message for ``u``. The next call overwrites it."""
        for index, store in self._entries:
            store(u[index])
        if self._stamp is not None:
            field = self._stamp(self._message)
            field.sec, field.nanosec = divmod(stamp, SECOND)
        return self._message


class Wiring:
    """Every reader and writer that a node needs for a problem."""

    def __init__(self, problem: Problem, classes: MessageClasses) -> None:
        found = routes(problem)
        self.states = tuple(Reader(route, classes) for route in found.states)
        self.targets = tuple(Reader(route, classes) for route in found.targets)
        self.commands = tuple(Writer(route, classes) for route in found.commands)


def _fits(value: bool | float | str, type_name: str) -> bool:
    if isinstance(value, bool):
        return type_name == "bool"
    if isinstance(value, str):
        return type_name == "string"
    return type_name in NUMBERS and (type_name.startswith("float") or math.isfinite(value))


@contextmanager
def _blame(key: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"{key}: {error}") from error
