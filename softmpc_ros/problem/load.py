"""Finds, reads and checks a problem."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.document import MAX_FILE_BYTES, Document, parse_yaml, plain
from softmpc_ros.problem.mistakes import Invalid, shown, suggestion
from softmpc_ros.problem.problem import Problem
from softmpc_ros.problem.resolve import resolve
from softmpc_ros.problem.shapes import is_file_name
from softmpc_ros.problem.spec import ProblemSpec
from softmpc_ros.problem.text import text_lines

_PYTHON_KEYS = (("model", "python"), ("simulation", "plant", "python"))
_FILE_KEY = ("simulation", "disturbance", "file")


def bundled_problems() -> dict[str, Path]:
    """The problem files that come with the package, by name."""
    package = Path(__file__).parents[1]
    for folder in (package, package.resolve().parent):  # Installed, or in a checkout.
        if (folder / "config" / "four_tank.yaml").is_file():
            files = sorted((folder / "config").glob("*.yaml"))
            return {file.stem: file for file in files}
    return {}


def load_problem(
    source: str | os.PathLike[str] | Mapping[str, Any] | Problem,
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_python: bool = True,
) -> Problem:
    """Load a bundled problem by name, a file, a dict, or a changed copy of a problem.

    `overrides` sets values by dotted key, such as `formulation.lambda`; None removes a key.
    Without `allow_python` no code is imported, except what a `Problem` given as source has
    imported already.
    """
    trusted = []
    if isinstance(source, Problem):
        document = Document(source.to_dict(), source.name)
        trusted = [_at(document.data, key) for key in _PYTHON_KEYS]
    elif isinstance(source, Mapping):
        document = Document(plain(source))
    elif isinstance(source, str | os.PathLike):
        document = _read(os.fspath(source))
    else:
        raise ProblemError(f"expected a problem's name, path or dict, got {shown(source)}")
    return _build(document, overrides, None if allow_python else trusted)


def loads_problem(
    text: str, overrides: Mapping[str, Any] | None = None, *, allow_python: bool = True
) -> Problem:
    """Load a problem from YAML text.

    Without `allow_python` the text is a stranger's: it imports no code and has no table read.
    """
    document = parse_yaml(text, "problem")
    for key in () if allow_python else _table_files(document.data):
        message = "names a file, which is not read here; write its rows in place of the name"
        raise ProblemError(document.describe(key, message))
    return _build(document, overrides, None if allow_python else [])


def _read(name: str) -> Document:
    path = Path(os.path.expanduser(name))
    if not os.path.exists(path) or os.path.isdir(path):
        bundled = bundled_problems()
        key = name.lower().removesuffix(".yaml").replace("-", "_")
        if key not in bundled:
            raise ProblemError(
                f"{name[:500]!r} is neither a file nor a bundled problem. "
                + suggestion(name, bundled)
            )
        path = bundled[key]
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES} bytes")
        text = "".join(text_lines(io.BufferedReader(io.BytesIO(data)), MAX_FILE_BYTES))
    except (OSError, ValueError) as error:
        raise ProblemError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    document = parse_yaml(text, str(path))
    if isinstance(document.data, dict):
        document.data.setdefault("name", path.stem)
        _anchor_paths(document.data, path.parent)
    return document


def _at(data: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _table_files(data: Any) -> list[tuple[str, ...]]:
    """The keys at which a trajectory, a path or a signal is given as a file's name."""
    keys: list[tuple[str, ...]] = [("tracking", "trajectory"), ("tracking", "path")]
    keys = [key for key in keys if isinstance(_at(data, key), str)]
    if isinstance(signals := _at(data, ("simulation", "signals")), dict):
        keys += [("simulation", "signals", name) for name in signals if is_file_name(signals[name])]
    return keys


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make paths absolute, so that the problem means the same wherever it is saved."""
    files = [_FILE_KEY, *_table_files(data)]
    for key in (*_PYTHON_KEYS, *files):
        value = _at(data, key)
        if isinstance(value, str) and (key in files or ".py:" in value):
            _at(data, key[:-1])[key[-1]] = str((folder / os.path.expanduser(value)).absolute())


def _build(
    document: Document, overrides: Mapping[str, Any] | None, trusted: list[Any] | None
) -> Problem:
    """`trusted` lists the only Python models that may be loaded; None allows any."""
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else f"holds {shown(document.data)}"
        raise ProblemError(
            f"{document.source} {found}; a problem has the keys sample_time, horizon, model, cost"
        )
    for key, value in (overrides or {}).items():
        document.override(str(key), value)
    _anchor_paths(document.data, Path())
    try:
        spec = ProblemSpec.model_validate(document.data)
        for path in _PYTHON_KEYS:
            reference = _at(document.data, path)
            if trusted is not None and reference is not None and reference not in trusted:
                raise Invalid(
                    f"loading {shown(reference)} would run Python code, which is not allowed here",
                    *path,
                )
        return resolve(spec, document.data)
    except Invalid as error:
        raise ProblemError(document.describe(error.path, error.message)) from None
    except ValidationError as error:
        mistakes = [_mistake(details) for details in error.errors()[:5]]
        lines = (document.describe(mistake.path, mistake.message) for mistake in mistakes)
        raise ProblemError("\n".join(lines)) from None


def _mistake(details: Any) -> Invalid:
    """One of pydantic's errors in the words of this package."""
    cause, path = details.get("ctx", {}).get("error"), details["loc"]
    if isinstance(cause, Invalid):
        return Invalid(cause.message, *path, *cause.path)
    if details["type"] == "missing":
        return Invalid("this key is required; add it", *path)
    if details["type"] == "too_long":
        return Invalid(f"more entries than the limit of {details['ctx']['max_length']}", *path)
    message = details["msg"].removeprefix("Value error, ").replace("Input should", "must")
    message = message.replace("less than or equal to", "at most the limit of")
    return Invalid(f"{message}, got {shown(details['input'])}", *path)
