"""Invariant polytopes of a stable linear map ``x+ = A x`` under constraints ``H x <= h``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import daqp
import numpy as np

from softmpc_ros.design.linalg import lyapunov, root
from softmpc_ros.problem.arrays import Matrix, Vector

_ROWS = 1200
"""Each row costs time at every tick, so a set that needs more is replaced by a simpler one."""
_TOLERANCE = 1e-9
_INFEASIBLE = -1
HIGHS: dict[str, Any] = {"method": "highs", "options": {"presolve": False}}
"""For SciPy's linprog, whose presolve in 1.8 calls some bounded programs unbounded."""


@dataclass(frozen=True, eq=False)
class Invariant:
    H: Matrix
    h: Vector
    maximal: bool


def invariant_set(
    A: Matrix, H: Matrix, h: Vector, progress: Callable[[float], None] = lambda share: None
) -> Invariant | None:
    """The maximal invariant set without redundant rows, or a smaller one if that is too complex.

    None if no set with an interior was found, which needs the origin on a bound (some ``h`` is 0).
    """
    # In these coordinates A is a contraction, and the set is about as wide in every direction.
    distance = h / np.maximum(np.linalg.norm(H, axis=1), 1e-300)
    bounds = H[distance > 0] / h[distance > 0, None]
    shape = bounds.T @ bounds
    L = root(lyapunov(A, shape + 1e-4 * max(1.0, np.trace(shape) * 1e-6) * np.eye(len(A))))
    inverse = np.linalg.inv(L)
    A, H = L @ A @ inverse, H @ inverse
    attempts = (_exact, _extrapolated, _boxed_in) if (h > 0).all() else (_exact,)
    for index, attempt in enumerate(attempts):
        progress(index / 3)
        rows = attempt(A, H, h)
        if rows is not None and _has_interior(*rows):
            G, g = _irredundant(*rows)
            norms = np.linalg.norm(G @ L, axis=1)
            return Invariant(G @ L / norms[:, None], g / norms, attempt is _exact)
    return None


Rows = tuple[Matrix, Vector]


def _is_empty(G: Matrix, g: Vector) -> bool:
    """Whether ``G x <= g`` has no solution. A solver's failure counts as no, which keeps a row."""
    n = G.shape[1]
    settings = {"primal_tol": _TOLERANCE / 10, "sing_tol": 1e-14}
    result = daqp.solve(np.eye(n), np.zeros(n), G, g, np.full(len(g), -1e30), **settings)
    return bool(result[2] == _INFEASIBLE)


def _implies(G: Matrix, g: Vector, row: Vector, bound: float) -> bool:
    beyond = bound + _TOLERANCE * (bound if bound > 0 else 1.0)
    return len(g) > 0 and _is_empty(np.vstack([G, -row]), np.append(g, -beyond))


def _has_interior(G: Matrix, g: Vector) -> bool:
    return bool((g > 0).all()) or not _is_empty(G, g - 1e-4)


def _irredundant(G: Matrix, g: Vector) -> Rows:
    keep = np.ones(len(g), dtype=bool)
    for i in range(len(g)):
        keep[i] = False
        keep[i] = not _implies(G[keep], g[keep], G[i], g[i])
    return G[keep], g[keep]


def _exact(A: Matrix, H: Matrix, h: Vector) -> Rows | None:
    """Adds the rows ``H A^k`` until they are all implied (Gilbert and Tan).

    Once a row is implied, so are its successors, and they need no test.
    """
    G, g, count = np.empty((_ROWS, len(A))), np.empty(_ROWS), 0
    while len(h):
        norms = np.linalg.norm(H, axis=1)
        needed = norms > 1e-12 * np.where(h > 0, h, 1.0)
        H, h = H[needed] / norms[needed, None], h[needed] / norms[needed]
        needed = np.zeros(len(h), dtype=bool)
        for i in range(len(h)):
            needed[i] = not _implies(G[:count], g[:count], H[i], h[i])
            if needed[i]:
                if count == _ROWS:
                    return None
                G[count], g[count], count = H[i], h[i], count + 1
        H, h = H[needed] @ A, h[needed]
    return G[:count], g[:count]


def _extrapolated(A: Matrix, H: Matrix, h: Vector) -> Rows | None:
    """For fast sampling: the maximal set of ``I + s (A - I)``, which takes ``s`` steps in one.

    ``A x`` lies between ``x`` and that map's image, so the convex set is invariant for ``A`` too.
    """
    change = np.linalg.eigvals(A) - 1
    stride = 0.5 * float((-change.real / np.abs(change) ** 2).min())
    eye = np.eye(len(A))
    return _exact(eye + stride * (A - eye), H, h) if stride > 1.5 else None


def _boxed_in(A: Matrix, H: Matrix, h: Vector) -> Rows | None:
    """For slow modes beside fast ones: each slow mode is confined to an invariant polygon.

    The polygons together use 90 % of each bound, so rows are needed only until the fast modes fade.
    """
    values, vectors = np.linalg.eig(A)
    lengths = np.abs(H / h[:, None] @ vectors)
    for fade in (30, 10, 3, 0):
        slow = np.flatnonzero((np.abs(values) ** fade > 0.02) & (values.imag >= 0))
        slow = slow[(np.abs(values[slow]) > 1e-3) & (lengths[:, slow].max(axis=0) > 1e-12)]
        if not len(slow) or np.linalg.cond(vectors[:, slow]) > 1e8:
            continue
        use = lengths[:, slow] * np.where(values[slow].imag > 0, 2, 1)
        sizes = 1 / use.max(axis=0)
        for _ in range(20):  # Every mode grows until a bound that it moves is used up.
            sizes /= (use / use.max(axis=0) * (use @ sizes)[:, None]).max(axis=0) ** 0.5
        sizes *= 0.9 / (use @ sizes).max()
        left = np.linalg.pinv(vectors, rcond=1e-14)
        faces = [_polygon(values[j], left[j] / size) for j, size in zip(slow, sizes, strict=True)]
        G = np.vstack([*faces, H / h[:, None]])
        rows = _exact(A, G, np.ones(len(G))) if len(G) < _ROWS else None
        if rows is not None:
            return rows
    return None


def _polygon(value: complex, coordinate: Vector) -> Matrix:
    """Rows ``G x <= 1`` of a regular polygon in ``|coordinate x| <= 1`` that the mode keeps."""
    if value.imag == 0:
        return np.array([coordinate.real, -coordinate.real])
    for sides in range(4, _ROWS, 2):
        half = np.pi / sides
        if abs(value) * np.cos(np.angle(value) % (2 * half) - half) <= np.cos(half):
            break
    return np.asarray(
        np.outer(np.exp(2j * half * np.arange(sides)), coordinate).real / np.cos(half)
    )


def support(rows: Matrix, G: Matrix, g: Vector) -> Vector:
    """The largest value of each row over ``G x <= g``; inf where there is none."""
    from scipy.optimize import linprog  # Slow to import, and seldom needed.

    if not len(g):
        return np.full(len(rows), np.inf)
    results = [linprog(-row, A_ub=G, b_ub=g, bounds=(None, None), **HIGHS) for row in rows]
    return np.array([-result.fun if result.status == 0 else np.inf for result in results])
