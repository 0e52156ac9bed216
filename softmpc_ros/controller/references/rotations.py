"""The angles and quaternions among tracked quantities, which have more than one spelling."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi, tau

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class Rotations:
    """Spells a reference's rotations so that they never jump, and lie next to the plant's."""

    def __init__(self, problem: Problem, indices: tuple[int, ...]) -> None:
        self.space = problem.model.space.of(indices)
        lower, upper = (bound[list(indices)] for bound in problem.quantity_bounds)
        self._middles = {
            column: (lower[column] + upper[column]) / 2
            for column in self.space.angles
            if upper[column] - lower[column] < tau + 0.01
        }
        """Of the angles whose bounds allow one turn only, and so no short way through +-pi."""
        self._turns: dict[int, int] = {}

    def make_continuous(
        self, rows: Matrix, kind: str, short: bool = True, rates: Sequence[Matrix] = ()
    ) -> None:
        """From each row to the next, quaternions take the short way, and angles do if `short`.

        `rates` are tables of the rows' derivatives.
        """
        for column in self.space.angles:
            if column in self._middles:
                rows[:, column] -= tau * np.round((rows[:, column] - self._middles[column]) / tau)
            elif short and np.abs(np.diff(rows[:, column])).max(initial=0.0) >= pi:
                rows[:, column] = np.unwrap(rows[:, column])
        for group in map(list, self.space.quaternions):
            lengths = np.linalg.norm(rows[:, group], axis=1)
            for row in np.flatnonzero(lengths < 1e-6)[:1]:
                raise StateError(f"The {kind}'s quaternion is zero in row {row}. Give it length 1.")
            part = rows[:, group]
            flips = np.where(np.sum(part[1:] * part[:-1], axis=1) < 0, -1.0, 1.0)
            for table in (rows, *rates):
                table[:, group] /= (lengths * np.cumprod(np.append(1.0, flips)))[:, None]

    def align(self, rows: Matrix, present: Vector) -> None:
        """Move rows to the plant's turn and sign. A chosen turn stays until it is clearly wrong."""
        for column in self.space.angles:
            gap = self._middles.get(column, present[column]) - rows[0, column]
            if column not in self._turns or abs(gap - tau * self._turns[column]) > 1.5 * pi:
                self._turns[column] = round(gap / tau)
            rows[:, column] += tau * self._turns[column]
        for group in map(list, self.space.quaternions):
            part = rows[:, group]
            sign = -1.0 if part[0] @ present[group] < 0 else 1.0
            rows[:, group] = sign * part / np.linalg.norm(part, axis=1)[:, None]
