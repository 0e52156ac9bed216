"""Rigid motions. Quaternions have w first. Coordinates may be numbers or whole arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Coordinates = Sequence[Any] | np.ndarray


def product(p: Coordinates, q: Coordinates) -> tuple[Any, ...]:
    """The rotation ``q``, followed by ``p``."""
    a, b, c, d = p
    w, x, y, z = q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def conjugate(q: Coordinates) -> tuple[Any, ...]:
    return q[0], -q[1], -q[2], -q[3]


def rotate(q: Coordinates, point: Coordinates) -> tuple[Any, ...]:
    return product(product(q, (0.0, *point)), conjugate(q))[1:]


def from_angles(roll: float, pitch: float, yaw: float) -> tuple[float, ...]:
    """The quaternion of these turns about the fixed axes x, y, z (REP 103)."""
    about_x = (math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0)
    about_y = (math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0)
    about_z = (math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2))
    return product(about_z, product(about_y, about_x))


class Pose(NamedTuple):
    """Takes coordinates in a child frame to its parent."""

    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    orientation: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)

    def point(self, point: Coordinates) -> tuple[Any, ...]:
        turned = rotate(self.orientation, point)
        return tuple(a + b for a, b in zip(turned, self.position, strict=True))

    def after(self, first: "Pose") -> "Pose":
        return Pose(self.point(first.position), product(self.orientation, first.orientation))

    def inverse(self) -> "Pose":
        back = conjugate(self.orientation)
        return Pose(tuple(-value for value in rotate(back, self.position)), back)

    def towards(self, other: "Pose", share: float) -> "Pose":
        """Along a straight line, and the short way round at a constant rate, as in tf2."""
        w, *axis = product(conjugate(self.orientation), other.orientation)
        sine = math.hypot(*axis)
        angle = share * math.atan2(sine, abs(w))
        scale = math.copysign(math.sin(angle) / sine, w) if sine else 0.0
        turn = product(self.orientation, (math.cos(angle), *(scale * each for each in axis)))
        ends = zip(self.position, other.position, strict=True)
        return Pose(tuple((1 - share) * a + share * b for a, b in ends), turn)
