"""`ros.applied`: what the actuators really got, after a mux or a limiter."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.topics.kind import Host, Kind, Moment


class Applied(Kind):
    key = name = counted_as = "applied"
    stream = needs_detail = True

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._reports: dict[int, tuple[float, float]] = {}  # by input: the value, and its expiry
        self._heard: dict[str, int] = {}  # by route

    def hear(self, reader: Reader, message: Any, moment: Moment) -> None:
        for index, value in reader.read(message).items():
            self._reports[index] = value, moment.heard + reader.route.timeout * SECOND
            self._heard[reader.route.key] = moment.heard

    def remarks(self, time: int, resolve: Callable[[str], str]) -> Iterator[str]:
        for route in self.routes:
            if time - max(self._heard.get(route.key, 0), self.started) > route.timeout * SECOND:
                yield f"{resolve(route.topic)} is silent, so the commands count as applied"

    def context(self, time: int) -> dict[str, Any]:
        """For each input, the report that counts; NaN for none."""
        applied = [math.nan] * self.host.problem.model.nu
        for index, (value, expiry) in list(self._reports.items()):
            if time <= expiry:
                applied[index] = value
            # While the actuators get what is sent, a report need not come with every tick.
            if self.host.actuators.was_sent(index, value):
                del self._reports[index]
        return {"applied": applied}
