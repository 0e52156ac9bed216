"""The linear-quadratic regulator at rest, and how close plans of a given length come to it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.design.linalg import largest, lqr, optimal_gain, power_sum, symmetric
from softmpc_ros.design.plant.controllability import controllable, steady_directions
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

_STIFF = 1e10
"""A terminal cost of this many stage costs stands in for a terminal equality."""
_LONG = 2**14
"""The samples over which a loop's cost is summed."""


def lengths(first: int, last: int) -> list[int]:
    """Numbers of stages to search through, evenly spread on a logarithmic scale."""
    return sorted({round(length) for length in np.geomspace(first, max(first, last), 16)})


class Regulator:
    """Works on the scaled `t = [x; last input]`, with the stage cost `t'Qt + u'Ru + 2 t'Nu`.

    The `drifting` states are left out: they cost nothing and act on nothing.
    """

    def __init__(self, plant: Scaled, weight: Matrix, drifting: Mask) -> None:
        """`weight` is the scaled stage cost over states, inputs and outputs."""
        self.plant, nx, nu = plant, plant.nx, plant.nu
        kept = np.append(~drifting, np.ones(nu, dtype=bool))
        self.embedding = np.eye(nx + nu)[:, kept]
        n = int(kept.sum())
        self.A = block_diag(plant.A, np.zeros((nu, nu)))[np.ix_(kept, kept)]
        self.B = np.vstack([plant.B, np.eye(nu)])[kept]
        S = np.zeros((nu, nu)) if plant.S is None else plant.S
        stage = (plant.G.T @ weight @ plant.G)[np.ix_(kept, kept)]
        self.size = max(largest(stage), largest(S))
        self.Q = block_diag(stage[: n - nu, : n - nu], S)
        self.R = stage[n - nu :, n - nu :] + S
        self.N = np.vstack([stage[: n - nu, n - nu :], -S])
        steady = steady_directions(plant, drifting)[kept]
        left, singular, _ = np.linalg.svd(steady, full_matrices=False)
        self.steady = left[:, singular > 0.5]
        tracking = plant.problem.tracking
        tracked = plant.G[list(tracking.indices if tracking else range(nx))][:, kept]
        _, singular, directions = np.linalg.svd(tracked @ self.steady)
        self.untracked = self.steady @ directions[np.count_nonzero(singular > 1e-6) :].T
        """The steady directions that move nothing that has a target."""
        self.P, self.K = self._solve()

    def _solve(self) -> tuple[Matrix, Matrix]:
        """The LQR. A mode that does not decay and that no input reaches costs one stage."""
        n = len(self.A)
        Q = self.Q + 1e-9 * self.size * np.eye(n)
        for basis in (np.eye(n), controllable(self.A, self.B)):
            weights = (basis.T @ Q @ basis, self.R, basis.T @ self.N)
            dynamics = basis.T @ self.A @ basis, basis.T @ self.B
            found = lqr(*dynamics, *(w / self.size for w in weights)) if basis.size else None
            if found is not None:
                rest = np.eye(n) - basis @ basis.T
                P = self.size * basis @ found[0] @ basis.T + rest @ Q @ rest
                return symmetric(P), found[1] @ basis.T
        return Q, np.zeros_like(self.B.T)

    def recursion(self, terminal: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
        """The cost and the first gain of plans of 1, 2, ... stages (the Riccati recursion)."""
        P = terminal
        while True:
            K = optimal_gain(self.A, self.B, self.R, P, self.N)
            closed = self.A + self.B @ K
            P = symmetric(self._under(K) + closed.T @ P @ closed)
            yield P, K

    def foresight(self, fewest: int, most: int) -> int:
        """The fewest stages with which MPC needs no terminal cost to come near the LQR."""
        plans = list(islice(self.recursion(self.Q), max(fewest, most)))
        pushes = np.eye(len(self.A))[:, : -self.plant.nu]
        losses = {n: self.loss(plans[n - 1][1], pushes) for n in lengths(fewest, most)}
        return next(n for n, loss in losses.items() if loss <= 1.5 * min(losses.values()))

    def to_rest(self, stages: int) -> tuple[Matrix, Matrix]:
        """The cost and the first gain of a plan that ends exactly at rest."""
        nu = self.plant.nu
        stiff = _STIFF * self.size * np.eye(len(self.A) - nu)
        return next(islice(self.recursion(block_diag(stiff, self.Q[-nu:, -nu:])), stages - 1, None))

    def tracking_gain(self, P: Matrix, K: Matrix, pull: Matrix) -> Matrix:
        """The law of a plan `(P, K)` that also chooses its steady state, at the cost `pull`."""
        M = self.steady
        chosen = M @ np.linalg.lstsq(M.T @ (P + pull) @ M, M.T @ P, rcond=1e-15)[0]
        return K + chosen[-self.plant.nu :] - K @ chosen

    def loss(self, K: Matrix, moves: Matrix) -> float:
        """How many times the LQR's cost the law `K` needs, from the worst column of `moves`.

        The cost is counted from the target, at whichever of its steady states the loop rests.
        """
        actual, best = self._costs(K, moves), self._costs(self.K, moves)
        floor = 1e-3 * best.max(initial=0.0) + 1e-6 * self.size
        losses = (actual + floor) / (best + floor)
        return float(np.max(losses, initial=1.0)) if np.isfinite(losses).all() else np.inf

    def lingering(self, samples: int) -> list[str]:
        """States that the LQR leaves far from their steady values after so many samples."""
        reached = controllable(self.A, self.B)
        moves = reached @ reached.T @ self.steady
        left = np.linalg.matrix_power(self.A + self.B @ self.K, samples) @ moves
        left = self.embedding @ (left - self.untracked @ self.untracked.T @ left)
        sizes = np.abs(left[: self.plant.nx]).max(axis=1, initial=0.0)
        start = np.abs(self.embedding @ moves)[: self.plant.nx].max(initial=0.0)
        return [self.plant.problem.model.states[i] for i in np.flatnonzero(sizes > 0.5 * start)]

    def _costs(self, K: Matrix, moves: Matrix) -> Vector:
        closed = self.A + self.B @ K
        last = np.linalg.matrix_power(closed, _LONG)
        away = moves - self.untracked @ self.untracked.T @ last @ moves
        return np.asarray(np.sum(away * (power_sum(closed, self._under(K), _LONG) @ away), axis=0))

    def _under(self, K: Matrix) -> Matrix:
        return self.Q + K.T @ self.R @ K + self.N @ K + K.T @ self.N.T
