"""A mistake in a problem file, and the words that describe it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any

KeyPath = tuple[str | int, ...]

MAX_NAME_LENGTH = 100


class Invalid(ValueError):
    """A mistake at a key. The loader adds the file and the line.

    Raised in a validator, `path` continues the path of the value that is being validated.
    """

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.message = message
        self.path: KeyPath = path


def shown(value: Any) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, and the others."""
    names = list(valid)
    by_case = {name.lower(): name for name in reversed(names)}
    nearest = difflib.get_close_matches(word[:MAX_NAME_LENGTH].lower(), by_case, n=1, cutoff=0.5)
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    guess = f"Did you mean '{by_case[nearest[0]]}'? " if nearest else ""
    return f"{guess}Valid: {listed or 'none'}"
