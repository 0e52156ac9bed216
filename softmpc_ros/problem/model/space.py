"""The geometry of states and outputs: which entries are rotations, and how points differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, inf, pi, tau

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector, frozen
from softmpc_ros.problem.mistakes import Invalid

_SHORTEST = 1e-6
"""A quaternion that is no longer than this is no rotation."""


@dataclass(frozen=True)
class Space:
    """A product of lines, circles (`angles`) and rotations (`quaternions`, w first).

    Angles a whole turn apart, and the quaternions q and -q, represent the same point. A difference
    has an entry for each name, since weights do: for a quaternion it is the chord. Arrays hold
    points along their last axis.
    """

    names: tuple[str, ...]
    angles: tuple[int, ...] = ()
    quaternions: tuple[tuple[int, ...], ...] = ()

    @property
    def flat(self) -> bool:
        """Whether it has no rotations, so that points differ by subtraction."""
        return not self.angles and not self.quaternions

    @property
    def radians(self) -> Vector:
        """By how much a small change of each entry turns: 1 for angles, 2 for quaternions, or 0."""
        radians = np.zeros(len(self.names))
        radians[list(self.angles)] = 1.0
        radians[[index for group in self.quaternions for index in group]] = 2.0
        return radians

    @property
    def extent(self) -> Vector:
        """The largest size of each entry: pi for angles, 1 for quaternions, or infinite."""
        return np.array([inf, pi, 1.0])[self.radians.astype(int)]

    def of(self, indices: Sequence[int]) -> Space:
        """The space of these entries. Part of a quaternion is just numbers."""
        at = [int(index) for index in indices]
        return Space(
            tuple(self.names[index] for index in at),
            tuple(place for place, index in enumerate(at) if index in self.angles),
            tuple(tuple(map(at.index, g)) for g in self.quaternions if set(g) <= set(at)),
        )

    def nearest(self, points: Matrix, near: Matrix) -> Matrix:
        """The representatives of `points` that are nearest to `near`."""
        points = np.array(points, dtype=float)
        if at := list(self.angles):
            points[..., at] += tau * np.rint((near[..., at] - points[..., at]) / tau)
        for at in map(list, self.quaternions):
            part = points[..., at]
            opposed = np.sum(part * near[..., at], axis=-1, keepdims=True) < 0
            points[..., at] = np.where(opposed, -part, part)
        return points

    def difference(self, a: Matrix, b: Matrix) -> Matrix:
        """`a - b`, the short way. Either may be one point."""
        if self.flat:
            return a - b
        a, b = np.broadcast_arrays(a, b)
        return self.nearest(a, b) - b

    def integrate(self, points: Matrix, changes: Matrix) -> Matrix:
        """`points + changes` in the space. `integrate(b, difference(a, b))` represents `a`."""
        return self.normalised(points + changes)

    def normalised(self, points: Matrix) -> Matrix:
        """With quaternions of length 1. Four zeros become (1, 0, 0, 0)."""
        points = np.array(points, dtype=float)
        for at in map(list, self.quaternions):
            lengths = np.linalg.norm(points[..., at], axis=-1, keepdims=True)
            points[..., at] /= np.where(lengths == 0, 1.0, lengths)
            points[..., at[:1]] += lengths == 0
        return points

    def completed(self, written: Vector, *path: str) -> Vector:
        """A point as a file gives it at `path`, with NaN for what is absent, put into the space.

        A quaternion that is all zero or absent is no rotation. Raises `Invalid` for a wrong length.
        """
        point = np.array(written)
        for at in map(list, self.quaternions):
            length = np.linalg.norm(np.nan_to_num(point[at]))
            if length > 0 and np.isnan(point[at]).any():
                continue
            if length > 0 and abs(length - 1) > 0.1:
                names = ", ".join(self.names[index] for index in at)
                raise Invalid(f"the quaternion {names} has the length {length:.3g}, not 1", *path)
            point[at] = point[at] / length if length > 0 else (1.0, 0.0, 0.0, 0.0)
        return frozen(point)

    def placed(self, point: Vector, near: Vector) -> Vector:
        """`nearest` and `normalised` for one point, quickly enough for each step."""
        point = point.copy()
        for i in self.angles:
            if not -pi <= near.item(i) - point.item(i) <= pi:
                point[i] += tau * np.rint((near[i] - point[i]) / tau)
        for at in map(list, self.quaternions):
            part = point[at]
            length = hypot(*part.tolist()) or 1.0
            point[at] = part / (-length if part @ near[at] < 0 else length)
        return point

    def fault(self, point: Vector) -> str | None:
        """Why it is no point of the space, as the end of a sentence; or None."""
        for group in self.quaternions:
            if not _SHORTEST < hypot(*map(point.item, group)) < inf:
                names = ", ".join(self.names[index] for index in group)
                return f"quaternion ({names}) is no rotation: its length is 0"
        return None

    def normals(self, point: Vector) -> Matrix:
        """A row for each direction that leads out of the space: along a quaternion."""
        members = [np.isin(range(len(point)), group) for group in self.quaternions]
        return np.reshape(members, (-1, len(point))) * point

    def levelled(self, scale: Vector) -> Vector:
        """Scales in which the entries of each quaternion share their largest, or 1 if less."""
        scale = np.array(scale)
        for at in map(list, self.quaternions):
            scale[at] = np.minimum(scale[at].max(), 1.0)
        return scale

    def symbolic_difference(self, a: ca.SX | ca.MX, b: ca.SX | ca.MX) -> ca.SX | ca.MX:
        """`difference` for two columns of CasADi symbols."""
        entries = ca.vertsplit(a - b)
        for at in map(list, self.quaternions):
            sign = ca.if_else(ca.dot(a[at], b[at]) < 0, -1, 1)
            for i in at:
                entries[i] = sign * a[i] - b[i]
        for i in self.angles:
            entries[i] = ca.remainder(entries[i], tau)
        return ca.vertcat(*entries)

    def symbolic_excess(self, point: ca.SX) -> list[ca.SX]:
        """What is zero in the space: `|q|^2 - 1` for each quaternion."""
        return [ca.sumsqr(point[list(group)]) - 1 for group in self.quaternions]
