"""`ros.enable`: e-stops and deadman switches, all of which must allow control."""

from dataclasses import replace
from typing import Any

from softmpc_ros.problem import Problem
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.tick import DISABLED, Hindrance
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.topics.kind import Effect, Host, Kind, Moment


class Enables(Kind):
    key, name, counted_as = "enable", "enables", "enable"
    watched = True

    @classmethod
    def route(cls, problem: Problem, number: int, spec: Any) -> Route:
        route = super().route(problem, number, spec)
        if not spec.inverted:
            return route
        scale, offset = route.scalings.get("enable", (1.0, 0.0))
        return replace(route, scalings={"enable": (-scale, 1 - offset)})

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        self._permits: dict[str, tuple[bool, int]] = {}  # by route: what it said, and when

    def hear(self, reader: Reader, message: Any, moment: Moment) -> Effect | None:
        if not (values := reader.read(message)):
            return None
        self._permits[reader.route.key] = values[0] != 0, moment.heard
        return None if values[0] != 0 else Effect(stop=f"{reader.topic} says stop")

    def objection(self, time: int) -> Hindrance | None:
        for route in self.routes:
            enabled, heard = self._permits.get(route.key, (None, 0))
            if enabled is None:
                return Hindrance(DISABLED, f"{route.topic} has not said yet that control may begin")
            if not enabled:
                return Hindrance(DISABLED, f"{route.topic} says stop")
            if time - heard > route.timeout * SECOND:
                return Hindrance(DISABLED, f"{route.topic} has gone silent")
        return None
