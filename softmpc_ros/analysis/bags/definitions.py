"""Message definitions: those that a bag stores, ours, the standard ones and installed ones."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from softmpc_ros.errors import DataError
from softmpc_ros.runtime.messages.types import Field

_TYPE_NAME = re.compile(r"[A-Za-z]\w*(/[A-Za-z]\w*){2}", re.ASCII)
_FIELD_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


class Definition:
    """One message type with all that it contains.

    Each has a type store of its own, so that a bag's version of a type never clashes with ours.
    """

    def __init__(self, type_name: str, stored: str = "") -> None:
        """``stored`` is a bag's .msg or IDL text. What it lacks is looked up."""
        self.name = type_name
        self.store = get_typestore(Stores.EMPTY)
        try:
            gathered = _gather(type_name, stored)
            self.store.register(gathered)
        except DataError:
            raise
        except Exception as error:  # rosbags reports bad text with errors of many kinds
            raise DataError(f"The definition of {type_name!r} cannot be read: {error}") from error
        self._fields = {
            name: {field: _field(node) for field, node in fields}
            for name, (_, fields) in gathered.items()
        }

    def fields(self, type_name: str) -> Mapping[str, Field]:
        return self._fields[type_name]

    def decode(self, data: bytes) -> Any:
        """Bytes beyond the message are ignored, as in ROS: rclpy's serialiser leaves some."""
        codec = self.store.get_msgdef(self.name)
        read = {b"\0\0": codec.deserialize_cdr_be, b"\0\1": codec.deserialize_cdr_le}[data[:2]]
        return read(memoryview(data)[4:], 0, codec.cls, self.store)[0]

    def encode(self, fields: Mapping[str, Any]) -> bytes:
        """Serialise a message given as nested mappings. Fields left out are zero or empty."""
        return bytes(self.store.serialize_cdr(self._build(self.name, fields), self.name))

    def _build(self, type_name: str, given: Mapping[str, Any]) -> Any:
        values = dict(given)
        for name, kind in self.fields(type_name).items():
            if kind.array:
                items = given.get(name, [0] * (kind.capacity or 0))
                if kind.is_message:
                    values[name] = [self._build(kind.type, item) for item in items]
                else:
                    values[name] = items if kind.type == "string" else np.asarray(items, kind.type)
            elif kind.is_message:
                values[name] = self._build(kind.type, given.get(name, {}))
            else:
                values.setdefault(name, "" if kind.type == "string" else 0)
        return self.store.types[type_name](**values)


def _gather(type_name: str, stored: str) -> dict[str, Any]:
    """The parsed definitions of a type and of every type below it."""
    known: dict[str, Any] = {}
    if _IDL_HEADING.search(stored) or re.search(r"^\s*module \w+\s*\{", stored, re.MULTILINE):
        for part in filter(str.strip, _IDL_HEADING.split(stored)):
            known.update(get_types_from_idl(part))
    elif stored.strip():
        known.update(get_types_from_msg(stored, type_name))
    gathered: dict[str, Any] = {}
    pending = [type_name]
    while pending:
        name = pending.pop()
        if name in gathered:
            continue
        # rosbags generates Python classes from these names, so nothing but names may reach it.
        if not _TYPE_NAME.fullmatch(name):
            raise DataError(f"{name!r} is not the name of a message type.")
        fields = (known.get(name) or _look_up(name))[1]
        if not all(_FIELD_NAME.fullmatch(field) for field, _ in fields):
            raise DataError(f"The definition of {name} has a field whose name is not valid.")
        gathered[name] = ([], fields)
        pending += [kind.type for _, node in fields if (kind := _field(node)).is_message]
    return gathered


def _look_up(type_name: str) -> Any:
    if type_name in _standard_types():
        return _standard_types()[type_name]
    package, _, name = type_name.split("/")
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [Path(prefix, "share", package) for prefix in prefixes]
    if package == "softmpc_ros":
        installed = Path(__file__).absolute().parents[2]
        folders[:0] = [installed, installed.parent]
    for folder in folders:
        if (file := folder / "msg" / f"{name}.msg").is_file():
            return get_types_from_msg(file.read_text(encoding="utf-8"), type_name)[type_name]
    raise DataError(
        f"No definition of {type_name} was found. Source the workspace that holds {package}, or "
        f"put the file at PREFIX/share/{package}/msg/{name}.msg and PREFIX in AMENT_PREFIX_PATH."
    )


@cache
def _standard_types() -> Mapping[str, Any]:
    return get_typestore(Stores.ROS2_JAZZY).fielddefs


def _field(node: Any) -> Field:
    kind, detail = node
    if kind == Nodetype.BASE:
        return Field(detail[0])
    if kind == Nodetype.NAME:
        return Field(detail)
    element, capacity = detail
    return Field(_field(element).type, True, capacity or None, fixed=kind == Nodetype.ARRAY)
