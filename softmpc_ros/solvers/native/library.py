"""The one compiled library, and its structs and enums as its headers declare them."""

from __future__ import annotations

import ctypes
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from softmpc_ros.cache import cache_folder
from softmpc_ros.solvers.native.compiler import load_library

ALIGNMENT = 64
"""Arrays begin on a cache line, so that no load of four numbers needs two lines."""

_NUMBERS: dict[str, Any] = {"int": ctypes.c_int, "double": ctypes.c_double}


@cache
def sources() -> dict[str, str]:
    """File name to text. None of it depends on a problem."""
    paths = sorted(Path(__file__).parents[1].glob("*/*.[ch]"))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def library() -> ctypes.CDLL:
    """Raises `CompilerError` if it cannot be had."""
    return _library(cache_folder(), os.environ.get("CC"), os.environ.get("PATH"))


@cache
def _library(*surroundings: object) -> ctypes.CDLL:
    return load_library(sources())


def _declaration(pattern: str) -> str:
    (body,) = re.findall(pattern, re.sub(r"/\*.*?\*/", "", "".join(sources().values()), flags=re.S))
    return str(body)


@cache
def enum(name: str) -> tuple[str, ...]:
    """The members' names, in the order of their values."""
    return tuple(re.findall(r"\w+", _declaration(rf"enum {name} {{([^}}]*)}}")))


@cache
def _fields(name: str) -> dict[str, tuple[str, bool]]:
    """Each field's type, and whether it is a pointer to that."""
    body = _declaration(rf"typedef struct {{([^}}]*)}} {name};")
    return {
        field: (kind, bool(star))
        for kind, names in re.findall(r"(?:const )?(\w+) ([^;]+);", body)
        for star, field in re.findall(r"(\*?)(\w+)", names)
    }


@cache
def _type(name: str) -> Any:
    if name in _NUMBERS:
        return _NUMBERS[name]
    fields = [
        (field, ctypes.c_void_p if pointer else _type(kind))
        for field, (kind, pointer) in _fields(name).items()
    ]
    return type(name, (ctypes.Structure,), {"_fields_": fields})


def dtype(name: str) -> np.dtype[Any]:
    """NumPy's type for a struct of numbers."""
    return np.dtype(_type(name))


def struct(name: str, /, **values: Any) -> Any:
    """The C struct `name`. Numbers default to zero; every other field must be given."""
    made, fields = _type(name)(), _fields(name)
    needed = {field for field, (kind, pointer) in fields.items() if pointer or kind not in _NUMBERS}
    if wrong := (needed - set(values)) | (set(values) - set(fields)):
        raise TypeError(f"the struct {name} and its values differ in {', '.join(sorted(wrong))}")
    made.parts = {}
    assign(made, **values)
    return made


def assign(made: Any, /, **values: Any) -> None:
    """Set a struct's fields. Arrays are copied; `made.parts` has the copies and inner structs."""
    fields = _fields(type(made).__name__)
    for field, value in values.items():
        kind, pointer = fields[field]
        if pointer and kind in _NUMBERS:
            made.parts[field] = _aligned(np.asarray(value, _NUMBERS[kind]).ravel())
            value = made.parts[field].ctypes.data
        elif pointer:
            items, packed = _type(kind) * len(value), isinstance(value, np.ndarray)
            array = made.parts[field] = items.from_buffer_copy(value) if packed else items(*value)
            array.parts = [] if packed else [item.parts for item in value]
            value = ctypes.addressof(array)
        elif kind not in _NUMBERS:
            value = _sparse(value) if sp.issparse(value) else value
        setattr(made, field, value)
        if not pointer and kind not in _NUMBERS:
            made.parts[field] = getattr(made, field)
            made.parts[field].parts = value.parts


def _aligned(values: NDArray[Any]) -> NDArray[Any]:
    room = np.empty(values.size + (ALIGNMENT - 1) // values.itemsize, values.dtype)
    first = -room.ctypes.data % ALIGNMENT // values.itemsize
    room[first : first + values.size] = values
    return room[first : first + values.size]


def _sparse(matrix: sp.csr_matrix) -> Any:
    """A spare last value takes results that nobody wants."""
    start, column, value = matrix.indptr, matrix.indices, np.append(matrix.data, 0.0)
    return struct("Sparse", height=matrix.shape[0], start=start, column=column, value=value)
