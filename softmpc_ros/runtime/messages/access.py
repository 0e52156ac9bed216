"""Functions that read or write the end of a field path, built once so that a tick only calls."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from softmpc_ros.errors import ProblemError
from softmpc_ros.runtime.messages.cdr import labels
from softmpc_ros.runtime.messages.field_paths import ANGLES, FieldPath, Hop
from softmpc_ros.runtime.messages.types import MessageClasses
from softmpc_ros.runtime.poses import from_angles

Getter = Callable[[Any], Any]
Setter = Callable[[Any], None]

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_FLOAT32_MAX = 3.402823466e38  # as rosidl checks it, which is a hair below the true value
NUMBERS = _INTEGERS | {"float32", "float64"}


class AbsentError(Exception):
    """The message does not hold the named entry. Another message on the topic may."""


def getter(path: FieldPath) -> Getter:
    """The getter raises AbsentError for a name, and IndexError for an index, that is missing."""
    get = walk(path.hops)
    if path.angle is None:
        return get
    angle = path.angle
    return lambda message: euler_angle(get(message), angle)


def walk(hops: Sequence[Hop], *then: str) -> Getter:
    """A getter for the end of ``hops``, followed by the plain fields ``then``."""
    if not hops:
        return attrgetter(".".join(then)) if then else lambda message: message
    *before, last = hops
    if last.key is None:
        return walk(before, last.field, *then)
    entry = _entry(before, last)
    if not then:
        return entry
    rest = attrgetter(".".join(then))
    return lambda message: rest(entry(message))


def _entry(before: Sequence[Hop], hop: Hop) -> Getter:
    array, key, label = walk(before, hop.field), hop.key, hop.label
    if hop.names is not None:
        names = walk(before[: hop.names[0]], hop.names[1])

        def by_list(message: Any) -> Any:
            listed, values = names(message), array(message)
            if key not in listed or len(values) == 0:
                raise AbsentError
            return values[listed.index(key)]

        return by_list
    if label is not None:

        def by_label(message: Any) -> Any:
            elements = array(message)
            try:
                return elements[labels(elements, label).index(str(key))]
            except ValueError:
                raise AbsentError from None

        return by_label
    return lambda message: array(message)[key]


def euler_angle(quaternion: Any, angle: str) -> float:
    """Roll, pitch or yaw about the fixed axes x, y, z (REP 103); NaN if all four are zero."""
    norm = math.hypot(quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    if not 0.0 < norm < math.inf:
        return math.nan
    x, y, z, w = quaternion.x / norm, quaternion.y / norm, quaternion.z / norm, quaternion.w / norm
    if angle == "yaw":
        return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    if angle == "roll":
        return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))


def setter(
    path: FieldPath,
    message: Any,
    classes: MessageClasses,
    angles: dict[tuple[Hop, ...], list[float]],
) -> Setter:
    """A setter into this very message, whose arrays are grown and named now to make room.

    The setters of one message share ``angles``: the roll, pitch and yaw of each quaternion.
    """
    owners = [message]
    for hop in path.hops:
        value = getattr(owners[-1], hop.field)
        if hop.key is None:
            store = partial(setattr, owners[-1], hop.field)
        else:
            index = _make_room(hop, value, owners, classes)
            store = partial(value.__setitem__, index)
            value = value[index]
        owners.append(value)
    if path.angle is not None:
        return partial(_turn, owners[-1], angles.setdefault(path.hops, [0.0] * 3), path.angle)
    if path.type == "float64":
        return lambda number: store(float(number))
    if path.type == "bool":
        return lambda number: store(bool(number))
    if path.type == "float32":
        return lambda number: store(_as_float32(float(number)))
    if path.type in _INTEGERS:
        limits = np.iinfo(path.type)
        return lambda number: store(max(limits.min, min(limits.max, round(number))))
    return store


def _as_float32(number: float) -> float:
    """A finite number stays finite. NaN and the infinities have a meaning, and pass."""
    return max(-_FLOAT32_MAX, min(_FLOAT32_MAX, number)) if math.isfinite(number) else number


def _turn(quaternion: Any, angles: list[float], angle: str, value: float) -> None:
    angles[ANGLES.index(angle)] = value
    quaternion.w, quaternion.x, quaternion.y, quaternion.z = from_angles(*angles)


def _make_room(hop: Hop, array: Any, owners: Sequence[Any], classes: MessageClasses) -> int:
    if isinstance(hop.key, int):
        index = hop.key
        if index < -len(array):
            raise ProblemError(f"{hop.field} has no fixed length to count back from; use 0, 1, ...")
        index += len(array) * (index < 0)
    else:
        if hop.names is not None:
            names = getattr(owners[hop.names[0]], hop.names[1])
        else:
            names = [getattr(element, str(hop.label)) for element in array]
        if hop.key not in names:
            names.append(hop.key)
        index = names.index(hop.key)
    if hop.kind.capacity is not None and index >= hop.kind.capacity:
        raise ProblemError(f"{hop.field} has room for {hop.kind.capacity} entries only.")
    blank = {"string": "", "bool": False}.get(hop.kind.type, 0)
    while len(array) <= index:
        array.append(classes.new(hop.kind.type) if hop.kind.is_message else blank)
    if hop.label is not None:
        setattr(array[index], hop.label, hop.key)
    return index
