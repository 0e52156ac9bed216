"""The input that goes out when the controller cannot act."""

import math
from collections.abc import Mapping

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.ros_spec import HOLD, NONE


def safe_input(controller: Controller) -> Vector:
    """The numbers of ``ros.safe_input``, else the operating point's. NaN where it has a word."""
    problem = controller.problem
    u = problem.ros.safe_input_over(controller.safe_input, problem.model.inputs)
    whole = np.where(np.isnan(u), controller.safe_input, u)
    broken = problem.actuator_set.violations(whole, tolerance=1e-12)
    if broken and problem.ros.safe_input is not None:
        raise ProblemError(
            f"ros.safe_input {whole.tolist()} breaks {', '.join(broken)}. Change it, or widen "
            "constraints.actuators, which is constraints.inputs unless it is given."
        )
    return u


class SafeInput:
    """Knows what the words of ``ros.safe_input`` stand for at present."""

    def __init__(self, controller: Controller) -> None:
        problem = controller.problem
        self._numbers, self._bounds = safe_input(controller), problem.actuator_set
        self._names = problem.model.inputs
        words = problem.ros.safe_words(self._names)
        self.words = {self._names.index(name): word for name, word in words.items()}

    def value(self, sent: Vector, known: Mapping[str, float]) -> Vector:
        """From the last input sent and the last values by name. NaN is not to be sent."""
        if not self.words:
            return self._numbers
        u = self._numbers.copy()
        for index, word in self.words.items():
            if word != NONE:
                u[index] = sent[index] if word == HOLD else known.get(word, math.nan)
        return np.clip(u, self._bounds.lower, self._bounds.upper)

    def __str__(self) -> str:
        entries = (self.words.get(index, f"{u:g}") for index, u in enumerate(self._numbers))
        return ", ".join(map(" = ".join, zip(self._names, entries, strict=True)))
