"""Readers turn the messages of a route into numbers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.runtime.messages.access import NUMBERS, AbsentError, Getter, getter
from softmpc_ros.runtime.messages.cdr import Decoder, UnsupportedError
from softmpc_ros.runtime.messages.field_paths import MAX_INDEX, FieldPath, resolve_path
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.spatial import HEADER, Coordinate, Locate, coordinate
from softmpc_ros.runtime.messages.types import Field, MessageTypes
from softmpc_ros.runtime.times import nanoseconds

MAX_BYTES = 128 * 2**20


@contextmanager
def blame(key: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"{key}: {error}") from error


class Endpoint:
    """A route whose paths were checked against its type."""

    def __init__(self, route: Route, types: MessageTypes) -> None:
        self.route = route
        self.topic, self.type, self.qos = route.topic, route.type, route.qos
        with blame(route.key):
            fields = types.fields(route.type)
        self._paths: list[FieldPath] = []
        for name, text in route.fields.items():
            with blame(f"{route.key}.fields.{name}"):
                path = self._resolve(text, types)
                if path.type not in NUMBERS | {"bool"}:
                    raise ProblemError(f"{text!r} is a {path.type}; choose a numeric field.")
            self._paths.append(path)
        self._stamp_field: str | None = None
        if fields.get("header") == HEADER:
            self._stamp_field = "header.stamp"
        elif fields.get("stamp") == Field("builtin_interfaces/msg/Time"):
            self._stamp_field = "stamp"
        self._stamp: Callable[[Any], Any] | None = None
        if self._stamp_field is not None:
            self._stamp = attrgetter(self._stamp_field)

    def _resolve(self, text: str, types: MessageTypes) -> FieldPath:
        return resolve_path(text, self.route.type, types)


class Entry(NamedTuple):
    """How one variable is read."""

    place: int  # in its vector
    get: Getter
    text: str
    scaling: tuple[float, float] | None


class Reader(Endpoint):
    """Reads the mapped variables from a message: one from ``decode``, rclpy or rosbags."""

    most = MAX_INDEX
    """Entries in an array of messages or strings."""

    def __init__(self, route: Route, types: MessageTypes) -> None:
        super().__init__(route, types)
        self._entries: list[Entry] = []
        self.coordinates: dict[int, Coordinate] = {}
        """The variables, by their index, that belong to a frame."""
        self.verbatim: set[int] = set()
        """The variables that a message holds to the last bit."""
        for (name, text), index, path in zip(
            route.fields.items(), route.indices, self._paths, strict=True
        ):
            self._entries.append(Entry(index, getter(path), text, route.scalings.get(name)))
            if path.type == "float64" and not path.angle and name not in route.scalings:
                self.verbatim.add(index)
            if found := coordinate(path, route.type, types):
                self.coordinates[index] = found
        self._decoder: Decoder | None = None
        with suppress(UnsupportedError):
            self._decoder = Decoder(route.type, types, self.most)

    @property
    def takes_bytes(self) -> bool:
        """If not, ``decode`` needs the message from rclpy."""
        return self._decoder is not None

    def check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            limit = f"the limit of {MAX_BYTES // 2**20} MiB"
            raise StateError(f"{self.topic}: the message has {size / 2**20:.0f} MiB, over {limit}")

    def decode(self, data: Any) -> Any:
        """The message in these bytes. Any thread may call it. StateError refuses it whole."""
        if self._decoder is None:
            return self.prepare(data)
        self.check_size(len(data))
        return self.prepare(self._decoder(data))

    def prepare(self, message: Any) -> Any:
        """The message in the form that is quickest to use. Done twice, it changes nothing."""
        return message

    def held(self, message: Any) -> set[int]:
        """The variables that the message holds. StateError refuses it whole."""
        return set(self.read(message))

    def stamp(self, message: Any) -> int:
        """The message's stamp in nanoseconds; 0 if it has none."""
        return 0 if self._stamp is None else nanoseconds(self._stamp(message))

    def explain(self, error: Exception) -> str:
        """Why a message was refused, beginning with its topic."""
        text = str(error)
        return text if text.startswith(self.topic) else f"{self.topic}: {text}"

    def frame(self, message: Any, index: int) -> tuple[str, int]:
        """The frame of one of the ``coordinates``, and its stamp."""
        return self.coordinates[index].frame(message)

    def read(self, message: Any, locate: Locate | None = None) -> dict[int, float]:
        """The variables that the message holds, by their index. StateError refuses it whole."""
        whole = self.route.whole
        if whole is not None and len(getattr(message, whole)) != len(self._entries):
            raise StateError(
                f"{self.topic}: {whole} has {len(getattr(message, whole))} entries, "
                f"expected {len(self._entries)} ({', '.join(self.route.fields)})"
            )
        values = {}
        for index, get, text, scaling in self._entries:
            try:
                value = float(get(message))
            except AbsentError:
                continue
            except IndexError:
                raise StateError(f"{self.topic}: the array is too short for {text}") from None
            found = self.coordinates.get(index) if locate else None
            if locate and found and (pose := locate(*found.frame(message))):
                owner = attrgetter(*found.parts)(found.get_owner(message))
                value = float(found.value(np.array(owner), pose))
            if scaling:
                value = scaling[0] * value + scaling[1]
            if math.isfinite(value):
                values[index] = value
            elif not (whole and self.route.optional and math.isnan(value)):
                raise StateError(f"{self.topic}: {text} is {value}")
        if (space := self.route.space) is not None:
            point = np.array([values.get(index, 1.0) for index in range(len(space.names))])
            if space.fault(point):
                raise StateError(f"{self.topic}: a quaternion is all zeros, and so no rotation")
        return values
