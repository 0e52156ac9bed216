"""Measures distances between rows of tracked quantities."""

from __future__ import annotations

import numpy as np

from softmpc_ros.controller.references.roles import positions
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class PathMetric:
    """Distance is that of the positions. A turn counts where it takes longer than the move.

    A radian then counts as `radius`. Where nothing but rotations is tracked, it counts as 1.
    """

    def __init__(self, problem: Problem, indices: tuple[int, ...], radius: float) -> None:
        self._space = problem.model.space.of(indices)
        self._turns = self._space.radians
        self.moves = np.zeros(len(indices))
        self.moves[positions(problem, indices)] = 1.0
        if not self.moves.any():
            self.moves = self._turns if self._turns.any() else np.ones(len(indices))
            radius = 0.0
        self._turns = radius * self._turns
        self._squared = np.column_stack([self.moves, self._turns]) ** 2
        self.positions = np.flatnonzero(self.moves)
        self.weights = self.moves + self._turns
        """Rows times these are points of a Euclidean space."""

    def moves_and_turns(self, rows: Matrix) -> Matrix:
        """Two rows: how far the positions move from each row to the next, and how far it turns."""
        changes = rows[1:] - rows[:-1]
        return np.sqrt(np.square(changes, out=changes).dot(self._squared).T)

    def steps(self, rows: Matrix) -> Vector:
        """The distance from each row to the next."""
        return np.asarray(self.moves_and_turns(rows).max(axis=0))

    def displacements(self, rows: Matrix, present: Vector) -> Matrix:
        """From `present`, or from its rows, to each row. Turns take the short way."""
        return self._space.nearest(rows, present) - present

    def offsets(self, rows: Matrix, present: Vector) -> Matrix:
        """The same in the Euclidean space."""
        return self.displacements(rows, present) * self.weights
