"""What trajectories and paths share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.rotations import Rotations
from softmpc_ros.controller.references.rows import Polyline, checked_rows
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector, frozen


class Reference(ABC):
    """Rows of the tracked quantities, and how far along them the plant is meant to be."""

    _line: Polyline

    def __init__(self, problem: Problem, values: ArrayLike, kind: str) -> None:
        if problem.tracking is None:
            raise SoftMpcError(
                f"This problem regulates to its operating point and follows no {kind}. "
                "Add a `tracking` section with `outputs`."
            )
        self.names = problem.tracking.outputs
        self._rotations = Rotations(problem, problem.tracking.indices)
        rows = checked_rows(values, kind, self.names)
        self.values = frozen(rows)
        """The rows as they were given."""
        self._rotations.make_continuous(rows, kind)
        self._rows = rows
        self._placement: tuple[Matrix, Vector] | None = None

    @abstractmethod
    def preview(self, present: Vector, planned: Matrix | None, count: int) -> Matrix:
        """A row for each of `count` stages from now. A tick then passes.

        `present` holds the tracked quantities as measured, and `planned` a row of all quantities
        for each stage of the last tick's plan. Rotations come out next to those of `present`.
        """

    @property
    @abstractmethod
    def progress(self) -> float:
        """Seconds into a trajectory, or the distance along a path."""

    @abstractmethod
    def seek(self, progress: float) -> None:
        """Go on from there at the next preview."""

    @property
    def ended(self) -> bool:
        """Whether only the last row is left."""
        return bool(self.progress >= self._line.knots[-1])

    @property
    def goal(self) -> Vector:
        """The last row."""
        return self._placed(self.values[-1:])[0].copy()

    def move(self, matrix: ArrayLike, offset: ArrayLike) -> None:
        """Make each row r into `matrix @ r + offset`. The progress stays.

        That is how a change of frame acts on positions, a heading and quaternions.
        """
        linear = checked_rows(matrix, "move", self.names)
        shift = checked_rows(offset, "move", self.names)
        if len(linear) != len(self.names) or len(shift) != 1:
            raise StateError(f"A move needs a square matrix and an offset for {self.names}.")
        before = np.eye(len(self.names)) if self._placement is None else self._placement[0]
        origin = self._placed(np.zeros_like(shift))[0]
        self._placement = before @ linear.T, linear @ origin + shift[0]

    def _placed(self, rows: Matrix) -> Matrix:
        return rows if self._placement is None else rows @ self._placement[0] + self._placement[1]

    def _at(self, progress: Vector, present: Vector) -> Matrix:
        rows = self._placed(self._line(progress))
        self._rotations.align(rows, present)
        return rows


def checked_progress(progress: float) -> float:
    """The argument of `seek`."""
    if not np.isfinite(progress):
        raise StateError(f"Cannot go on from {progress}. Give a finite number.")
    return float(progress)
