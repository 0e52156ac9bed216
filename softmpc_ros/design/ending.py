"""Chooses where plans end, and after how many stages."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from softmpc_ros.design import length
from softmpc_ros.design.classify import classify
from softmpc_ros.design.equilibria import stranded
from softmpc_ros.design.objective import design_objective
from softmpc_ros.design.result import End, EndKind, Objective, Terminal
from softmpc_ros.design.traits import Traits, no_terminal_set
from softmpc_ros.errors import DesignError
from softmpc_ros.problem.arrays import Matrix


def design_end(traits: Traits, terminal: Terminal | None) -> tuple[End, Objective]:
    """The end, and the cost that goes with it. `terminal` is the terminal set, if there is one."""
    problem, plant, drifting = traits.problem, traits.plant, traits.drifting
    kind, reason = _kind(traits, terminal)
    if kind == "terminal_set":
        if terminal is None:
            raise DesignError(
                f"formulation.end: terminal_set is not possible here: {no_terminal_set(plant)}. "
                "Use auto or rest."
            )
        tail = problem.formulation.tail
        end = End(kind, problem.horizon + (tail if isinstance(tail, int) else 0), reason, drifting)
        return end, design_objective(traits, end, end.stages, direct=False)

    braking = traits.braking
    if kind == "motion" and (problem.formulation.end == "motion" or traits.moving):
        drifting = drifting | plant.structure.unseen()
        braking = length.Braking(plant, drifting)
    direct = traits.direct or kind == "free" or bool(np.diag(traits.stage)[: plant.nx] @ drifting)
    # A nonlinear plant's steady motions may have branches, and the plant must not wait on one.
    direct |= bool(drifting.any()) and not problem.model.linear
    weighted, stages = _stages(traits, kind, braking, direct)
    end = End(kind, stages, reason, drifting, wheeled=traits.wheeled)
    if kind == "free":
        end = replace(end, gain=_lqr_gain(traits))
    elif traits.bounded or traits.wheeled:
        end = replace(end, caps=braking.caps(stages))
    return end, design_objective(traits, end, weighted, direct)


def _kind(traits: Traits, terminal: Terminal | None) -> tuple[EndKind, str]:
    problem, plant, asked = traits.problem, traits.plant, traits.problem.formulation.end
    if traits.as_in_paper:
        return "rest" if terminal is None else "terminal_set", "as in the paper"
    if asked not in (None, "auto", "paper"):
        return cast(EndKind, asked), "given"
    if terminal is not None and not traits.direct and traits.braking.reaches(terminal):
        return "terminal_set", "the horizon reaches it from every admissible steady state"
    if problem.formulation.type not in ("implicit", "robust") and (why := _against_rest(traits)):
        return "free", why
    if traits.restless:
        return "motion", "the plant cannot stop"
    if traits.drifting.any():
        names = ", ".join(np.array(problem.model.states)[traits.drifting])
        return "motion", f"holding the target keeps {names} changing"
    may_move = traits.moving and plant.structure.unseen().any()
    if may_move and (caps := traits.braking.caps(traits.lengths[1])):
        return "motion", f"having to stop would limit {caps[0].name}"
    if problem.tracking is not None:
        return "rest", "from there a plan can go on to any target"
    if traits.wheeled:
        return "rest", "at rest it cannot move sideways, so no terminal set has an interior"
    return "rest", no_terminal_set(plant) or "the horizon cannot reach a terminal set"


def _against_rest(traits: Traits) -> str:
    """Why a plan should not have to end at a steady state; empty if it should."""
    plant, braking = traits.plant, traits.braking
    if not traits.bounded and not traits.wheeled:
        return "no state or output has a bound"
    if traits.restless or (traits.moving and traits.wheeled):
        return ""
    if traits.slow_states:
        return f"no plan is long enough to bring {', '.join(traits.slow_states)} to rest"
    if traits.wheeled or traits.drifting.any():
        return ""
    if (other := stranded(plant, plant.structure.periodic)) is not None:
        return f"the plant can also rest at {plant.describe(other.round(6))}"
    if traits.direct or traits.attraction.has_dear_input:
        return ""
    if traits.settling.loss > 2.5:
        return "no plan is long enough to come to rest as gently as the weights ask"
    settles = classify(plant.A) == "stable" and not braking.has_speeds
    if settles and braking.stages(traits.settling.stages) > 4 * traits.problem.horizon:
        return "the plant has nothing to brake, and it settles far more slowly than a plan lasts"
    return ""


def _stages(
    traits: Traits, kind: EndKind, braking: length.Braking, direct: bool
) -> tuple[int, int]:
    """How many stages have their whole weight, and how many there are."""
    problem, horizon, tail = traits.problem, traits.problem.horizon, traits.problem.formulation.tail
    if tail is None:
        chosen = problem.formulation.end in (None, "auto", "paper")
        tail = "auto" if chosen and (traits.moving or not traits.as_in_paper) else 0
    # A filter passes a command on for as long as the plant could keep its bounds afterwards.
    weighted = 1 if traits.filters else horizon
    if isinstance(tail, int):
        return weighted if direct else horizon + tail, horizon + tail
    if not direct:
        stages = braking.stages(horizon if traits.wheeled else traits.settling.stages)
        return stages, stages
    has_terminal_cost = problem.terminal_weight is not None or (
        kind == "free" and not traits.moving
    )
    if not (traits.wheeled or traits.aims_at_rates or has_terminal_cost):
        weighted = length.foresight(traits.regulator, traits.lengths)
    return weighted, max(horizon, weighted + (0 if kind == "free" else braking.stages(1)))


def _lqr_gain(traits: Traits) -> Matrix:
    plant, regulator = traits.plant, traits.regulator
    return regulator.K @ regulator.embedding.T * plant.du[:, None] / np.append(plant.dx, plant.du)
