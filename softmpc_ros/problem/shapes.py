"""The forms in which a file may write vectors, matrices, weights and sets, and their arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, WithJsonSchema

from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.base_spec import to_bound, to_number
from softmpc_ros.problem.mistakes import Invalid, shown, suggestion
from softmpc_ros.problem.polytope import Polytope

MAX_POLYTOPE_ROWS = 1000
UNBOUNDED = 1e20  # Solvers take a bound of this size for none, and so do their users.


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Place the mistakes that a block finds below a key."""
    try:
        yield
    except Invalid as error:
        raise Invalid(error.message, *path, *error.path) from None


def _each(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Convert a scalar, or each entry of a list or mapping."""
    if isinstance(value, str) and "," in value:
        raise Invalid(
            f"{shown(value)} is ambiguous: write a list in [brackets], and decimals with a point"
        )
    if not isinstance(value, list | dict):
        return convert(value)
    converted = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        try:
            converted[key] = convert(item)
        except Invalid as error:
            raise Invalid(error.message, key, *error.path) from None
    return converted if isinstance(value, dict) else list(converted.values())


def _numbers(value: Any) -> Any:
    return _each(value, to_number)


def _limits(value: Any) -> Any:
    return _each(value, lambda item: np.inf if item is None else to_bound(item))


def _table(value: Any) -> Any:
    if not isinstance(value, list) or not any(isinstance(row, list) for row in value):
        return _numbers(value)
    for index, row in enumerate(value):
        if not isinstance(row, list):
            raise Invalid(f"expected a row such as [1, 0], got {shown(row)}", index)
        if len(row) != len(value[0]):
            raise Invalid(f"this row has {len(row)} entries, the first has {len(value[0])}", index)
    return _each(value, _numbers)


def _target(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "hold":
        return "hold"
    if isinstance(value, str) and value[:1].isalpha() and is_file_name(value):
        raise Invalid(f"expected numbers or hold, got {shown(value)}")
    return _numbers(value)


def _series(value: Any) -> Any:
    if not isinstance(value, str | list):
        raise Invalid(f"expected a CSV file's name or a list of rows, got {shown(value)}")
    return value if isinstance(value, str) else _table(value)


def is_file_name(value: Any) -> bool:
    """Whether a value that may be a number or a file's name is the name."""
    try:
        to_bound(value)
    except Invalid:
        return isinstance(value, str)
    return False


def _signal(value: Any) -> Any:
    return _series(value) if isinstance(value, list) or is_file_name(value) else to_number(value)


def _speed(value: Any) -> Any:
    if isinstance(value, list):
        return _numbers(value)
    if not is_file_name(value) and not (value := to_number(value)) > 0:
        raise Invalid(f"must be greater than 0, got {shown(value)}")
    return value


def _form(title: str, *schemas: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"title": title, "anyOf": list(schemas)})


def _list_of(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _by_name(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": item}


_NUMBER = {"type": "number"}
_BOUND = {"anyOf": [_NUMBER, {"type": "null"}]}
_ROWS = _list_of(_list_of(_NUMBER))
_PAIR = {**_list_of(_BOUND), "type": ["array", "null"], "minItems": 2, "maxItems": 2}
_ROW_KEYS = {"H": {"anyOf": [_ROWS, _PAIR]}, "h": {"type": ["array", "number", "null"]}}
_VECTOR = _form("vector", _NUMBER, _list_of(_NUMBER), _by_name(_NUMBER))

VectorSpec = Annotated[Any, PlainValidator(_numbers), _VECTOR]
TargetSpec = Annotated[
    Any,
    PlainValidator(_target),
    WithJsonSchema({"anyOf": [_VECTOR.json_schema, {"const": "hold"}]}),
]
SeriesSpec = Annotated[
    Any, PlainValidator(_series), _form("table", {"type": "string"}, _list_of(_NUMBER), _ROWS)
]
SignalSpec = Annotated[
    Any, PlainValidator(_signal), WithJsonSchema({"anyOf": [_NUMBER, {"type": "string"}, _ROWS]})
]
SpeedSpec = Annotated[
    Any, PlainValidator(_speed), _form("speed", _NUMBER, _list_of(_NUMBER), {"type": "string"})
]
LimitSpec = Annotated[
    Any, PlainValidator(_limits), _form("limits", _BOUND, _list_of(_BOUND), _by_name(_BOUND))
]
MatrixSpec = Annotated[
    Any, PlainValidator(_table), _form("matrix", _NUMBER, _list_of(_NUMBER), _ROWS)
]
WeightSpec = Annotated[
    Any,
    PlainValidator(_table),
    _form("weight", _NUMBER, _list_of(_NUMBER), _by_name(_NUMBER), _ROWS),
]
SetSpec = Annotated[
    Any,
    _form(
        "set",
        _list_of(_PAIR),
        {**_by_name(_PAIR), "properties": {**_ROW_KEYS, "polytope": {"type": ["object", "array"]}}},
    ),
]


def index_of(name: str, names: Sequence[str], *path: str | int) -> int:
    """Where a name stands among the model's."""
    if name not in names:
        raise Invalid(f"unknown name {shown(name)}. {suggestion(name, names)}", *path)
    return names.index(name)


def distinct(names: Sequence[str], key: str, taken: Sequence[str] = ()) -> tuple[str, ...]:
    """The names, if none stands twice or is taken."""
    for index, name in enumerate(names):
        if name in names[:index] or name in taken:
            raise Invalid(f"the name {shown(name)} is used twice; rename one", key, index)
    return tuple(names)


def _wrong_length(count: int, names: Sequence[str], *path: str | int) -> Invalid:
    hint = "; a comma separates entries, so write decimals with a point" * (count > len(names))
    listed = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    return Invalid(f"expected {len(names)} entries ({listed}), got {count}{hint}", *path)


def vector(
    value: Any, names: Sequence[str], *path: str | int, fill: ArrayLike | None = None
) -> Vector:
    """A list in the order of `names`, a number for all, or entries by name over `fill`."""
    if isinstance(value, dict):
        result = np.array(np.broadcast_to(np.nan if fill is None else fill, len(names)), float)
        for name, item in value.items():
            result[index_of(name, names, *path, name)] = item
        if fill is None and (missing := [name for name in names if name not in value]):
            raise Invalid(f"no value for {', '.join(missing)}", *path)
        return frozen(result)
    if isinstance(value, list) and len(value) != len(names):
        raise _wrong_length(len(value), names, *path)
    return frozen(np.broadcast_to(value, len(names)))


def matrix(value: Any, rows: int, columns: int, *path: str | int) -> Matrix:
    """A list of rows. A single row or column may be a flat list."""
    if isinstance(value, dict):
        raise Invalid(f"expected a {rows} x {columns} matrix as a list of rows", *path)
    array = np.array(value, dtype=float)
    if array.ndim < 2 and min(rows, columns) == 1 and array.size == rows * columns:
        array = array.reshape(rows, columns)
    if array.shape != (rows, columns):
        got = " x ".join(map(str, array.shape)) if array.ndim == 2 else f"{array.size} number(s)"
        raise Invalid(f"expected a {rows} x {columns} matrix as a list of rows, got {got}", *path)
    return frozen(array)


def lowest_eigenvalue(weight: Matrix) -> float:
    """Of the weight scaled to a unit diagonal, so that its sign does not depend on units."""
    root = np.sqrt(np.abs(np.diag(weight)))
    if np.any(weight[root == 0]):
        return -np.inf
    root = np.where(root > 0, root, 1.0)
    with np.errstate(over="ignore"):
        scaled = np.clip(weight / root / root[:, None], -1e6, 1e6)
    return float(np.linalg.eigvalsh(scaled)[0])


def weight(value: Any, names: Sequence[str], *path: str | int, definite: bool = False) -> Matrix:
    """A multiple of the identity, a diagonal (as a list or by name), or a symmetric matrix."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        result = matrix(value, len(names), len(names), *path)
        root = np.sqrt(np.abs(np.diag(result)))
        uneven = np.abs(result - result.T) > 1e-6 * np.outer(root, root)
        if uneven.any():
            i, j = np.argwhere(uneven)[0]
            raise Invalid(f"must be symmetric, but [{i}][{j}] differs from [{j}][{i}]", *path)
        result = result / 2 + result.T / 2
    else:
        result = np.diag(vector(value, names, *path, fill=0.0))
    lowest = lowest_eigenvalue(result)
    if lowest < -1e-9 or (definite and lowest < 1e-14):
        kind = "definite" if definite else "semidefinite"
        found = "is indefinite or negative" if lowest < -1e-9 else "is singular"
        raise Invalid(
            f"must be positive {kind}, but {found}: "
            f"its smallest eigenvalue is {np.linalg.eigvalsh(result)[0]:.3g}",
            *path,
        )
    return frozen(result)


def _interval(value: Any) -> tuple[float, float]:
    if value is None:
        return -np.inf, np.inf
    if not isinstance(value, list) or len(value) != 2:
        raise Invalid(
            "expected [lower, upper], with decimal points and with null for no bound, "
            f"got {shown(value)}"
        )
    lower = -np.inf if value[0] is None else to_bound(value[0])
    upper = np.inf if value[1] is None else to_bound(value[1])
    if lower > upper:
        raise Invalid(f"crossed bounds: lower {lower:g} is above upper {upper:g}; swap them")
    if lower >= UNBOUNDED or upper <= -UNBOUNDED:
        raise Invalid(f"no finite value lies in [{lower:g}, {upper:g}]; write null for no bound")
    return (-np.inf if lower <= -UNBOUNDED else lower, np.inf if upper >= UNBOUNDED else upper)


def _further_rows(rows: Any, n: int) -> tuple[Matrix, Vector]:
    if not isinstance(rows, dict) or set(rows) != {"H", "h"}:
        raise Invalid("a polytope H v <= h needs the keys H and h, and no others")
    with under("h"):
        if isinstance(rows["h"], dict):
            raise Invalid("expected a list with a number for each row of H")
        h = np.atleast_1d(np.array(_numbers(rows["h"]), dtype=float))
        if len(h) > MAX_POLYTOPE_ROWS:
            raise Invalid(f"{len(h)} rows are more than the limit of {MAX_POLYTOPE_ROWS}")
    with under("H"):
        H = matrix(_table(rows["H"]), len(h), n)
    for row in np.flatnonzero(~H.any(axis=1)):
        raise Invalid("this row is all zeros; remove it", "H", int(row))
    return H, frozen(h)


def polytope(value: Any, names: tuple[str, ...], *path: str | int) -> Polytope:
    """Bounds by name or in order, and rows `H`, `h`, beside the names or under `polytope`."""
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    H, h = frozen(np.zeros((0, len(names)))), frozen([])
    with under(*path):
        if isinstance(value, list):
            if len(names) == 1 and not any(isinstance(item, list) for item in value):
                value = [value]
            if len(value) != len(names):
                raise _wrong_length(len(value), names)
            value = dict(zip(names, value, strict=True))
        if not isinstance(value, dict | None):
            raise Invalid(f"expected bounds such as {{{names[0]}: [-1, 1]}}, got {shown(value)}")
        bounds = dict(value or {})
        if "polytope" in bounds and "polytope" not in names:
            with under("polytope"):
                H, h = _further_rows(bounds.pop("polytope"), len(names))
        elif "H" in bounds and "H" not in names:
            rows = {key: bounds.pop(key) for key in ("H", "h") if key in bounds}
            H, h = _further_rows(rows, len(names))
        for name, interval in bounds.items():
            index = index_of(name, names, name)
            with under(name):
                lower[index], upper[index] = _interval(interval)
    return Polytope(names, frozen(lower), frozen(upper), H, h)


def box(value: Any, names: tuple[str, ...], *path: str | int) -> Polytope:
    """A set that may have no further rows."""
    result = polytope(value, names, *path)
    if len(result.h):
        raise Invalid("takes bounds by name only, not a polytope", *path)
    return result
