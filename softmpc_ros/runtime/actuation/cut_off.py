"""Notices an actuator that was cut off, where nobody has told the controller."""

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.step import Step

_LEAST_PUSH = 0.2  # of an input's scale
_LEFT_OVER = 0.3  # of the input's effect, by the offset's estimate
_OFF_TARGET = 0.05  # of an output's scale
_GROWTH = 1.25


class CutOff:
    """The offset's estimate takes a cut-off actuator for a load that cancels every input.

    A true load is cancelled too, but then the plant gets to its target, or the input settles
    inside its bounds. Ask now and then: the growth of the input is taken between two calls.
    """

    def __init__(self) -> None:
        self._push = 0.0

    def seen(self, controller: Controller, step: Step | None, safe: np.ndarray) -> bool:
        before, self._push = self._push, 0.0
        problem = controller.problem
        if step is None or problem.tracking is None or not problem.tracking.offset_free:
            return False
        assert step.reference is not None
        model, tracked = problem.model, list(problem.tracking.indices)
        error = model.quantity_values(step.x, step.u, step.signals)[tracked] - step.reference
        if not np.abs(error / problem.quantity_scale[tracked]).max() > _OFF_TARGET:
            return False
        # Each input may be cut off alone, or all at once; to nothing, or to the safe input.
        masks = [*np.eye(model.nu, dtype=bool), np.ones(model.nu, dtype=bool)]
        expected, bounds = model.step(step.x, step.u, step.signals), problem.input_set
        room = np.minimum(step.u - bounds.lower, bounds.upper - step.u) / problem.input_scale
        for mask in masks:
            for idle in (np.zeros(model.nu), np.nan_to_num(safe)):
                u = np.where(mask, idle, step.u)
                push = np.abs((step.u - u) / problem.input_scale).max()
                effect = (expected - model.step(step.x, u, step.signals)) / problem.state_scale
                left = effect + controller.offset / problem.state_scale
                if push > _LEAST_PUSH and np.abs(left).max() < _LEFT_OVER * np.abs(effect).max():
                    self._push = push
                    return bool(room[mask].min() < 1e-3 or 0 < _GROWTH * before < push)
        return False
