"""YAML as plain data that remembers its lines, within limits on size.

Scalars follow YAML 1.2, in which `1e3` is a number and `no`, `on` and `1:30` are text.
PyYAML's own loaders follow 1.1, take the last of two equal keys, and expand aliases without limit.
"""

from __future__ import annotations

import copy
import os
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import yaml

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.mistakes import Invalid, KeyPath, shown

MAX_FILE_BYTES = 4_000_000
MAX_NESTING = 20
MAX_VALUES = 250_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_OF_FLOATS = {".inf": np.inf, "+.inf": np.inf, "-.inf": -np.inf, ".nan": np.nan}
_TAGS = {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "seq", "map")
}
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_TOO_MANY = f"more than the limit of {MAX_VALUES} values, with aliases expanded"


@dataclass
class Document:
    """The data of a problem, and where each key came from."""

    data: Any
    source: str = "problem"
    lines: dict[KeyPath, int] = field(default_factory=dict)
    overridden: list[KeyPath] = field(default_factory=list)

    def describe(self, path: KeyPath, message: str) -> str:
        """`file, line 3: key: message`."""
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        prefixes = (path[:length] for length in range(len(path), -1, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        where = self.source if line is None else f"{self.source}, line {line}"
        for changed in self.overridden:
            if path[: len(changed)] == changed or (
                path not in self.lines and changed[: len(path)] == path
            ):
                where = f"{self.source}, as overridden"
        return ": ".join(part for part in (where, key[1:200], message) if part)

    def override(self, key: str, value: Any) -> None:
        """Set the value at a dotted key, or remove it with None. A number indexes a list."""
        parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
        if not all(parts) or len(parts) > MAX_NESTING:
            raise ProblemError(f"{shown(key)} is not a key; write one such as formulation.lambda")
        node = self.data
        path: list[str | int] = []
        while parts:
            step: str | int
            if isinstance(node, dict):
                # A name that the user chose may have dots of its own.
                count = len(parts) if ".".join(parts) in node else 1
                step, parts = ".".join(parts[:count]), parts[count:]
                if parts and node.get(step) is None:
                    # Removing from an absent section leaves a null, whose key is still checked.
                    node[step] = None if value is None else {}
                    parts = [] if value is None else parts
            elif isinstance(node, list) and parts[0] in map(str, range(len(node))):
                step = int(parts.pop(0))
            else:
                whole = ".".join(map(str, path))
                raise ProblemError(
                    f"cannot set {key}: {whole} is {shown(node)}, which has no entry "
                    f"{shown(parts[0])}; set {whole} as a whole"
                )
            path.append(step)
            if parts:
                node = node[step]
            elif value is None and isinstance(node, dict) and node.get(step) is not None:
                del node[step]
            else:
                node[step] = plain(value)
        self.overridden.append(tuple(path))


def plain(data: Any) -> Any:
    """A copy made of dicts, lists and Python's scalars, whatever containers `data` uses."""
    budget = iter(range(MAX_VALUES))

    def convert(value: Any, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise ProblemError(f"the problem is {_TOO_DEEP}")
        is_numpy = isinstance(value, np.ndarray | np.generic)
        if next(budget, None) is None or (is_numpy and value.size > MAX_VALUES):
            raise ProblemError(f"the problem has {_TOO_MANY}")
        if is_numpy:
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key): convert(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range | array):
            return [convert(item, depth + 1) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return convert(data, 0)


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), _WORDS_OF_FLOATS.get(text.lower(), text))


def _count(value: Any, depth: int) -> int:
    if depth > MAX_NESTING:
        raise Invalid(_TOO_DEEP)
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + sum(_count(item, depth + 1) for item in items)


class _Reader:
    """Builds data from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, text: str) -> None:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        self._events: Iterator[Any] = yaml.parse(text, Loader=loader)
        self._anchors: dict[str, Any] = {}
        self._values = 0
        self.lines: dict[KeyPath, int] = {}
        self.line = 1

    def read(self) -> Any:
        data = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                if data is None:
                    data = self._node(event, ())
                elif getattr(event, "value", None) != "":
                    raise Invalid("a second document; a file holds one problem")
        return data

    def _next(self) -> Any:
        event = next(self._events)
        self.line = event.start_mark.line + 1
        return event

    def _node(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, self.line)
        self._spend(1)
        if len(path) > MAX_NESTING:
            raise Invalid(_TOO_DEEP, *path[:1])
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Invalid(f"the alias *{event.anchor} has no complete anchor above it", *path)
            self._spend(_count(self._anchors[str(event.anchor)], len(path)))
            return copy.deepcopy(self._anchors[str(event.anchor)])
        if event.tag is not None and event.tag not in _TAGS:
            raise Invalid(f"the tag {shown(event.tag)} is not allowed; write plain values", *path)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or (event.tag or "").endswith(":str")
            value = event.value if is_text else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := self._next(), yaml.SequenceEndEvent):
                value.append(self._node(item, (*path, len(value))))
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _spend(self, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise Invalid(_TOO_MANY)

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise Invalid("a key must be plain text", *path)
            here = (*path, event.value)
            if event.value in mapping:
                raise Invalid(f"duplicate key, first on line {self.lines[here]}; keep one", *here)
            self.lines[here] = self.line
            mapping[event.value] = self._node(self._next(), here)
        merged = mapping.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise Invalid("<< merges mappings only", *path)
            mapping = {**base, **mapping}
        return mapping


def parse_yaml(text: str, source: str) -> Document:
    """Read YAML text; `source` names it in messages."""
    if len(text) > MAX_FILE_BYTES:
        raise ProblemError(f"{source}: larger than the limit of {MAX_FILE_BYTES} bytes")
    reader = _Reader(text)
    try:
        return Document(reader.read(), source, reader.lines)
    except Invalid as error:
        document = Document(None, source, {(): reader.line})
        raise ProblemError(document.describe(error.path, error.message)) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = f"{error.problem}"
        if error.context_mark:
            cause += f" {error.context} from line {error.context_mark.line + 1}"
        if "\t" in "".join(text.splitlines()[line : line + 1]):
            cause = f"this line has a tab; indent with spaces, not tabs ({cause})"
        raise ProblemError(f"{source}, line {line + 1}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise ProblemError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def parse_value(text: str) -> Any:
    """The value of `--set KEY=VALUE` or of a launch argument, read as the file would be."""
    return parse_yaml(text, f"the value {shown(text)}").data


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if isinstance(_scalar(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def represent_other(self, value: Any) -> yaml.ScalarNode:
        if not (callable(value) and hasattr(value, "__qualname__")):
            raise ProblemError(f"{shown(value)} cannot be written to a problem file")
        return self.represent_text(f"{value.__module__}:{value.__qualname__}")


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_multi_representer(object, _Dumper.represent_other)


def dump_yaml(data: Any) -> str:
    """Text that `parse_yaml` reads back as `data`."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=99
    )
