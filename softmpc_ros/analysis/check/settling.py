"""Whether an undisturbed loop comes to rest, judged from its own motion."""

from __future__ import annotations

from enum import Enum

import numpy as np

from softmpc_ros.design.findings.cautions import MISSED
from softmpc_ros.problem.arrays import Matrix

STILL = MISSED / 10
"""In scales: what moves less than this within a window rests, so its run may end early."""
_DECAY = 0.8
"""A swing dies out if a third of the run shrinks it to this share. The swing of a limit cycle
varies by less, as long as a third holds a whole period."""


class Ending(str, Enum):
    RESTS = "rests"
    UNDER_WAY = "under way"
    """Its swing dies out, or it steadily nears its target."""
    CANNOT_REST = "cannot rest"
    """The plant has no steady state, as an aircraft has none."""
    SWINGS = "swings"
    DIVERGES = "diverges"
    INFEASIBLE = "infeasible"

    @property
    def settles(self) -> bool:
        return self in (Ending.RESTS, Ending.UNDER_WAY, Ending.CANNOT_REST)


def swing(motion: Matrix) -> float:
    """The largest range of any column."""
    return float(np.ptp(motion, axis=0).max(initial=0.0))


def ending(motion: Matrix, errors: Matrix) -> Ending:
    """From the last two thirds of the rows of what should rest, and of what should be zero.

    Both are in scales.
    """
    _, before, last = np.array_split(motion, 3)
    ranges = np.ptp(before, axis=0), np.ptp(last, axis=0)
    travels = [np.abs(np.diff(rows, axis=0)).sum(axis=0) for rows in (before, last)]
    dying = (ranges[1] < _DECAY * ranges[0]) & (travels[1] < _DECAY * travels[0])
    earlier, now = np.linalg.norm(errors[[-len(last), -1]], axis=1)
    nearing = (now < earlier) & (travels[1] - np.abs(last[-1] - last[0]) <= MISSED)
    moving = ranges[1] > MISSED
    if (moving & ~dying & ~nearing).any():
        return Ending.SWINGS
    return Ending.UNDER_WAY if moving.any() or earlier - now > STILL else Ending.RESTS
