"""Feedback gains along a plan, from a Riccati recursion. They need no solver."""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.linalg import optimal_gain
from softmpc_ros.design.result import Following
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_DOUBLINGS = 10
"""The plan's end is taken to last for two to the power of this many samples."""


class TimeVaryingLqr:
    """The LQR of the model, linearised at each stage, in scaled coordinates."""

    def __init__(self, problem: Problem, weights: Following) -> None:
        self._model = problem.model
        self._dx, self._du = dx, du = problem.state_scale, problem.input_scale
        self._Q, self._R = weights.states * np.outer(dx, dx), weights.inputs * np.outer(du, du)

    def along(self, points: list[tuple[Vector, Vector, Vector]]) -> list[Matrix]:
        """A gain for each `(x, u, signals)`, of which the last is where the plan stays.

        Where the model has no finite derivative, the gain is zero.
        """
        gains: list[Matrix] = []
        P = None
        for point in reversed(points):
            A, B = self._model.linearise(*point)
            A, B = A * self._dx / self._dx[:, None], B * self._du / self._dx[:, None]
            try:
                P = self._for_ever(A, B) if P is None else P
                K = optimal_gain(A, B, self._R, P)
                P = self._Q + K.T @ self._R @ K + (A + B @ K).T @ P @ (A + B @ K)
            except np.linalg.LinAlgError:
                P = None
            if P is None or not np.isfinite(P).all():
                P, K = self._Q, np.zeros_like(B.T)
            gains.append(K * self._du[:, None] / self._dx)
        return gains[::-1]

    def _for_ever(self, A: Matrix, B: Matrix) -> Matrix:
        """The cost of staying, by the doubling algorithm.

        Unlike the algebraic equation, this has an answer where no input reaches some mode.
        """
        G, P = B @ np.linalg.solve(self._R, B.T), self._Q
        for _ in range(_DOUBLINGS):
            W = np.eye(len(A)) + G @ P
            moved = np.linalg.solve(W, A)
            G, P, A = G + A @ np.linalg.solve(W, G) @ A.T, P + A.T @ P @ moved, A @ moved
        return P
