"""The parts of a design that do not depend on how its plans end, and a design made of them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from softmpc_ros.design.ends import weights
from softmpc_ros.design.ends.candidates import end_of
from softmpc_ros.design.ends.objective import design_objective
from softmpc_ros.design.ends.traits import BASELINES, Traits, as_in_paper, no_terminal_set
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.lyapunov.implicit import Implicit, design_implicit
from softmpc_ros.design.lyapunov.metric import Metric, covers_bound, design_metric, local_metric
from softmpc_ros.design.lyapunov.steering import design_following
from softmpc_ros.design.lyapunov.tube import Tube, design_tube, narrowest
from softmpc_ros.design.plant.classify import classify
from softmpc_ros.design.plant.controllability import targets_are_rates
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.plant.steady import steady_state
from softmpc_ros.design.plant.structure import Structure
from softmpc_ros.design.result import (
    Candidate,
    Design,
    End,
    Evidence,
    Objective,
    PlantClass,
)
from softmpc_ros.design.sets.terminal import TerminalDesign
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask

Progress = Callable[[str, float], None]


class Ingredients:
    def __init__(self, problem: Problem, progress: Progress) -> None:
        plant, drifting = _at_rest(problem)
        self._plant, self.traits = plant, Traits(plant, drifting, moving=False)
        self._class = classify(plant.A)
        _refuse_unsound(plant, self._class)
        self._feedback = feedback = Feedback(plant)
        shares = (0.4 - 0.3 * 0.7**done for done in itertools.count())
        self.metric, self._implicit = self._metric(
            lambda: progress("Lyapunov function", next(shares))
        )
        self._tube = Tube(0.0, problem.state_set, problem.input_set, plant.x_rest, plant.u_rest)
        if problem.formulation.type == "robust":
            self._tube = design_tube(plant, self.metric, drifting)

        progress("terminal set", 0.4)
        self._soft_weight = weights.soft_weights(plant, problem.state_set, plant.dx)
        self._stage = TerminalDesign(plant, self._tube.states, self._tube.inputs)
        self.terminal = None
        if not no_terminal_set(plant):
            self.terminal = self._stage.run(
                feedback, self._soft_weight, lambda done: progress("terminal set", 0.4 + 0.3 * done)
            )

    def design(self, candidate: Candidate) -> Design:
        """With this end, and as yet no steering and no cautions."""
        plant, traits, metric, tube = self._plant, self.traits, self.metric, self._tube
        problem, implicit = plant.problem, self._implicit
        kind, end = problem.formulation.type, end_of(traits, candidate)
        objective = design_objective(traits, end, candidate.weighted, candidate.direct)
        P = plant.weight_out(metric.P)
        explicit = kind not in BASELINES and (implicit is None or problem.model.linear)
        lam = problem.formulation.lam
        return Design(
            plant_class=self._class,
            P=P if explicit else None,
            K=None if metric.K is None else plant.gain_out(metric.K),
            lam=self._lambda(end, objective) if lam is None else lam,
            soft_weight=self._soft_weight,
            soft_output_weight=weights.soft_weights(
                plant, problem.output_set, problem.output_scale
            ),
            M=implicit.M if implicit else None,
            W=plant.weight_out(implicit.W) if implicit else None,
            rho=metric.rho,
            P_w=0 * P if kind in BASELINES else P,
            radius=tube.radius,
            state_set=tube.states,
            input_set=tube.inputs,
            terminal=self.terminal,
            x_rest=tube.x_rest,
            u_rest=tube.u_rest,
            stabiliser=None if self._class == "stable" else plant.gain_out(self._feedback.gain),
            warnings=(*metric.warnings, *self._stage.warnings * (end.kind == "terminal_set")),
            end=end,
            objective=objective,
            drifting=traits.drifting,
            evidence=metric.evidence,
            following=design_following(plant, metric, traits.regulator),
            **mode(traits.as_in_paper, end),
        )

    def _metric(self, tick: Callable[[], None]) -> tuple[Metric, Implicit | None]:
        plant, feedback, kind = self._plant, self._feedback, self._plant.problem.formulation.type
        tick()
        if kind in BASELINES:
            return Metric(np.eye(plant.nx), None, 1.0, Evidence()), None
        if kind == "implicit":
            implicit = design_implicit(plant, self._class, feedback, tick)
            return implicit.metric, implicit
        local = local_metric(plant, self._class, feedback)
        if covers_bound(plant):
            local = narrowest(plant, feedback, local)
        return design_metric(plant, self._class, feedback, local, tick), None

    def _lambda(self, end: End, objective: Objective) -> float:
        plant, terminal = self._plant, self.terminal
        penalty = self._implicit.near_rest(plant) if self._implicit else self.metric.P
        if end.kind != "terminal_set" and not self.traits.as_in_paper:
            return weights.outbidding_lambda(self.traits.regulator, objective, end.stages, penalty)
        cost = None
        if terminal is not None and not terminal.equality:
            cost = plant.weight_in(terminal.cost[: plant.nx, : plant.nx])
        return weights.default_lambda(weights.curvature(plant, cost), penalty)


def _at_rest(problem: Problem) -> tuple[Scaled, Mask]:
    """The plant where it holds its target, and the states that go on changing there."""
    resting = np.zeros(problem.model.nx, dtype=bool)
    if problem.tracking is None:
        return Scaled(problem, problem.x_op, problem.u_op), resting
    structure, end = Structure(problem), problem.formulation.end
    sets, drifting = (problem.state_set, problem.input_set), structure.ignorable()
    may_move = not as_in_paper(problem) and end not in ("rest", "terminal_set")
    if may_move and drifting.any() and (motion := steady_state(problem, *sets, drifting)):
        plant = Scaled(problem, *motion)
        rates = np.abs(problem.model.step(*motion) - plant.x_rest) / plant.dx
        if targets_are_rates(plant, np.eye(plant.nx)[:, drifting]) or rates.max() > 1e-6:
            return plant, drifting
    # A plant that cannot stop, such as an aircraft, may still have a steady motion.
    choices = [resting] + [structure.unseen()] * may_move + [~resting] * (end == "free")
    for drifting in choices:
        if (point := steady_state(problem, *sets, drifting)) is not None:
            return Scaled(problem, *point), drifting
    raise DesignError(
        "No steady state was found inside the constraints, and every tracking plan ends at one. "
        "Check the model and the bounds, or give one as operating_point. For a plant that cannot "
        f"rest, set formulation.end to {'free' if may_move else 'auto'}."
    )


def _refuse_unsound(plant: Scaled, plant_class: PlantClass) -> None:
    problem = plant.problem
    kind = problem.formulation.type
    if kind not in ("soft_t", "soft_g"):
        return
    reasons = {
        "a nonlinear model": not problem.model.linear,
        "tracking": problem.tracking is not None,
        "signals or bounded outputs": problem.model.signals or len(problem.output_set.rows()[1]),
        "this end": no_terminal_set(plant)
        or not (as_in_paper(problem) or problem.formulation.end == "terminal_set"),
    }
    for reason in filter(reasons.get, reasons):
        raise DesignError(
            f"formulation.type {kind} is not defined for {reason}: its terminal ingredients bound "
            "all future violations of a linear plant around a fixed operating point. Use soft_p."
        )
    if kind == "soft_g" and plant_class != "stable":
        raise DesignError(
            f"formulation.type soft_g needs a stable plant, and this one is {plant_class}: its "
            "terminal cost, that of leaving the plant alone, is infinite. Use soft_t or soft_p."
        )


def mode(as_in_paper: bool, end: End) -> dict[str, Any]:
    """The fields of `Design` that tell the paper's formulation from ours, for the controller."""
    return {
        "as_in_paper": as_in_paper,
        "starts_at_plant": not as_in_paper and end.kind != "terminal_set",
        "restarts": not as_in_paper,
        "exact_bounds": as_in_paper,
    }
