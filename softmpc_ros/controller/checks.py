"""Checks the numbers that a user hands to the controller."""

from __future__ import annotations

from math import hypot, inf

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.errors import StateError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.mistakes import shown


def checked_vector(values: ArrayLike, kind: str, names: tuple[str, ...]) -> tuple[Vector, float]:
    """A checked copy of a user's numbers, and its Euclidean length."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise StateError(f"The {kind} must be numbers for {', '.join(names)}: {error}.") from None
    if vector.shape != (len(names),):
        if vector.size != len(names) or vector.size not in (1, *vector.shape):
            found = len(vector) if vector.ndim == 1 else f"the shape {vector.shape}"
            raise StateError(
                f"The {kind} needs {len(names)} values ({', '.join(names)}) and has {found}."
            )
        vector = vector.ravel()
    length = hypot(*vector.tolist())
    if not length < inf:
        for name, value in zip(names, vector, strict=True):
            if not np.isfinite(value):
                raise StateError(f"The {kind}'s {name} is {value}. Every value must be finite.")
    return vector, length


def checked_factor(value: float, kind: str) -> float:
    """A finite number that is not negative."""
    try:
        if 0 <= (number := float(value)) < 1e100:
            return number if number > 1e-100 else 0.0
    except (TypeError, ValueError, OverflowError):
        pass
    raise StateError(f"The {kind} must be a finite number from 0, not {shown(value)}.")
