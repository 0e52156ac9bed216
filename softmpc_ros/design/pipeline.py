"""From a problem to its design, one ingredient after the other."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.design import weights
from softmpc_ros.design.cautions import cautions
from softmpc_ros.design.classify import classify
from softmpc_ros.design.controllability import targets_are_speeds
from softmpc_ros.design.detectability import check_sensors
from softmpc_ros.design.ending import design_end
from softmpc_ros.design.feedback import Feedback
from softmpc_ros.design.implicit import design_implicit
from softmpc_ros.design.integration import blaming_stiffness
from softmpc_ros.design.metric import Metric, covers_bound, design_metric, local_metric
from softmpc_ros.design.result import Design, End, Evidence, PlantClass
from softmpc_ros.design.scaled import Scaled
from softmpc_ros.design.steady import steady_state
from softmpc_ros.design.steering import design_following, design_steering
from softmpc_ros.design.structure import Structure
from softmpc_ros.design.terminal import TerminalDesign
from softmpc_ros.design.traits import BASELINES, Traits, as_in_paper, no_terminal_set
from softmpc_ros.design.tube import Tube, design_tube, narrowest
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask

__all__ = ["BASELINES", "design", "for_references"]

Progress = Callable[[str, float], None]


def design(problem: Problem, progress: Progress | None = None) -> Design:
    """Computes what the problem's formulation needs and its file leaves out.

    ``progress`` is called with the name of each stage and the share of the work done. The result
    depends on the problem alone. Raises DesignError where no such controller exists; a guarantee
    that merely cannot be certified is reported in ``Design.warnings``.
    """
    with blaming_stiffness(problem), _guarded():
        return _design(problem, progress or (lambda stage, share: None))


def for_references(problem: Problem, result: Design) -> Design:
    """The design `result`, with the end and the cost for following a trajectory or a path."""
    with _guarded():
        plant = Scaled(problem, result.x_rest, result.u_rest)
        traits = Traits(plant, result.drifting, moving=True)
        end, objective = design_end(traits, None)
        lam, P = result.lam, result.P if result.P is not None else result.W
        if problem.formulation.lam is None and P is not None:
            lam = max(
                lam,
                weights.outbidding_lambda(
                    traits.regulator, objective, end.stages, plant.weight_in(P)
                ),
            )
    if end.kind != "free" and result.end.kind != "free":  # So that any plan can be carried over.
        end = replace(end, stages=max(end.stages, result.end.stages))
    return replace(result, lam=lam, end=end, objective=objective, **_mode(False, end))


def _mode(as_in_paper: bool, end: End) -> dict[str, Any]:
    """The fields of `Design` that tell the paper's formulation from ours, for the controller."""
    return {
        "as_in_paper": as_in_paper,
        "starts_at_plant": not as_in_paper and end.kind != "terminal_set",
        "restarts": not as_in_paper,
        "exact_bounds": as_in_paper,
    }


@contextmanager
def _guarded() -> Iterator[None]:
    # Trial loops diverge and models leave their domain on purpose; the results are checked.
    with np.errstate(all="ignore"):
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise DesignError(
                f"The design is numerically singular ({error}). Check the model and the weights "
                "for entries of extreme size, and give each state bounds of its typical size."
            ) from error


def _design(problem: Problem, progress: Progress) -> Design:
    kind = problem.formulation.type
    progress("steady state", 0.0)
    sensed = check_sensors(problem)
    plant, drifting = _at_rest(problem)
    plant_class = classify(plant.A)
    _refuse_unsound(plant, plant_class)
    feedback = Feedback(plant)

    shares = (0.5 - 0.4 * 0.7**done for done in itertools.count())

    def tick() -> None:
        progress("Lyapunov function", next(shares))

    tick()
    implicit = None
    if kind in BASELINES:
        metric = Metric(np.eye(plant.nx), None, 1.0, Evidence())
    elif kind == "implicit":
        implicit = design_implicit(plant, plant_class, feedback, tick)
        metric = implicit.metric
    else:
        local = local_metric(plant, plant_class, feedback)
        if covers_bound(plant):
            local = narrowest(plant, feedback, local)
        metric = design_metric(plant, plant_class, feedback, local, tick)
    tube = Tube(0.0, problem.state_set, problem.input_set, plant.x_rest, plant.u_rest)
    if kind == "robust":
        tube = design_tube(plant, metric, drifting)

    progress("terminal set", 0.5)
    soft_weight = weights.soft_weights(plant, problem.state_set, plant.dx)
    terminal, terminal_cost, warnings = None, None, list(metric.warnings)
    stage = TerminalDesign(plant, tube.states, tube.inputs)
    if not no_terminal_set(plant):
        terminal = stage.run(
            feedback, soft_weight, lambda share: progress("terminal set", 0.5 + 0.4 * share)
        )
        if not terminal.equality:
            terminal_cost = plant.weight_in(terminal.cost[: plant.nx, : plant.nx])

    progress("end of the plan", 0.9)
    traits = Traits(plant, drifting, moving=False)
    end, objective = design_end(traits, terminal)
    if end.kind == "terminal_set":
        warnings += stage.warnings
    lam = problem.formulation.lam
    if lam is None:
        penalty = implicit.near_rest(plant) if implicit else metric.P
        if end.kind == "terminal_set" or traits.as_in_paper:
            lam = weights.default_lambda(weights.curvature(plant, terminal_cost), penalty)
        else:
            lam = weights.outbidding_lambda(traits.regulator, objective, end.stages, penalty)

    P = plant.weight_out(metric.P)
    explicit = kind not in BASELINES and (implicit is None or problem.model.linear)
    result = Design(
        plant_class=plant_class,
        P=P if explicit else None,
        K=None if metric.K is None else plant.gain_out(metric.K),
        lam=lam,
        soft_weight=soft_weight,
        soft_output_weight=weights.soft_weights(plant, problem.output_set, problem.output_scale),
        M=implicit.M if implicit else None,
        W=plant.weight_out(implicit.W) if implicit else None,
        rho=metric.rho,
        P_w=0 * P if kind in BASELINES else P,
        radius=tube.radius,
        state_set=tube.states,
        input_set=tube.inputs,
        terminal=terminal,
        x_rest=tube.x_rest,
        u_rest=tube.u_rest,
        stabiliser=None if plant_class == "stable" else plant.gain_out(feedback.gain),
        warnings=(),
        end=end,
        objective=objective,
        drifting=drifting,
        evidence=metric.evidence,
        following=design_following(plant, metric, traits.regulator),
        steering=design_steering(plant, metric, traits.regulator, end.stages),
        **_mode(traits.as_in_paper, end),
    )
    warnings += cautions(plant, result, traits)
    progress("end of the plan", 1.0)
    return replace(result, warnings=(*warnings, *sensed))


def _at_rest(problem: Problem) -> tuple[Scaled, Mask]:
    """The plant where it holds its target, and the states that go on changing there."""
    resting = np.zeros(problem.model.nx, dtype=bool)
    if problem.tracking is None:
        return Scaled(problem, problem.x_op, problem.u_op), resting
    structure, end = Structure(problem), problem.formulation.end
    sets, drifting = (problem.state_set, problem.input_set), structure.bystanders()
    may_move = not as_in_paper(problem) and end not in ("rest", "terminal_set")
    if may_move and drifting.any() and (motion := steady_state(problem, *sets, drifting)):
        plant = Scaled(problem, *motion)
        rates = np.abs(problem.model.step(*motion) - plant.x_rest) / plant.dx
        if targets_are_speeds(plant, drifting) or rates.max() > 1e-6:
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
