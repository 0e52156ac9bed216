"""Message classes by name, stamps, and the queues that more than one node must agree on."""

import importlib
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from softmpc_ros.runtime.messages.route import Qos

SECOND = 1_000_000_000
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Replay needs every Status, so the controller can send this many again,
STATUS_DEPTH = 1000
# and whoever records may fall this many messages behind.
RECORD_DEPTH = 4000


def message_class(type_name: str) -> Any:
    """The class of ``package/msg/Type``."""
    package, _, name = type_name.split("/")
    found = getattr(importlib.import_module(f"{package}.msg"), name)
    if not hasattr(found, "get_fields_and_field_types"):
        raise ValueError("it is not a ROS message")
    return found


def qos_profile(qos: Qos) -> QoSProfile:
    return QoSProfile(
        depth=qos.depth,
        reliability=ReliabilityPolicy[qos.reliability.upper()],
        durability=DurabilityPolicy[qos.durability.upper()],
    )


def stamp_of(message: Any) -> int:
    """The stamp of a message's header, in nanoseconds."""
    return int(message.header.stamp.sec * SECOND + message.header.stamp.nanosec)


def fill(message: Any, stamp: int, **fields: Any) -> Any:
    """Set the stamp and the fields. Refilling a message is much quicker than making one."""
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
    for name, value in fields.items():
        setattr(message, name, value)
    return message


def best_effort(depth: int) -> QoSProfile:
    """A subscription with this profile hears reliable publishers too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def nanoseconds(seconds: float) -> int:
    return max(1, round(seconds * SECOND))
