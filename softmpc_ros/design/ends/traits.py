"""The facts about a problem that decide how its plans end. Each is found when it is first asked."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from softmpc_ros.design.ends.braking import Braking
from softmpc_ros.design.ends.offset_cost import stage_weight
from softmpc_ros.design.plant.controllability import is_nonholonomic, targets_are_rates
from softmpc_ros.design.plant.regulator import Regulator
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.plant.structure import has_bounds, limited
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix

BASELINES = ("nominal", "soft_p", "soft_t", "soft_g")


def as_in_paper(problem: Problem) -> bool:
    """Whether the plan ends as the paper's does: with a given lambda, and in the baselines."""
    formulation = problem.formulation
    if formulation.tail is not None or problem.terminal_weight is not None:
        return False
    return formulation.trades_as_in_paper or (formulation.type in BASELINES and not formulation.end)


def expects_references(problem: Problem) -> bool:
    """Whether the file names a trajectory, a path, a speed, or a topic that brings one."""
    tracking, ros = problem.tracking, problem.ros
    if tracking is None:
        return False
    given = tracking.trajectory is not None or tracking.speed is not None
    return given or bool(ros.trajectory or ros.path)


def no_terminal_set(plant: Scaled) -> str:
    """Why no invariant set around the operating point can serve; empty if one can."""
    problem, model = plant.problem, plant.problem.model
    weighed = np.diag(problem.output_weight)[plant.nx + plant.nu :] > 0
    curved = (weighed | limited(problem.output_set)) & ~np.array(model.affine_outputs, dtype=bool)
    if problem.tracking is not None:
        return "with tracking there is no fixed point for it to surround"
    if model.signals:
        return "signals would move it"
    if curved.any() or plant.added[: plant.nx, plant.nx :].any():
        return "it cannot heed an output that is nonlinear, or that mixes states and inputs"
    return ""


class Traits:
    """For set points, or with `moving` for trajectories and paths."""

    def __init__(self, plant: Scaled, drifting: Mask, moving: bool) -> None:
        """The `drifting` states must go on changing while the plant holds its target."""
        self.plant, self.drifting, self.moving = plant, drifting, moving
        self.problem = problem = plant.problem
        self.as_in_paper = as_in_paper(problem)
        self._ignored = drifting & plant.structure.ignorable()
        self.stage = stage_weight(plant, self._ignored)
        self.bounded = has_bounds(problem)
        self.cannot_rest = bool((drifting != self._ignored).any())
        """Whether no steady state exists, so that even what is tracked goes on changing."""
        indices = () if problem.tracking is None else problem.tracking.indices
        self._are_inputs = [0 <= index - plant.nx < plant.nu for index in indices]
        self.filters = bool(indices) and all(self._are_inputs)
        """Whether only inputs are tracked, as to filter another controller's commands."""

    @cached_property
    def braking(self) -> Braking:
        return Braking(self.plant, self.drifting)

    @cached_property
    def nonholonomic(self) -> bool:
        return is_nonholonomic(self.plant, ~self._ignored)

    @cached_property
    def regulator(self) -> Regulator:
        scale = self.problem.quantity_scale
        return Regulator(self.plant, self.stage * np.outer(scale, scale), self._ignored)

    @cached_property
    def aims_at_rates(self) -> bool:
        """Whether a target is an input, or a speed that a bound keeps from being held for ever."""
        if any(self._are_inputs):
            return True
        if self.problem.tracking is None or self.drifting.any() or self.as_in_paper:
            return False
        return targets_are_rates(self.plant, self.regulator.embedding @ self.regulator.untracked)

    @property
    def direct(self) -> bool:
        """Whether the target need not be a steady value, or the user gave the terminal cost."""
        has_terminal_cost = self.problem.terminal_weight is not None
        return self.moving or self.aims_at_rates or self.cannot_rest or has_terminal_cost

    @property
    def given_weight(self) -> Matrix | None:
        """`tracking.weight`, unless it is left to the design."""
        tracking = self.problem.tracking
        if tracking is None or not (tracking.weight_given or self.as_in_paper):
            return None
        return tracking.weight
