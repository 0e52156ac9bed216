"""`ros.signals`: values of the model that change while it runs, and forecasts of them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.problem.ros_fields import EVERY
from softmpc_ros.runtime.guidance import Reference
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.series import SeriesReader
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.sensing.measurements import LATE_MESSAGES_IN_A_RESTART
from softmpc_ros.runtime.sensing.sensors import Sensors
from softmpc_ros.runtime.topics.kind import Effect, Host, Kind, Moment, Pins

if TYPE_CHECKING:
    from softmpc_ros.runtime.tick import Context

SIGNAL = "model.signals."
"""Before a signal's name, this makes its key in the problem."""


class Signals(Kind):
    key = name = counted_as = "signals"
    record = "forecast"
    stream = watched = supersedes = placed = needs_detail = True
    sensors: Sensors

    @classmethod
    def route(cls, problem: Problem, number: int, spec: Any) -> Route:
        route = super().route(problem, number, spec)
        return replace(route, optional=spec.optional, interval=spec.interval)

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> Reader:
        forecast = any(EVERY in path for path in route.fields.values())
        return SeriesReader(route, types) if forecast else Reader(route, types)

    @classmethod
    def pinned(cls, route: Route, user: Pins) -> bool:
        return all(user.pins(SIGNAL + name) for name in route.fields)

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._names = host.problem.model.signals
        self.sensors = Sensors(routes, len(self._names))
        self._given = [math.nan] * len(self._names)  # NaN for a forecast, or for nothing yet

    def hear(self, reader: Reader, message: Any, moment: Moment) -> Effect:
        stamp, locate = reader.stamp(message), self.guidance.placing.locate
        if 0 < self.sensors.lateness(reader.route.indices, stamp) < LATE_MESSAGES_IN_A_RESTART:
            return Effect(late=True)

        def follow(move: Pose) -> None:
            self._give(reader.read(message, locate))

        if isinstance(reader, SeriesReader):
            columns = reader.columns(message, locate)
            times = reader.checked_times(message, moment.next_tick)
            for index, column in columns.items():
                self.put(Reference(self.record, [self._names[index]], column[:, None], times))
            values = {index: float(column[0]) for index, column in columns.items()}
        elif values := reader.read(message, locate):
            self._give(values)
            self.anchor(reader.route.key, reader, message, values, follow)
        self.sensors.store(values, stamp, moment.arrival(stamp), moment.heard)
        return Effect()

    def tune(self, name: str, value: float | Matrix) -> None:
        """A value, or a forecast as rows of a time and a value."""
        if isinstance(value, float):
            self._give({self._names.index(name): value})
        else:
            self.put(Reference(self.record, [name], value[:, 1:], value[:, 0]))

    def put(self, reference: Reference) -> None:
        name = reference.names[0]
        self.guidance.controller.set_signal(name, reference.values[:, 0], reference.times)
        self._given[self._names.index(name)] = math.nan
        self.guidance.record(reference)

    def replay(self, reference: Reference, user: Pins) -> None:
        if not user.pins(SIGNAL + reference.names[0]):
            self.put(reference)

    def context(self, time: int) -> dict[str, Any]:
        return {"given_signals": self._given[:]}

    def repeat(self, context: Context) -> None:
        self._give({i: v for i, v in enumerate(context.given_signals) if math.isfinite(v)})

    def _give(self, values: dict[int, float]) -> None:
        for index, value in values.items():
            if value != self._given[index]:
                self.guidance.controller.set_signal(self._names[index], value)
                self._given[index] = value
