"""What a tick does, without ROS. The controller node and bag replay share it."""

from typing import TYPE_CHECKING

from softmpc_ros.lazy import lazily
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.types import MessageClasses
from softmpc_ros.runtime.messages.writers import Writer
from softmpc_ros.runtime.topics import Routes, reader_for, routes
from softmpc_ros.runtime.wiring import Wiring

if TYPE_CHECKING:
    from softmpc_ros.runtime.engine import Engine, Tick
    from softmpc_ros.runtime.records import (
        detail_fields,
        goal_fields,
        problem_fields,
        reference_fields,
        status_fields,
    )
    from softmpc_ros.runtime.tuning import Change, Tunable, tunables, tuned

__all__ = [
    "Change",
    "Engine",
    "MessageClasses",
    "Reader",
    "Route",
    "Routes",
    "Tick",
    "Tunable",
    "Wiring",
    "Writer",
    "detail_fields",
    "goal_fields",
    "problem_fields",
    "reader_for",
    "reference_fields",
    "routes",
    "status_fields",
    "tunables",
    "tuned",
]

# The nodes that only read and write messages need no controller.
_MODULES = {
    **dict.fromkeys(("Engine", "Tick"), "engine"),
    **dict.fromkeys((name for name in __all__ if name.endswith("_fields")), "records"),
    **dict.fromkeys(("Change", "Tunable", "tunables", "tuned"), "tuning"),
}
__getattr__ = lazily(__name__, _MODULES)
