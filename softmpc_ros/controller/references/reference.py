"""What trajectories and paths share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.references.roles import rates
from softmpc_ros.controller.references.rotations import Rotations
from softmpc_ros.controller.references.rows import Placement, checked_rows
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector, frozen


class Reference(ABC):
    """Rows of the tracked quantities, and how far along them the plant is meant to be."""

    warning = ""
    """Why it may not be what its sender meant."""

    def __init__(
        self, problem: Problem, values: ArrayLike, kind: str, blanks: bool = False
    ) -> None:
        if problem.tracking is None:
            raise SoftMpcError(
                f"This problem regulates to its operating point and follows no {kind}. "
                "Add a `tracking` section with `outputs`."
            )
        self.names, self._indices = problem.tracking.outputs, list(problem.tracking.indices)
        self._rotations = Rotations(problem, problem.tracking.indices)
        self.values = frozen(checked_rows(values, kind, self.names, blanks))
        """The rows as they were given."""
        self._last = np.nan_to_num(self.values[-1:])
        self._placement, self._scale = Placement(), 1.0
        resting = problem.model.quantity_values(problem.x_op, problem.u_op)
        self._rates = (rates(problem) & (resting == 0))[self._indices]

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
    @abstractmethod
    def ended(self) -> bool:
        """Whether only the last row is left."""

    @property
    @abstractmethod
    def velocity(self) -> Vector:
        """The change of the last preview's first row, per second."""

    @abstractmethod
    def set_speeds(self, scale: float, limit: float) -> None:
        """Go on at `scale` times the speed, which for a path is at most `limit`."""

    @abstractmethod
    def adopt(self, problem: Problem) -> None:
        """Go on for another problem with the same tracked quantities."""

    def reset(self) -> None:  # noqa: B027
        """Forget what plans have shown. The progress stays."""

    @property
    def paused(self) -> bool:
        """Whether it waits for its speed to come back."""
        return not (self.ended or self._scale)

    @property
    def goal(self) -> Vector:
        """The last row."""
        return self._placement(self._last)[0].copy()

    def move(self, matrix: ArrayLike, offset: ArrayLike) -> None:
        """Make each row r into `matrix @ r + offset`. The progress stays.

        That is how a change of frame acts on positions, a heading and quaternions.
        """
        linear = checked_rows(matrix, "move", self.names)
        shift = checked_rows(offset, "move", self.names)
        if len(linear) != len(self.names) or len(shift) != 1:
            raise StateError(f"A move needs a square matrix and an offset for {self.names}.")
        self._placement.then(linear, shift[0])

    def _slowed(self, rows: Matrix) -> Matrix:
        """The rows, with the speeds among them scaled."""
        return rows if self._scale == 1 else np.where(self._rates, self._scale * rows, rows)


def checked_progress(progress: float) -> float:
    """The argument of `seek`."""
    if not np.isfinite(progress):
        raise StateError(f"Cannot go on from {progress}. Give a finite number.")
    return float(progress)
