"""What the plant is asked to do, and how far it has got."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan
from typing import Literal

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.step import Outcome

GoalKind = Literal["hold", "stop", "set_point", "trajectory", "path"]


@dataclass(frozen=True)
class Goal:
    """One is in force at a time. Each has a higher `id` than the one that it replaced."""

    id: int
    kind: GoalKind
    warning: str = ""
    """Why it may not be what its sender meant."""


@dataclass(frozen=True, eq=False)
class Progress:
    """The goal in force at the last step. The arrays have an entry for each tracked output, and
    are None until the goal has had a step.
    """

    goal: int
    """Its id."""
    outcome: Outcome = Outcome.ACTIVE
    remaining: float = nan
    """The length of a path that is left, in the units of its positions."""
    time: float = nan
    """Seconds on a trajectory's own clock, which runs on after its end."""
    duration: float = nan
    """The time of a trajectory's last row."""
    wanted: Vector | None = None
    velocity: Vector | None = None
    """The change of `wanted` per real second."""
    present: Vector | None = None
    error: Vector | None = None
    """`wanted - present`, with rotations taken the short way."""
