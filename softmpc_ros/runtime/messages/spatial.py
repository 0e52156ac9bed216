"""The fields that are coordinates of a point or of an orientation, and so belong to a frame."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.messages.access import Getter, walk
from softmpc_ros.runtime.messages.field_paths import FieldPath, Hop
from softmpc_ros.runtime.messages.types import Field, MessageTypes
from softmpc_ros.runtime.poses import Pose, product, rotate
from softmpc_ros.runtime.times import nanoseconds

HEADER = Field("std_msgs/msg/Header")
_POINTS = ("geometry_msgs/msg/Point", "geometry_msgs/msg/Point32")
_QUATERNION = "geometry_msgs/msg/Quaternion"

# From a frame and a stamp to the pose of that frame among the states; None for their own.
Locate = Callable[[str, int], Pose | None]


class Coordinate(NamedTuple):
    """One field of a point or a quaternion, or one of its angles."""

    owner: tuple[Hop, ...]  # leads to the point or quaternion
    is_point: bool
    part: str
    get_owner: Getter
    get_headers: tuple[Getter, ...]  # of the messages around it, outermost first

    def frame(self, message: Any) -> tuple[str, int]:
        """Its frame, or "" if no header names one, and that header's stamp."""
        for get in self.get_headers:
            header = get(message)
            if header.frame_id:
                return header.frame_id.lstrip("/"), nanoseconds(header.stamp)
        return "", 0

    @property
    def parts(self) -> str:
        return "xyz" if self.is_point else "wxyz"

    def value(self, owners: Matrix, pose: Pose | None = None) -> Vector:
        """Its value in points or quaternions, with a row for each part, once a pose moves them."""
        if self.part not in self.parts:
            return angles(owners if pose is None else _linear(pose, False, owners), self.part)
        row = self.parts.index(self.part)
        if pose is None:
            return np.asarray(owners[row])
        turned = _linear(pose, self.is_point, owners, row)
        return turned + pose.position[row] if self.is_point else turned


def _linear(pose: Pose, points: bool, columns: Matrix, rows: int | slice = slice(None)) -> Matrix:
    """Some rows of points or quaternions that the pose has turned."""
    turn = rotate(pose.orientation, np.eye(3)) if points else product(pose.orientation, np.eye(4))
    with np.errstate(all="ignore"):
        return np.asarray(np.array(turn)[rows] @ columns)


def angles(quaternions: Matrix, angle: str) -> Vector:
    """As ``euler_angle``, for rows of w, x, y and z."""
    with np.errstate(all="ignore"):
        w, x, y, z = quaternions
        squared = np.einsum("i...,i...", quaternions, quaternions)
        if angle == "pitch":
            found = np.arcsin(np.clip(2 * (w * y - z * x) / squared, -1, 1))
        elif angle == "yaw":
            found = np.arctan2(w * z + x * y, squared / 2 - y * y - z * z)
        else:
            found = np.arctan2(w * x + y * z, squared / 2 - x * x - y * y)
    return np.where((squared > 0) & (squared < np.inf), found, np.nan)


def coordinate(path: FieldPath, type_name: str, types: MessageTypes) -> Coordinate | None:
    """None for any other field. A vector is none: a twist's frame is seldom its header's."""
    owner = path.hops if path.angle else path.hops[:-1]
    kinds = [type_name, *(hop.kind.type for hop in owner)]
    is_point = kinds[-1] in _POINTS or (bool(owner) and owner[-1].field == "translation")
    if not (is_point or kinds[-1] == _QUATERNION):
        return None
    headers = tuple(
        walk(owner[:depth], "header")
        for depth, kind in enumerate(kinds)
        if types.fields(kind).get("header") == HEADER
    )
    return Coordinate(owner, is_point, path.angle or path.hops[-1].field, walk(owner), headers)


def rigid_move(pose: Pose, size: int, found: dict[int, Coordinate]) -> tuple[Matrix, Vector]:
    """The map ``matrix @ row + shift`` by which a pose moves rows that hold these coordinates.

    It is exact for whole points and quaternions, and for any part of them under a turn about z.
    """
    matrix, shift = np.eye(size), np.zeros(size)
    for row, to in found.items():
        if to.part == "yaw":
            shift[row] = angles(np.array(pose.orientation), "yaw")
        if to.part not in (parts := to.parts):
            continue
        shares = _linear(pose, to.is_point, np.eye(len(parts)), parts.index(to.part))
        for column, other in found.items():
            if other.owner == to.owner and other.part in parts:
                matrix[row, column] = shares[parts.index(other.part)]
        if to.is_point:
            shift[row] = pose.position[parts.index(to.part)]
    return matrix, shift
