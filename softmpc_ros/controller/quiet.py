"""Runs a step with NumPy's floating-point warnings off. Its results are checked instead."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import copy_context
from typing import Any

import numpy as np


def quiet_caller() -> Callable[..., Any]:
    """Something that calls `function(*arguments)` quietly, for one thread at a time.

    Entering `np.errstate` takes a tenth of a small problem's step. NumPy 2 keeps that state in the
    context, so it is entered once. NumPy 1 keeps it in the thread.
    """
    with np.errstate(all="ignore"):
        context = copy_context()
    return context.run if np.lib.NumpyVersion(np.__version__).major >= 2 else _in_errstate


def _in_errstate(function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(*arguments)
