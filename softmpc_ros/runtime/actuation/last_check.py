"""The node's own look at an input before it goes out. It shares no code with the controller."""

import math

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector

_ROUNDING = 1e-9  # of the inputs' scales, in a sum or a difference of inputs


class LastCheck:
    """An input must be finite, within `constraints.actuators`, and within its rate limit."""

    def __init__(self, problem: Problem) -> None:
        self._names, self._set = problem.model.inputs, problem.actuator_set
        self._bounds = list(zip(self._set.lower.tolist(), self._set.upper.tolist(), strict=True))
        margin = _ROUNDING * problem.input_scale
        self._rows = self._set.h + np.abs(self._set.H) @ margin
        self._step = None if problem.input_step is None else problem.input_step + margin
        self._planned = problem.input_set

    def fault(self, u: Vector, before: Vector) -> str:
        """What is wrong with ``u`` after the input ``before``, or "" if nothing is."""
        if len(u) != len(self._names):
            return f"it has {len(u)} entries for {len(self._names)} inputs"
        for name, value, (lower, upper) in zip(self._names, u.tolist(), self._bounds, strict=True):
            if not math.isfinite(value):
                return f"{name} is {value}"
            if not lower <= value <= upper:
                return f"{name} = {value!r} is outside [{lower:.10g}, {upper:.10g}]"
        if len(self._rows) and (self._set.H @ u > self._rows).any():
            return f"{u.tolist()} breaks {', '.join(self._set.violations(u, tolerance=0))}"
        if self._step is not None and (fast := np.abs(u - before) > self._step).any():
            # From outside the bounds, as after a change of them, the way back may be a jump.
            if self._planned.violations(before, tolerance=0):
                return ""
            index = int(fast.argmax())
            change = f"from {before[index]:.10g} to {u[index]:.10g}"
            return f"{self._names[index]} goes {change}, beyond its rate limit"
        return ""
