"""Field paths such as ``twist.linear.x``, ``data[0]`` and ``position[slider]``.

A path is parsed, then resolved against a message type. Nothing in it is evaluated.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from softmpc_ros.errors import ProblemError
from softmpc_ros.runtime.messages.types import Field, MessageTypes

MAX_PATH_LENGTH = 500
MAX_INDEX = 1_000_000
ANGLES = ("roll", "pitch", "yaw")

# Fields that name the entries of the arrays beside or below them, as JointState's `name` does.
_NAME_LISTS = ("name", "names", "joint_names", "dof_names", "interface_names")
# Fields with which the element of an array names itself, as a transform does in a TFMessage.
_LABELS = ("name", "child_frame_id")

_PART = re.compile(
    r"""\s*(?P<field>[A-Za-z][A-Za-z0-9_]*)\s*
        (?:\[\s*(?:'(?P<single>[^']+)'|"(?P<double>[^"]+)"|(?P<bare>[^\[\]'"]+))\s*\]\s*)?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Hop:
    """One step into a message: a field and, for an array, the index or name of an entry."""

    field: str
    kind: Field
    key: int | str | None = None
    names: tuple[int, str] | None = None  # the list of names: hops to its message, and its field
    label: str | None = None  # or the field in which each element holds its own name


@dataclass(frozen=True)
class FieldPath:
    """A path that exists in its type. With ``angle``, the hops lead to a quaternion."""

    hops: tuple[Hop, ...]
    angle: str | None = None

    @property
    def type(self) -> str:
        return "float64" if self.angle else self.hops[-1].kind.type


def parse_path(text: str) -> list[tuple[str, int | str | None]]:
    """Split a path into fields, each with the index or name in its brackets."""
    if len(text) > MAX_PATH_LENGTH:
        raise ProblemError(f"a field path may have at most {MAX_PATH_LENGTH} characters.")
    parts: list[tuple[str, int | str | None]] = []
    position = 0
    while match := _PART.match(text, position):
        key = match["single"] or match["double"] or (match["bare"] and _bare_key(match["bare"]))
        parts.append((match["field"], key))
        position = match.end()
        if position == len(text):
            return parts
        if text[position] != ".":
            break
        position += 1
    raise ProblemError(
        f"{text!r} is not a field path (see character {position + 1}). "
        "Write it like twist.linear.x, data[0] or position[joint_name]."
    )


def _bare_key(text: str) -> int | str:
    text = text.strip()
    if text and not re.fullmatch(r"[-+]?[0-9]+", text):
        return text
    if not text or abs(int(text)) > MAX_INDEX:
        raise ProblemError(f"[{text}] must hold a name, or an index up to {MAX_INDEX}.")
    return int(text)


def resolve_path(text: str, type_name: str, types: MessageTypes) -> FieldPath:
    """Check a path against a message type. The error for a wrong one lists what exists."""
    parts = parse_path(text)
    hops: list[Hop] = []
    layouts: list[Mapping[str, Field]] = []
    for position, (name, key) in enumerate(parts):
        if hops and not hops[-1].kind.is_message:
            raise ProblemError(f"{hops[-1].field} is a {type_name} and has no field {name!r}.")
        fields = types.fields(type_name)
        layouts.append(fields)
        if name not in fields:
            if name in ANGLES and _is_quaternion(fields) and parts[position:] == [(name, None)]:
                return FieldPath(tuple(hops), name)
            nearest = difflib.get_close_matches(name, fields, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise ProblemError(f"{type_name} has no field {name!r}.{hint} {_listing(fields)}")
        hops.append(_hop(name, key, layouts, types))
        type_name = fields[name].type
    if hops[-1].kind.is_message:
        raise ProblemError(
            f"{text!r} is a whole {type_name}; go on to a field. "
            + _listing(types.fields(type_name))
        )
    return FieldPath(tuple(hops))


def _hop(
    name: str, key: int | str | None, layouts: Sequence[Mapping[str, Field]], types: MessageTypes
) -> Hop:
    kind = layouts[-1][name]
    if kind.array and key is None:
        raise ProblemError(f"{name} is an array; choose an entry, such as {name}[0].")
    if not kind.array and key is not None:
        raise ProblemError(f"{name} is not an array; leave out [{key}].")
    size = kind.capacity
    if isinstance(key, int) and size is not None and not -size <= key < size:
        raise ProblemError(f"{name} has {size} entries; use 0 to {size - 1}, or -1 for the last.")
    if not isinstance(key, str):
        return Hop(name, kind, key)
    element = types.fields(kind.type) if kind.is_message else {}
    for label in _LABELS:
        if element.get(label) == Field("string"):
            return Hop(name, kind, key, label=label)
    for depth in reversed(range(len(layouts))):
        for names in _NAME_LISTS:
            candidate = layouts[depth].get(names)
            if candidate and candidate.array and candidate.type == "string":
                return Hop(name, kind, key, names=(depth, names))
    raise ProblemError(
        f"the entries of {name} have no names, so [{key}] selects nothing; "
        f"use an index, such as {name}[0]."
    )


def _is_quaternion(fields: Mapping[str, Field]) -> bool:
    return set(fields) == set("xyzw") and not any(f.array or f.is_message for f in fields.values())


def _listing(fields: Mapping[str, Field]) -> str:
    names = [name + "[]" * kind.array for name, kind in fields.items()]
    if _is_quaternion(fields):
        names += ANGLES
    return f"Its fields are: {', '.join(names)}."
