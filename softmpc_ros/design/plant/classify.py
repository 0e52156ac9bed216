"""Open-loop stability of a linear map, and the metric of a Lyapunov-stable one (Appendix A.2)."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from softmpc_ros.design.linalg import growth, largest, lyapunov, smallest, spectral_radius
from softmpc_ros.design.result import PlantClass
from softmpc_ros.problem.arrays import Matrix

ON_CIRCLE = 1e-6
"""An eigenvalue this close to the unit circle counts as on it: matrices come with six digits."""


def classify(A: Matrix) -> PlantClass:
    """Stable: every error decays. Marginal: it stays bounded. A double integrator is unstable."""
    radius = spectral_radius(A)
    if radius < 1 - ON_CIRCLE:
        return "stable"
    if radius <= 1 + ON_CIRCLE and marginal_metric(A) is not None:
        return "marginal"
    return "unstable"


def marginal_metric(A: Matrix) -> Matrix | None:
    """``P > 0`` with ``A'PA <= P``, or None if a mode on the unit circle has a Jordan block.

    Each eigenspace on the circle contributes the squared length of a state's component in it,
    which ``A`` preserves. The decaying rest gets its Lyapunov function.
    """
    n = len(A)
    values = np.linalg.eigvals(A)
    values = values[np.abs(values) >= 1 - ON_CIRCLE]
    count, labels = connected_components(np.abs(values[:, None] - values) < 2 * ON_CIRCLE)
    preserved, decaying = np.zeros((n, n)), np.eye(n)
    for label in range(count):
        cluster = values[labels == label]
        size, centre = len(cluster), cluster.mean()
        left, singular, right = np.linalg.svd(A - centre * np.eye(n))
        if singular[-size] > 1e-11 * (1 + singular[0]) + 10 * np.abs(cluster - centre).max():
            return None
        V, Wh = right[-size:].conj().T, left[:, -size:].conj().T
        if np.linalg.svd(Wh @ V, compute_uv=False)[-1] < 1e-6:
            return None
        projector = V @ np.linalg.solve(Wh @ V, Wh)
        preserved += (projector.conj().T @ projector).real
        decaying -= projector.real
    P = lyapunov(A @ decaying, decaying.T @ decaying)
    P += preserved * max(1.0, largest(P) / largest(preserved))
    if not np.isfinite(P).all() or smallest(P) < 1e-12 * largest(P):
        return None
    return P if growth(A[None], P)[0] <= 1 + 3 * ON_CIRCLE else None
