"""What the engine gives for one tick."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.sensing.measurements import Measured

if TYPE_CHECKING:
    from softmpc_ros.step import Step

SAFE_STATUSES = "stale", "disabled", "stopped", "rejected", "idle"
STALE, DISABLED, STOPPED, REJECTED, IDLE = SAFE_STATUSES


class Hindrance(NamedTuple):
    """Why the safe input goes out in place of a command."""

    status: str  # one of SAFE_STATUSES
    reason: str


class Context(NamedTuple):
    """What a tick knew beside the measurements. The message Detail describes each field."""

    renewed: Sequence[bool] = ()
    applied: Sequence[float] = ()
    given_signals: Sequence[float] = ()
    references: int = 0
    correction: Sequence[float] = ()


class Tick(NamedTuple):
    """An input to send, and all that went into it."""

    u: Vector  # NaN for a safe input that is not to be sent
    stamp: int  # for the messages: the state's own if that triggered the tick, else `now`
    step: Step | None  # None for the safe input
    status: str  # the step's, or one of SAFE_STATUSES
    reason: str
    now: int
    measured: Measured
    target: Vector | None
    deadline: float | None
    restarted: bool  # history was forgotten since the tick before
    session: int
    revision: int
    sequence: int
    context: Context = Context()
    estimate: Vector | None = None
