"""What ordinary MPC can do while its solver is down: follow its last plan with an LQR."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.gallery.loops import Law, forecast
from benchmarks.ordinary import Ordinary, weights
from softmpc_ros import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

_FLOOR = 1e-3
"""Of the largest weight, in scales: the least that the LQR gives a state or an input."""
_FOR_EVER = 300
"""Steps of the Riccati recursion at the point that is held after the plan."""


class Settings(NamedTuple):
    effort: float
    """The factor on the inputs' weight. Infinity means no feedback."""
    to_goal: bool
    """Whether it heads for the goal after the plan, or holds the plan's last state."""


SETTINGS = [Settings(*pair) for pair in product((0.1, 1, 10, 100, np.inf), (False, True))]


class StoredPlan:
    """A law that solves until step `down`, and then applies `u = u_k + K_k (x - x_k)`."""

    def __init__(self, mpc: Ordinary, down: int) -> None:
        self._mpc, self._down = mpc, down
        self._solved: list[Vector] = []

    def law(self, settings: Settings) -> Law:
        """Every law of one `StoredPlan` must meet the same states until `down`."""
        problem, mpc = self._mpc.problem, self._mpc
        nx, nu = problem.model.nx, problem.model.nu
        schedule: list[tuple[Vector, Matrix]] = []
        angles, last = list(problem.model.angles), mpc.last_input

        def law(k: int, x: Vector) -> Vector:
            nonlocal last
            if k < self._down:
                if k == len(self._solved):
                    self._solved.append(mpc.step(x, signals=forecast(problem, k)))
                last = self._solved[k]
                return last
            if not schedule:
                assert mpc.planned is not None
                held = mpc.goal if settings.to_goal else mpc.planned[-1]
                points = np.vstack([mpc.planned[1:-1], held])[:, : nx + nu]
                schedule.extend(zip(points, _gains(problem, points, settings.effort), strict=True))
            point, gain = schedule[min(k - self._down, len(schedule) - 1)]
            gap = x - point[:nx]
            gap[angles] = (gap[angles] + np.pi) % (2 * np.pi) - np.pi
            u = point[nx:] + gain @ gap
            if problem.input_step is not None:
                u = np.clip(u, last - problem.input_step, last + problem.input_step)
            last = np.clip(u, problem.input_set.lower, problem.input_set.upper)
            return last

        return law


def _gains(problem: Problem, points: Matrix, effort: float) -> list[Matrix]:
    """The time-varying LQR of the file's weights at rows of `[x; u]`, of which the last holds."""
    model, dx, du = problem.model, problem.state_scale, problem.input_scale
    nx, nu = model.nx, model.nu
    if effort == np.inf:
        return [np.zeros((nu, nx))] * len(points)
    scale, gains, P = np.append(dx, du), [], np.zeros((nx, nx))
    for point in [*points, *[points[-1]] * _FOR_EVER][::-1]:
        x, u = point[:nx], point[nx:]
        slopes = np.nan_to_num(model.jacobian(x, u)[:, : nx + nu], posinf=0, neginf=0)
        A, B = np.hsplit(slopes * scale / dx[:, None], [nx])
        outputs = model.output_jacobian(x, u)[:, : nx + nu] if model.ny else np.zeros((0, nx + nu))
        seen = np.vstack([np.eye(nx + nu), outputs]) * scale
        W = seen.T @ weights(problem) @ seen
        if problem.S is not None:
            W[nx:, nx:] += problem.S * np.outer(du, du)
        W += _FLOOR * W.max() * np.eye(nx + nu)
        R = effort * W[nx:, nx:]
        K = -np.linalg.lstsq(R + B.T @ P @ B, B.T @ P @ A, rcond=None)[0]
        P = W[:nx, :nx] + K.T @ R @ K + (A + B @ K).T @ P @ (A + B @ K)
        gains.append(K * du[:, None] / dx)
    return gains[::-1][: len(points)]
