"""Sets of states or inputs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.problem.arrays import Matrix, Vector, frozen


@dataclass(frozen=True, eq=False)
class Polytope:
    """`lower <= v <= upper`, infinite where unbounded, and the further rows `H v <= h`."""

    names: tuple[str, ...]
    lower: Vector
    upper: Vector
    H: Matrix
    h: Vector
    scale: Vector | None = None
    """The variables' typical sizes, for the tolerance of a lone bound at zero."""

    @classmethod
    def box(cls, names: tuple[str, ...], lower: ArrayLike, upper: ArrayLike) -> Polytope:
        """A set with no further rows. A scalar bound holds for every variable."""
        n = len(names)
        low, high = (frozen(np.broadcast_to(bound, n)) for bound in (lower, upper))
        return cls(names, low, high, frozen(np.zeros((0, n))), frozen([]))

    def rows(self) -> tuple[Matrix, Vector]:
        """The whole set as `H v <= h`: finite upper bounds, finite lower bounds, further rows."""
        return self._rows

    @cached_property
    def _rows(self) -> tuple[Matrix, Vector]:
        identity = np.eye(len(self.names))
        H = np.vstack([identity, -identity, self.H])
        h = np.concatenate([self.upper, -self.lower, self.h])
        finite = np.isfinite(h)
        return frozen(H[finite]), frozen(h[finite])

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each of `rows()` as the user would write it, such as `h1 <= 1.36`."""
        labels = [
            f"{name} {relation} {bound:.10g}"
            for relation, bounds in (("<=", self.upper), (">=", self.lower))
            for name, bound in zip(self.names, bounds, strict=True)
            if np.isfinite(bound)
        ]
        for row, bound in zip(self.H, self.h, strict=True):
            terms = [
                f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else f'{abs(a):g}*'}{name}"
                for a, name in zip(row, self.names, strict=True)
                if a
            ]
            if np.isfinite(bound):
                labels.append(f"{' '.join(terms).removeprefix('+ ')} <= {bound:.10g}")
        return tuple(labels)

    @cached_property
    def _row_sizes(self) -> Vector:
        """The size of each row in its own units: from the box, else from h, else the scale."""
        H, h = self.rows()
        width = self.upper - self.lower
        sizes = np.abs(H) @ np.where(np.isfinite(width), width / 2, 0.0)
        sizes = np.where(sizes > 0, sizes, np.abs(h))
        return sizes if self.scale is None else np.where(sizes > 0, sizes, np.abs(H) @ self.scale)

    def excess(self, v: ArrayLike) -> Vector:
        """By how much `v` exceeds each of `rows()`; zero where it does not. `v` may be a stack."""
        H, h = self.rows()
        return np.maximum(np.asarray(v, dtype=float) @ H.T - h, 0.0)

    def violations(self, v: ArrayLike, tolerance: float = 1e-6) -> list[str]:
        """The bounds that `v` breaks by more than `tolerance` times the set's size."""
        broken = self.excess(v) > tolerance * self._row_sizes
        return [self.labels[row] for row in np.flatnonzero(broken)]
