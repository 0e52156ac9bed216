"""Measures distances between rows of tracked quantities."""

from __future__ import annotations

from math import pi, tau

import numpy as np

from softmpc_ros.controller.references.rotations import Rotations
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector


class Ruler:
    """Distance is that of the positions. A turn counts where it takes longer than the move.

    A radian then counts as `radius`. Where nothing but rotations is tracked, it counts as 1.
    """

    def __init__(
        self, problem: Problem, indices: tuple[int, ...], rotations: Rotations, radius: float
    ) -> None:
        self._rotations = rotations
        self._turns = np.zeros(len(indices))
        self._turns[rotations.angles] = 1.0
        for group in rotations.quaternions:
            self._turns[group] = 2.0
        self._moves = np.zeros(len(indices))
        self._moves[positions(problem, indices)] = 1.0
        if not self._moves.any():
            self._moves = self._turns if self._turns.any() else np.ones(len(indices))
            radius = 0.0
        self._turns = radius * self._turns
        self._squared = np.column_stack([self._moves, self._turns]) ** 2
        self.positions = np.flatnonzero(self._moves)
        self.weights = self._moves + self._turns
        """Rows times these are points of a Euclidean space."""

    def steps(self, rows: Matrix) -> Vector:
        """The distance from each row to the next."""
        changes = rows[1:] - rows[:-1]
        moves, turns = np.square(changes, out=changes).dot(self._squared).T
        return np.sqrt(np.maximum(moves, turns))

    def offsets(self, rows: Matrix, present: Vector) -> Matrix:
        """From `present`, or from its rows, to each row in that space. Turns take the short way."""
        offsets, angles = rows - present, self._rotations.angles
        if angles:
            offsets[:, angles] = (offsets[:, angles] + pi) % tau - pi
        for group in self._rotations.quaternions:
            part, own = rows[:, group], present[..., group]
            offsets[:, group] = np.copysign(1.0, np.sum(part * own, axis=1))[:, None] * part - own
        return offsets * self.weights


def positions(problem: Problem, indices: tuple[int, ...]) -> list[int]:
    """Which of these quantities are positions: no input, rotation, or speed of another of them."""
    model = problem.model
    x = problem.x_op + problem.state_scale * np.linspace(0.11, 0.23, model.nx)
    A, _ = model.linearise(x, problem.u_op + 0.17 * problem.input_scale)
    states = [index for index in indices if index < model.nx]
    sums = [index for index in states if abs(A[index, index] - 1) < 1e-12]
    speeds = {j for j in states for i in sums if abs(A[i, j]) > 0 and A[j, i] == 0}
    others = speeds.union(range(model.nx, model.nx + model.nu), model.angles, *model.quaternions)
    return [column for column, index in enumerate(indices) if index not in others]
