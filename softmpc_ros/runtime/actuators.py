"""What the actuators were sent, what they really got, and whether they may be driven."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.runtime.routes import Route, Routes
from softmpc_ros.runtime.safe_input import SafeInput
from softmpc_ros.runtime.times import SECOND

_SAME = 1e-6  # of an input's scale: a report may have passed through a float32


class Actuators:
    """Times are the watchdog's."""

    def __init__(self, controller: Controller, routes: Routes) -> None:
        problem = controller.problem
        self.safe = SafeInput(controller)
        self.holding: Vector = controller.safe_input
        """What the actuators have, as far as is known."""
        self._routes, self._nu = routes, problem.model.nu
        self._names = variables(problem, "state"), problem.model.states
        self._tolerance = _SAME * problem.input_scale
        self._reports: dict[int, tuple[float, float]] = {}  # by input: the value, and its expiry
        self._reported: dict[str, int] = {}  # by route: when it was last heard
        self._permits: dict[str, tuple[bool, int]] = {}  # by route: what it said, and when
        self.start(0)

    def start(self, time: int) -> None:
        """Others may have moved the plant, so nothing from before may be sent as its safe input."""
        self._sent = np.full(self._nu, math.nan)
        self._known: dict[str, float] = {}
        self._started, self._driven = time, False

    def safe_input(self) -> Vector:
        return self.safe.value(self._sent, self._known)

    def note_state(self, measured: Sequence[float], estimate: Vector | None) -> None:
        if self.safe.words:
            sensors, states = self._names
            estimated = () if estimate is None else zip(states, estimate.tolist(), strict=True)
            self._known.update(pair for pair in estimated if pair[0] not in sensors)
            readings = zip(sensors, measured, strict=True)
            self._known.update(pair for pair in readings if math.isfinite(pair[1]))

    def note_sent(self, u: Vector, safe: bool) -> None:
        # While the actuators get what is sent, a report need not come with every tick.
        for index, (value, _) in list(self._reports.items()):
            if abs(value - self._sent[index]) <= self._tolerance[index]:
                del self._reports[index]
        if safe:
            self._sent, self.holding = _over(u, self._sent), _over(u, self.holding)
        else:
            self._sent = self.holding = u

    def correct(self, applied: Sequence[float], controlling: bool) -> bool:
        """Update ``holding`` before a tick. True if it has changed."""
        holding = self.holding
        if controlling and not self._driven:
            holding, self._driven = _over(self.safe_input(), holding), True
        if len(applied):
            told = np.asarray(applied)
            holding = np.where(np.abs(told - holding) > self._tolerance, told, holding)
        if holding is self.holding or np.array_equal(holding, self.holding):
            return False
        self.holding = holding
        return True

    def report(self, route: Route, values: Mapping[int, float], time: int) -> None:
        """Take a message of ``ros.applied``."""
        self._reported[route.key] = time
        for index, value in values.items():
            self._reports[index] = value, time + route.timeout * SECOND

    def reported(self, time: int) -> list[float]:
        """For each input, the report that counts; NaN for none. Empty without ``ros.applied``."""
        if not self._routes.applied:
            return []
        found = (self._reports.get(index, (math.nan, 0)) for index in range(self._nu))
        return [value if time <= expiry else math.nan for value, expiry in found]

    def silent(self, time: int) -> Iterator[Route]:
        """The routes of ``ros.applied`` that have timed out."""
        for route in self._routes.applied:
            heard = max(self._reported.get(route.key, 0), self._started)
            if time - heard > route.timeout * SECOND:
                yield route

    def permit(self, route: Route, enabled: bool, time: int) -> None:
        """Take a message of ``ros.enable``."""
        self._permits[route.key] = enabled, time

    def objections(self, time: int) -> Iterator[tuple[Route, str]]:
        """The routes of ``ros.enable`` that forbid control, and how."""
        for route in self._routes.enables:
            enabled, heard = self._permits.get(route.key, (None, 0))
            if enabled is None:
                yield route, "has not said yet that control may begin"
            elif not enabled:
                yield route, "says stop"
            elif time - heard > route.timeout * SECOND:
                yield route, "has gone silent"


def _over(u: Vector, default: Vector) -> Vector:
    return np.where(np.isnan(u), default, u)
