"""The fields that are coordinates of a point or of an orientation, and so belong to a frame."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.messages.access import Getter, euler_angle, walk
from softmpc_ros.runtime.messages.field_paths import FieldPath, Hop
from softmpc_ros.runtime.messages.types import Field, MessageTypes
from softmpc_ros.runtime.poses import Pose, product, rotate
from softmpc_ros.runtime.times import nanoseconds

HEADER = Field("std_msgs/msg/Header")
_POINTS = ("geometry_msgs/msg/Point", "geometry_msgs/msg/Point32")
_QUATERNION = "geometry_msgs/msg/Quaternion"

# From a frame and a stamp to the pose of that frame among the states; None for their own.
Locate = Callable[[str, int], Pose | None]


class _Quaternion(NamedTuple):
    w: float
    x: float
    y: float
    z: float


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

    def moved(self, owners: Sequence[Any], pose: Pose) -> Vector:
        """Its value in each of these points or quaternions, once they are moved by the pose."""
        parts = "xyz" if self.is_point else "wxyz"
        columns = np.array(list(map(attrgetter(*parts), owners))).T
        with np.errstate(all="ignore"):
            turned = pose.point(columns) if self.is_point else product(pose.orientation, columns)
        if self.part in parts:
            return np.asarray(turned[parts.index(self.part)])
        rows = np.transpose(turned).tolist()
        return np.array([euler_angle(_Quaternion(*row), self.part) for row in rows])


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
            shift[row] = euler_angle(_Quaternion(*pose.orientation), "yaw")
        parts = "xyz" if to.is_point else "wxyz"
        if to.part not in parts:
            continue
        units = np.eye(len(parts))
        turn = rotate if to.is_point else product
        shares = turn(pose.orientation, units)[parts.index(to.part)]
        for column, other in found.items():
            if other.owner == to.owner and other.part in parts:
                matrix[row, column] = shares[parts.index(other.part)]
        if to.is_point:
            shift[row] = pose.position[parts.index(to.part)]
    return matrix, shift
