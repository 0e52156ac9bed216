"""Chooses where plans end, how long they are, and how their cost is counted."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from softmpc_ros.design import length, objective
from softmpc_ros.design.classify import classify
from softmpc_ros.design.controllability import is_wheeled, targets_are_speeds
from softmpc_ros.design.equilibria import stranded
from softmpc_ros.design.linalg import ratio
from softmpc_ros.design.regulator import Regulator
from softmpc_ros.design.result import End, EndKind, Objective, Terminal
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.design.structure import limited
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix

BASELINES = ("nominal", "soft_p", "soft_t", "soft_g")

_FACTORS = (10.0, 3.0, 1.0)
"""Choices for `Attraction.weight`. A gentler pull may do with a shorter plan."""
_WHEELED = 100.0
"""Moving sideways costs in proportion to the distance, and a quadratic pull must outbid that."""
_EXACT = 1e3
"""For a steady state that no plan has to reach, and which may as well lie on the target."""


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


class Ending:
    """For set points, or with `moving` for trajectories and paths."""

    def __init__(self, plant: Scaled, drifting: Mask, moving: bool) -> None:
        """The `drifting` states must go on changing while the plant holds its target."""
        self._plant, self._structure, self._moving = plant, plant.structure, moving
        self._problem = problem = plant.problem
        self._drifting = drifting
        self._lengths = problem.horizon, length.longest(problem)
        self._ignored = drifting & self._structure.bystanders()
        self._stage = objective.stage_weight(plant, self._ignored)
        self._bounded = objective.has_bounds(problem)

    def design(self, terminal: Terminal | None) -> tuple[End, Objective]:
        problem = self._problem
        asked = problem.formulation.end or "auto"
        if as_in_paper(problem):
            kind, reason = "rest" if terminal is None else "terminal_set", "as in the paper"
        elif asked in ("auto", "paper"):
            kind, reason = self._choose(terminal)
        else:
            kind, reason = asked, "given"
        if kind == "terminal_set":
            return self._in_terminal_set(terminal, reason)
        return self._at_steady_state(kind, reason)  # type: ignore[arg-type]

    @cached_property
    def braking(self) -> length.Braking:
        return length.Braking(self._plant, self._drifting)

    @cached_property
    def wheeled(self) -> bool:
        return is_wheeled(self._plant, ~self._ignored)

    @cached_property
    def regulator(self) -> Regulator:
        scale = self._problem.quantity_scale
        return Regulator(self._plant, self._stage * np.outer(scale, scale), self._ignored)

    @cached_property
    def slow_states(self) -> list[str]:
        """States that take far longer to come to rest than any plan lasts."""
        settles = not (self.wheeled or self.aims_at_rates)
        lingering = self.regulator.lingering(5 * self._lengths[1]) if settles else []
        return lingering or self.braking.slow_states()

    @cached_property
    def aims_at_rates(self) -> bool:
        """Whether a target is an input, or a speed that a bound keeps from being held for ever."""
        problem, nx = self._problem, self._plant.nx
        if problem.tracking is None:
            return False
        if any(nx <= index < nx + self._plant.nu for index in problem.tracking.indices):
            return True
        blocked = self._structure.odometers() & ~self._drifting
        if self._drifting.any() or not blocked.any() or as_in_paper(problem):
            return False
        return targets_are_speeds(self._plant, blocked)

    @property
    def filters(self) -> bool:
        """Whether only inputs are tracked. Only the first stage is then weighed, so that a command
        is passed on for as long as the plant could still keep its bounds afterwards."""
        tracking, nx = self._problem.tracking, self._plant.nx
        return tracking is not None and all(0 <= i - nx < self._plant.nu for i in tracking.indices)

    @property
    def _direct(self) -> bool:
        """Whether the target need not be a steady value, or the user gave the terminal cost."""
        has_terminal_cost = self._problem.terminal_weight is not None
        return self._moving or self.aims_at_rates or self.restless or has_terminal_cost

    @property
    def restless(self) -> bool:
        """Whether no steady state exists, so that even what is tracked goes on changing."""
        return bool((self._drifting != self._ignored).any())

    def _choose(self, terminal: Terminal | None) -> tuple[str, str]:
        problem, wheeled = self._problem, self.wheeled
        may_be_free = problem.formulation.type not in ("implicit", "robust")
        if terminal is not None and not self._direct and self.braking.reaches(terminal):
            return "terminal_set", "the horizon reaches it from every admissible steady state"
        if may_be_free and (reason := self._against_rest()):
            return "free", reason
        if self.restless:
            return "motion", "the plant cannot stop"
        if self._drifting.any():
            return "motion", f"holding the target keeps {self._names(self._drifting)} changing"
        if self._moving and self._structure.unseen().any():
            caps = self.braking.caps(self._lengths[1])
            if caps:
                return "motion", f"having to stop would limit {caps[0].name}"
        if problem.tracking is not None:
            return "rest", "the target may change"
        if wheeled:
            return "rest", "at rest it cannot move sideways, so no terminal set has an interior"
        return "rest", no_terminal_set(self._plant) or "the horizon cannot reach a terminal set"

    def _against_rest(self) -> str:
        """Why a plan should not have to end at a steady state; empty if it should."""
        if not self._bounded and not self.wheeled:
            return "no state or output has a bound"
        if self.restless or (self._moving and self.wheeled):
            return ""
        if slow := self.slow_states:
            return f"no plan is long enough to bring {', '.join(slow)} to rest"
        if self.wheeled or self._drifting.any():
            return ""
        if (other := stranded(self._plant, self._structure.periodic)) is not None:
            return f"the plant can also rest at {self._plant.describe(other.round(6))}"
        if self._direct or self._attraction.has_dear_input:
            return ""
        if self._settling[2] > 2.5:
            return "no plan is long enough to come to rest as gently as the weights ask"
        settles = classify(self._plant.A) == "stable" and not self.braking.has_speeds
        if settles and self.braking.stages(self._settling[0]) > 4 * self._problem.horizon:
            return (
                "the plant has nothing to brake, and it settles far more slowly than a plan lasts"
            )
        return ""

    @cached_property
    def _attraction(self) -> objective.Attraction:
        indices = objective.aimed(self._problem, False)
        return objective.Attraction(self.regulator, self._stage, indices)

    @cached_property
    def _settling(self) -> tuple[int, int, float]:
        horizon, attraction = self._problem.horizon, self._attraction
        lengths = self._lengths
        if attraction.has_dear_input:  # A long plan would spread its change out for ever.
            lengths = horizon, min(2 * horizon, lengths[1])

        def best(weights: list[Matrix]) -> tuple[int, int, float]:
            pulls = [attraction.on_steady_state(weight) for weight in weights]
            return length.settling(self.regulator, pulls, lengths)

        if (given := self._given_weight) is not None and (own := best([given]))[2] <= 1:
            return own
        return best([attraction.weight(horizon, factor) for factor in _FACTORS])

    @property
    def _given_weight(self) -> Matrix | None:
        tracking = self._problem.tracking
        given = tracking is not None and (tracking.weight_given or as_in_paper(self._problem))
        return tracking.weight if tracking is not None and given else None

    def _in_terminal_set(self, terminal: Terminal | None, reason: str) -> tuple[End, Objective]:
        problem = self._problem
        if terminal is None:
            raise DesignError(
                f"formulation.end: terminal_set is not possible here: "
                f"{no_terminal_set(self._plant)}. Use auto or rest."
            )
        tail = problem.formulation.tail
        stages = problem.horizon + (tail if isinstance(tail, int) else 0)
        end = End("terminal_set", stages, reason, np.zeros(self._plant.nx, dtype=bool))
        return end, Objective((), objective.written_weight(problem), stages)

    def _at_steady_state(self, kind: EndKind, reason: str) -> tuple[End, Objective]:
        problem, plant = self._problem, self._plant
        drifting = self._drifting
        if kind == "motion" and (reason == "given" or self._moving):
            drifting = drifting | self._structure.unseen()
        weighed = np.diag(self._stage)[: plant.nx] > 0
        direct = self._direct or kind == "free" or bool((drifting & weighed).any())
        # A nonlinear plant's steady motions may have branches, and the plant must not wait on one.
        direct |= bool(drifting.any()) and not problem.model.linear
        weighted, stages = self._stages(kind, drifting, direct)
        end = End(kind, stages, reason, drifting, wheeled=self.wheeled)
        if kind == "free":
            end = replace(end, gain=self._gain())
        elif self._bounded or self.wheeled:
            end = replace(end, caps=self._braking(drifting).caps(stages))
        if as_in_paper(problem) and not direct and problem.tracking is not None:
            weight = objective.written_weight(problem)
            return end, Objective(problem.tracking.indices, weight, stages, problem.tracking.weight)
        return end, self._objective(end, weighted, direct)

    def _braking(self, drifting: Mask) -> length.Braking:
        same = (drifting == self._drifting).all()
        return self.braking if same else length.Braking(self._plant, drifting)

    def _stages(self, kind: EndKind, drifting: Mask, direct: bool) -> tuple[int, int]:
        """How many stages have their whole weight, and how many there are."""
        formulation, horizon = self._problem.formulation, self._problem.horizon
        tail = formulation.tail
        if tail is None:
            chosen = formulation.end in (None, "auto", "paper")
            tail = "auto" if chosen and (self._moving or not as_in_paper(self._problem)) else 0
        if self.filters:
            stop = 0 if tail != "auto" or kind == "free" else 1 + self._braking(drifting).stages(1)
            return 1, max(horizon, stop) if tail == "auto" else horizon + tail
        if isinstance(tail, int):
            return horizon + (0 if direct else tail), horizon + tail
        if not direct:
            stages = self._braking(drifting).stages(horizon if self.wheeled else self._settling[0])
            return stages, stages
        weighted = horizon
        has_terminal_cost = self._problem.terminal_weight is not None
        has_terminal_cost |= kind == "free" and not self._moving
        if not (self.wheeled or self.aims_at_rates or has_terminal_cost):
            weighted = length.foresight(self.regulator, self._lengths)
        if kind == "free":
            return weighted, weighted
        return weighted, weighted + self._braking(drifting).stages(1)

    def _objective(self, end: End, weighted: int, direct: bool) -> Objective:
        problem, plant = self._problem, self._plant
        indices = objective.aimed(problem, direct)
        attraction = objective.Attraction(self.regulator, self._stage, indices)
        pull = objective.pull_radius(plant, indices, weighted) if self._bounded else None
        weight = None
        if end.kind == "free":
            weight = attraction.weight(end.stages, _EXACT)
            if self.aims_at_rates or self.restless:
                weight = self._stage[np.ix_(indices, indices)]
        elif not direct:
            factor = _WHEELED if self.wheeled else _FACTORS[self._settling[1]]
            weight = attraction.weight(end.stages, factor)
            if (given := self._given_weight) is not None:
                # A weaker pull needs a longer lever, or far targets would be approached slowly.
                least = attraction.weight(end.stages, 1.0)
                weight, pull = given, None if pull is None else pull * max(ratio(least, given), 1.0)
        return Objective(
            indices=indices,
            stage=self._stage,
            weighted=weighted,
            steady=weight,
            direct=direct,
            moving=self._moving,
            last=self._last_weight(end.kind) if direct else None,
            spare_inputs=objective.spare_inputs(plant),
            pull=pull,
        )

    def _last_weight(self, kind: EndKind) -> Matrix:
        """`cost.terminal`; else the LQR's cost after a free plan to a set point; else a stage's."""
        problem, nx, nu = self._problem, self._plant.nx, self._plant.nu
        weight = self._stage.copy()
        weight[nx : nx + nu], weight[:, nx : nx + nu] = 0.0, 0.0
        if problem.terminal_weight is not None:
            weight[:nx], weight[:, :nx] = 0.0, 0.0
            weight[:nx, :nx] = problem.terminal_weight
        elif kind == "free" and not (self._direct or self.wheeled):
            back = self.regulator.embedding / problem.quantity_scale[: nx + nu, None]
            outputs = np.zeros((problem.model.ny,) * 2)
            weight = block_diag(back @ self.regulator.P @ back.T, outputs)
        return weight

    def _gain(self) -> Matrix:
        plant, regulator = self._plant, self.regulator
        K = regulator.K @ regulator.embedding.T
        return K * plant.du[:, None] / np.append(plant.dx, plant.du)

    def _names(self, states: Mask) -> str:
        return ", ".join(np.array(self._problem.model.states)[states])
