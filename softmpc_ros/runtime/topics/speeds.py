"""`ros.speed_limit` and `ros.speed_scale`: how fast a path or a trajectory may be followed."""

import math
from typing import Any

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem.ros_spec import SPEED_LIMIT
from softmpc_ros.runtime.guidance import Reference
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.topics.kind import Host, Kind, Moment


class _Speeds(Kind):
    """A topic's last value stands. However often it comes, only a tick records a change."""

    counted_as = "speeds"
    needs_detail = True

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._values: dict[str, float] = {}  # by route

    def hear(self, reader: Reader, message: Any, moment: Moment) -> None:
        for value in reader.read(message).values():
            if value < 0:
                raise StateError(f"{value:g} is negative")
            self._values[reader.route.key] = value

    def _change(self, value: float, in_force: float) -> None:
        if value != in_force:
            self.put(Reference(self.record, [self.key], np.array([[value]])))


class SpeedLimits(_Speeds):
    """The lowest counts. Nav2's message has 0 for none, and may give a percentage of the speed."""

    key = record = "speed_limit"
    name = "speed_limits"

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._percentages: dict[str, bool] = {}

    def hear(self, reader: Reader, message: Any, moment: Moment) -> None:
        super().hear(reader, message, moment)
        if reader.type == SPEED_LIMIT:
            key = reader.route.key
            self._values[key] = self._values[key] or math.inf
            self._percentages[key] = bool(message.percentage)

    def before_tick(self) -> None:
        tracking, limit = self.host.problem.tracking, self.guidance.controller.speed_limit
        speed = (tracking and tracking.speed) or math.inf
        limits = [
            value / 100 * speed if self._percentages.get(key) else value
            for key, value in self._values.items()
        ]
        self._change(min(limits, default=math.inf), math.inf if limit is None else limit)

    def put(self, reference: Reference) -> None:
        limit = float(reference.values[0, 0])
        self.guidance.controller.set_speed_limit(None if limit == math.inf else limit)
        self.guidance.record(reference)


class SpeedScales(_Speeds):
    """The factors of all topics are multiplied."""

    key = record = "speed_scale"
    name = "speed_scales"

    def before_tick(self) -> None:
        self._change(math.prod(self._values.values()), self.guidance.controller.speed_scale)

    def put(self, reference: Reference) -> None:
        self.guidance.controller.set_speed_scale(float(reference.values[0, 0]))
        self.guidance.record(reference)
