"""Lyapunov and Riccati equations, and the comparison of quadratic forms."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from softmpc_ros.problem.arrays import Matrix, Vector


def symmetric(X: Matrix) -> Matrix:
    """The symmetric part of a matrix, or of each in a stack."""
    return (X + X.swapaxes(-1, -2)) / 2


def spectral_radius(A: Matrix) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def largest(X: Matrix) -> float:
    """The largest eigenvalue of a symmetric matrix."""
    return float(np.linalg.eigvalsh(symmetric(X))[-1])


def smallest(X: Matrix) -> float:
    """The smallest eigenvalue of a symmetric matrix."""
    return float(np.linalg.eigvalsh(symmetric(X))[0])


def root(P: Matrix) -> Matrix:
    """``L`` with ``|L x| = |x|_P``."""
    return np.asarray(np.linalg.cholesky(symmetric(P)).T, dtype=float)


def inverse(P: Matrix) -> Matrix:
    """The inverse of a symmetric matrix."""
    return symmetric(np.asarray(np.linalg.inv(P), dtype=float))


def ratio(X: Matrix, P: Matrix) -> float:
    """The smallest ``c`` with ``X <= c P``, for a positive definite ``P``."""
    back = np.linalg.inv(root(P))
    return largest(back.T @ X @ back)


def reach(H: Matrix, P: Matrix) -> Vector:
    """For each row of ``H``, the largest ``H_i x`` over ``|x|_P <= 1``."""
    return np.asarray(np.linalg.norm(H @ np.linalg.inv(root(P)), axis=1))


def growth(maps: Matrix, P: Matrix) -> Vector:
    """For each matrix ``A`` of a stack, the largest ``|A e|_P / |e|_P``; inf if not finite."""
    L = root(P)
    finite = (np.abs(maps) < 1e100).all(axis=(1, 2))
    whitened = L @ maps[finite] @ np.linalg.inv(L)
    factors = np.full(len(maps), np.inf)
    factors[finite] = np.sqrt(np.linalg.eigvalsh(whitened.swapaxes(1, 2) @ whitened)[:, -1])
    return factors


def power_sum(A: Matrix, Q: Matrix, terms: int) -> Matrix:
    """The sum of ``(A^k)' Q A^k`` over ``k < terms``, in a logarithmic number of products."""
    total = np.zeros_like(Q)
    while terms:
        if terms % 2:
            total = Q + A.T @ total @ A
        Q, A, terms = Q + A.T @ Q @ A, A @ A, terms // 2
    return symmetric(total)


def lyapunov(A: Matrix, Q: Matrix) -> Matrix:
    """``P`` with ``A'PA - P + Q = 0``, for a stable ``A``.

    Summing the series keeps ``P >= Q`` for slow modes too, where direct solvers lose
    definiteness and print warnings.
    """
    return power_sum(A, Q, 2**48)


def optimal_gain(A: Matrix, B: Matrix, R: Matrix, P: Matrix, N: Matrix | float = 0.0) -> Matrix:
    """The ``K`` for which ``u = K x`` minimises ``u'Ru + 2 x'Nu + |Ax + Bu|_P^2``."""
    return np.asarray(-np.linalg.solve(R + B.T @ P @ B, (A.T @ P @ B + N).T))


def lqr(
    A: Matrix, B: Matrix, Q: Matrix, R: Matrix, N: Matrix | None = None
) -> tuple[Matrix, Matrix] | None:
    """Cost ``P`` and gain ``K`` for the stage cost ``x'Qx + u'Ru + 2 x'Nu``, with ``u = K x``.

    None if there is no stabilising solution.
    """
    N = np.zeros_like(B) if N is None else N
    try:
        K = optimal_gain(A, B, R, scipy.linalg.solve_discrete_are(A, B, Q, R, s=N), N)
        if spectral_radius(A + B @ K) > 1 - 1e-7:
            return None
    except (np.linalg.LinAlgError, ValueError):
        return None
    # Taken from K, the cost decreases by exactly the stage cost, however accurate K is.
    P = lyapunov(A + B @ K, Q + K.T @ R @ K + N @ K + K.T @ N.T)
    return (P, K) if np.isfinite(P).all() else None
