"""The topics of a simulated robot: what a controller of its problem reads, and what that sends."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.nodes.common.messages import message_class, qos_profile
from softmpc_ros.nodes.world.outlets import CLASSES, Outlet
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime import Reader, Route, routes
from softmpc_ros.runtime.messages.route import Qos
from softmpc_ros.simulation import signals_at

_HORIZONS_AHEAD = 4  # of a forecast; a plan's tail goes on past its horizon


class Driver:
    """Speaks the topics that the ``ros`` section maps. ProblemError leaves the node as it was.

    ``on_command`` gets the inputs that a message holds, by their index, and its stamp.
    """

    def __init__(
        self,
        node: Any,
        problem: Problem,
        frame: str,
        on_command: Callable[[dict[int, float], int], None],
    ) -> None:
        self._node, self._problem, self._on_command = node, problem, on_command
        found, ros = routes(problem), problem.ros
        commands = [route for route in found.commands if ros.command and route.fields]
        sent: dict[str, list[Route]] = {}
        # In this order, so that a controller which ticks on the state has the rest by then.
        for route in (*found.signals, *found.applied, *(found.states if ros.state else ())):
            if all(route.topic != command.topic for command in found.commands):
                sent[route.topic] = [*sent.pop(route.topic, ()), route]
        readers = [Reader(route, CLASSES) for route in commands]
        outlets = [Outlet(group, frame, self._times_ahead) for group in sent.values()]
        self.topics = [*sent, *(route.topic for route in commands)]
        self._outlets = [(outlet, outlet.publisher(node)) for outlet in outlets]
        self.state_publishers = [
            publisher for each, publisher in self._outlets if sent[each.topic][-1].role == "state"
        ]
        for reader in readers:
            qos = qos_profile(Qos("best_effort", "volatile", reader.qos.depth))
            hear = partial(self._hear, reader)
            node.create_subscription(message_class(reader.type), reader.topic, hear, qos)

    def publish(self, k: int, stamp: int, readings: Vector, u: Vector) -> None:
        def table(route: Route, ahead: Sequence[float]) -> Matrix:
            if route.role != "signals":
                return np.array([readings if route.role == "state" else u])
            known = self._problem.simulation.forecast / self._problem.sample_time
            return np.array([signals_at(self._problem, k + known * time) for time in ahead])

        for outlet, publisher in self._outlets:
            publisher.publish(outlet.message(table, stamp))

    def _times_ahead(self, route: Route) -> list[float]:
        problem = self._problem
        interval = route.interval or problem.sample_time
        span = _HORIZONS_AHEAD * problem.horizon * problem.sample_time
        return [interval * row for row in range(math.ceil(span / interval) + 1)]

    def _hear(self, reader: Reader, message: Any) -> None:
        try:
            values = reader.read(message)
        except StateError as error:
            self._node.get_logger().warning(f"Ignored: {error}", throttle_duration_sec=1)
        else:
            self._on_command(values, reader.stamp(message))
