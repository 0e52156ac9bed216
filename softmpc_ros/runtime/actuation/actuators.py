"""What the actuators were sent, and what they really hold."""

import math
from collections.abc import Sequence

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.runtime.actuation.safe_input import SafeInput

_SAME = 1e-6  # of an input's scale: a report may have passed through a float32


class Actuators:
    def __init__(self, controller: Controller) -> None:
        problem = controller.problem
        self.safe = SafeInput(controller)
        self.holding: Vector = controller.safe_input
        """What the actuators have, as far as is known."""
        self._names = variables(problem, "state"), problem.model.states
        self._tolerance = _SAME * problem.input_scale
        self.start()

    def start(self) -> None:
        """Others may have moved the plant, so nothing from before may be sent as its safe input."""
        self._sent = np.full(len(self.holding), math.nan)
        self._known: dict[str, float] = {}
        self._driven = False

    def was_sent(self, index: int, value: float) -> bool:
        """Whether that is what this input was last sent."""
        return bool(abs(value - self._sent[index]) <= self._tolerance[index])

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


def _over(u: Vector, default: Vector) -> Vector:
    return np.where(np.isnan(u), default, u)
