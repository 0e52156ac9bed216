"""Times are integer nanoseconds."""

from typing import Any

SECOND = 1_000_000_000


def nanoseconds(time: Any) -> int:
    """Of a builtin_interfaces/Time or Duration message."""
    return int(time.sec * SECOND + time.nanosec)
