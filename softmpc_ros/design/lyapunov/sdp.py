"""Constant contraction metrics for a family of Jacobians, by semidefinite programming.

Both programs are stated in coordinates in which the metric of the linearisation is the identity,
and divided by that metric's decrease ``tau``, so that fast sampling costs no accuracy.
"""

from __future__ import annotations

from collections.abc import Callable

import clarabel
import numpy as np
import scipy.sparse

from softmpc_ros.design.linalg import growth, inverse, root, symmetric
from softmpc_ros.problem.arrays import Matrix, Vector

_ROUNDS = 12
_WORK = 1.5e9
"""Bound on the summed cubes of the cones' dimensions. Unlike a time limit, it repeats exactly."""
_SPREAD = 1e4
"""How far the metric may depart from the linearisation's, as a condition number."""

Solution = tuple[Matrix, Matrix]
Search = Callable[[Matrix, Matrix, Matrix], Solution | None]


def contraction_metric(jacobians: Matrix, P: Matrix, K: Matrix) -> Solution | None:
    """The metric in which every ``A_i + B_i K`` contracts fastest, and ``K``; None if not found.

    ``jacobians`` is the stack of ``[A_i, B_i]``, and ``P`` contracts the first of them.
    """
    return _search(_metric_program, len(P), jacobians, P, K)


def metric_and_gain(jacobians: Matrix, P: Matrix, K: Matrix) -> Solution | None:
    """The metric and gain nearest to ``P`` and ``K`` that contract every sample, or None."""
    return _search(_joint_program, 2 * len(P), jacobians, P, K)


def can_design_gain(states: int) -> bool:
    """Whether ``metric_and_gain``, whose cones are twice as wide, is affordable at this size."""
    return states <= 8


def _search(
    program: Callable[[Matrix, Matrix, Matrix, float], Solution | None],
    cone: int,
    jacobians: Matrix,
    P: Matrix,
    K: Matrix,
) -> Solution | None:
    """Solves for a few samples, adds those that contract worst, and repeats."""
    n = len(P)
    L = root(P)
    back = np.linalg.inv(L)
    A, B, K0 = L @ jacobians[:, :, :n] @ back, L @ jacobians[:, :, n:], K @ back
    factors = growth(A + B @ K0, np.eye(n))
    if factors[0] >= 1 or not np.isfinite(factors).all():
        return None
    tau = 1 - factors[0] ** 2
    active, work, found = [0], 0.0, None
    for _ in range(_ROUNDS):
        allowed = 1 - 0.8 * (1 - factors[active].max())
        if found is not None and factors.max() <= allowed:
            break
        active += _spread_out(jacobians, factors, allowed, n + 2)
        work += len(active) * (cone * (cone + 1) / 2) ** 3
        solution = program(A[active], B[active], K0, tau) if work <= _WORK else None
        if solution is None:
            break
        factors = growth(A + B @ solution[1], solution[0])
        if factors.max() < 1:
            found = L.T @ solution[0] @ L, solution[1] @ L
        elif factors[active].max() >= 1:
            break
    return found


def _spread_out(jacobians: Matrix, factors: Vector, allowed: float, count: int) -> list[int]:
    """The worst sample, and other violators that differ from it and from each other."""
    violators = np.flatnonzero(factors >= min(allowed, factors.max()))
    flat = jacobians[violators].reshape(len(violators), -1)
    chosen = [int(np.argmax(factors[violators].round(10)))]
    distance = np.full(len(violators), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.linalg.norm(flat - flat[chosen[-1]], axis=1).round(10))
        if distance.max() == 0:
            break
        chosen.append(int(np.argmax(distance)))
    return [int(violators[i]) for i in chosen]


def _unknowns(n: int, m: int, scalars: int) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """A symmetric matrix, an m x n matrix, some scalars and the number 1, as affine expressions.

    An expression is an array whose first axis holds the coefficient of each unknown, then the
    constant. Sums and products with constant matrices are then NumPy's own.
    """
    rows, columns = np.tril_indices(n)
    basis = np.eye(len(rows) + m * n + scalars + 1)
    X = np.zeros((len(basis), n, n))
    X[:, rows, columns] = X[:, columns, rows] = basis[:, : len(rows)]
    Y = basis[:, len(rows) : len(rows) + m * n].reshape(len(basis), m, n)
    return X, Y, basis[-1 - scalars : -1, :, None, None], basis[-1, :, None, None]


def _minimise(objective: Matrix, positive: list[Matrix]) -> Vector | None:
    """The unknowns, followed by 1, that minimise subject to each expression being semidefinite."""
    blocks = []
    for expression in positive:
        rows, columns = np.tril_indices(expression.shape[1])
        blocks.append(expression[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))
    stacked = np.hstack(blocks)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = 50
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    size = len(stacked) - 1
    result = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix((size, size)),
        objective.ravel()[:-1],
        scipy.sparse.csc_matrix(-stacked[:-1].T),
        stacked[-1],
        [clarabel.PSDTriangleConeT(expression.shape[1]) for expression in positive],
        settings,
    ).solve()
    solved = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.append(result.x, 1.0) if result.status in solved else None


def _metric_program(A: Matrix, B: Matrix, K: Matrix, tau: float) -> Solution | None:
    """Maximises ``s`` subject to ``P - F_i' P F_i >= s tau I`` and ``P <= I``."""
    eye = np.eye(A.shape[1])
    P, _, (s,), one = _unknowns(len(eye), 0, 1)
    decreases = [(P - F.T @ P @ F) / tau - s * eye for F in A + B @ K]
    # The best margin leaves parts of P free. The small pull towards I makes it unique.
    objective = -s - 1e-3 * np.trace(P, axis1=1, axis2=2)[:, None, None] / len(eye)
    values = _minimise(objective, [one * eye - P, P - one * eye / _SPREAD, *decreases])
    return None if values is None else (np.tensordot(values, P, 1), K)


def _joint_program(A: Matrix, B: Matrix, K: Matrix, tau: float) -> Solution | None:
    """With ``W = P^-1`` and ``Y = K W``, keeps a fifth of the linearisation's decrease."""
    n, m = B.shape[1:]
    eye = np.eye(n)
    W, Y, (spread, change), one = _unknowns(n, m, 2)

    def block(corner: Matrix, below: Matrix, last: Matrix) -> Matrix:
        return np.block([[corner, below.swapaxes(1, 2)], [below, last]])

    departure = (Y - K @ W) / max(float(np.linalg.norm(K, 2)), 1e-12)
    positive = [W - one * eye, spread * eye - W, _SPREAD * one - spread]
    positive.append(block(change * eye, departure, change * np.eye(m)))
    for A_i, B_i in zip(A, B, strict=True):
        E = (A_i - eye) @ W + B_i @ Y
        positive.append(block(-2 * symmetric(E) / tau - W / 5, E / np.sqrt(tau), W))
    values = _minimise(change + spread / 10, positive)
    if values is None:
        return None
    P = inverse(np.tensordot(values, W, 1))
    return P, np.tensordot(values, Y, 1) @ P
