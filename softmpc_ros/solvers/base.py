"""The interface between the controller and a back end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from difflib import get_close_matches
from enum import Enum
from math import inf
from typing import Any, ClassVar, NamedTuple

from softmpc_ros.errors import SolverError
from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec

ONE_UNIT = -inf
"""A `stop` that is always past, so that the call does one unit of work on any machine."""


class Outcome(Enum):
    SOLVED = "solved"
    LATE = "late"
    FAILED = "failed"


class Answer(NamedTuple):
    """What a back end claims. The controller checks a copy of `z` itself."""

    z: Vector | None
    outcome: Outcome
    message: str = "solved"
    iterations: int = 0


class Backend(ABC):
    """Solves one `Program` again and again, for changing parameters."""

    backup: ClassVar[str | None] = None
    """The back end to ask when this one gives no usable answer."""

    interruptible = False
    """Whether `solve` heeds `stop`. If not, a deadline moves it to a worker thread."""

    holds_lock: ClassVar[bool] = False
    """Whether `solve` holds Python's global lock, so that a deadline moves it to a process."""

    note = ""
    """Anything that a user should know about how this instance runs."""

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        """Do all the set-up. Raise `SolverError` for a program that this back end cannot solve."""
        self.program, self.settings = program, settings

    @abstractmethod
    def solve(self, start: Vector, stop: float) -> Answer:
        """Solve for the parameters in `start`, whose other entries are a good guess.

        `start` must not be changed. `stop` is a time on `time.perf_counter`, or infinite.
        """

    def resume(self, stop: float) -> Answer:
        """Go on with the solve that last answered LATE. An interruptible back end needs this."""
        raise NotImplementedError

    def expect_deadline(self) -> None:  # noqa: B027
        """Get ready for a finite `stop`."""

    def reset(self) -> None:  # noqa: B027
        """Forget any warm start. Called after an answer that could not be used, and at a reset."""

    def close(self) -> None:  # noqa: B027
        """Free what garbage collection would not."""


def is_small(program: Program) -> bool:
    """Whether the work between two looks at the clock takes well under a millisecond."""
    return len(program.free) * program.size < 20_000


def require_quadratic(program: Program, name: str) -> None:
    if not program.quadratic:
        cause = "has a nonlinear model" if program.links else "is robust, with a norm constraint"
        raise SolverError(
            f"solver.name: {name} solves quadratic programs only, and this problem {cause}. "
            "Use auto, sqp, piqp or ipopt."
        )


def merge_options(
    name: str, defaults: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """`defaults` with the user's `solver.options`, which must match them in name and kind."""
    options = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            nearest = get_close_matches(key, defaults, 1) or sorted(defaults)
            raise SolverError(
                f"solver.options.{key}: {name} has no such option. Use {', '.join(nearest)}."
            )
        try:
            options[key] = type(defaults[key])(value)
        except (TypeError, ValueError, OverflowError):
            raise SolverError(
                f"solver.options.{key}: expected a value like {defaults[key]!r}, not {value!r}."
            ) from None
    return options
