"""What a tick does, without ROS. The controller node and bag replay share it."""

from softmpc_ros.runtime.engine import Engine, Tick
from softmpc_ros.runtime.message_types import MessageClasses
from softmpc_ros.runtime.records import (
    detail_fields,
    problem_fields,
    reference_fields,
    status_fields,
)
from softmpc_ros.runtime.routes import Route, Routes, routes
from softmpc_ros.runtime.tuning import Change, Tunable, tunables, tuned
from softmpc_ros.runtime.wiring import Reader, Wiring, Writer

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
    "problem_fields",
    "reference_fields",
    "routes",
    "status_fields",
    "tunables",
    "tuned",
]
