"""Warnings about what a controller will not do, each with the key that changes it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from softmpc_ros.design.ends.braking import longest
from softmpc_ros.design.ends.traits import BASELINES, Traits, expects_references
from softmpc_ros.design.findings.integration import coarse_integration
from softmpc_ros.design.findings.kinks import kinks
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.plant.steady import steady_state
from softmpc_ros.design.plant.structure import has_bounds, limited
from softmpc_ros.design.result import Cap, Design
from softmpc_ros.problem import Problem

MISSED = 2e-2
"""In scales: what is further than this from its target has missed it."""


def cautions(plant: Scaled, design: Design, traits: Traits) -> Iterator[str]:
    problem = plant.problem
    if traits.cannot_rest and not expects_references(problem):
        yield (
            "The plant has no steady state, so it will pass or circle a target and not stay there. "
            "Give it tracking.trajectory or tracking.path, or bounds that let it stop."
        )
    elif not traits.aims_at_rates and not traits.cannot_rest:
        yield from _missed_target(plant, design)
    yield from (capped(problem, cap) for cap in design.end.caps if cap.matters)
    yield from coarse_integration(plant)
    for kink in kinks(plant):
        yield (
            f"There is a kink in {kink} where the plant is to rest: it has no derivative there. "
            "The solver may fail near that point, and the plant stop short of it. Round it off, as "
            "sqrt(a^2 + b^2 + 0.01) does for hypot(a, b), or move the target away from it."
        )
    if problem.formulation.type not in BASELINES and problem.formulation.end is not None:
        yield from _given_end(problem, design, traits)
    if problem.formulation.type not in BASELINES and design.as_in_paper:
        yield from _trade_off(plant, design, traits)
    if design.radius > 0 and limited(problem.output_set).any():
        yield (
            "The tube tightens the bounds of states and inputs, and not constraints.outputs. "
            "Leave a margin in those."
        )


def capped(problem: Problem, cap: Cap) -> str:
    bound = f", short of its bound {cap.bound:.3g}" if np.isfinite(cap.bound) else ""
    tail = "a longer one" if cap.stages is None else f"about {cap.stages - problem.horizon}"
    return (
        f"Every plan must stop within its stages, which holds {cap.name} to about "
        f"{cap.value:.3g}{bound}. To go faster, raise horizon, or set formulation.tail to {tail}."
    )


def _missed_target(plant: Scaled, design: Design) -> Iterator[str]:
    problem, tracking = plant.problem, plant.problem.tracking
    if tracking is None or problem.spec.tracking is None:
        return
    if tracking.hold or problem.spec.tracking.target is None:
        return
    at = list(tracking.indices)
    tolerance = MISSED * problem.quantity_scale[at]
    held = problem.model.quantity_values(plant.x_rest, plant.u_rest)[at]
    if (np.abs(held - tracking.target) > tolerance).any():  # The tie may have held it back.
        sets = problem.state_set, problem.input_set
        if (found := steady_state(problem, *sets, design.drifting, ties=1e-11)) is not None:
            held = problem.model.quantity_values(*found)[at]
    missed = np.abs(held - tracking.target) > tolerance
    if not missed.any():
        return
    nearest = ", ".join(
        f"{name} = {value + 0.0:.4g} for {wanted:.4g}"
        for name, value, wanted, miss in zip(
            tracking.outputs, held.round(9), tracking.target, missed, strict=True
        )
        if miss
    )
    remedy = "Change tracking.target, or widen the constraints."
    if problem.formulation.end == "rest" or design.as_in_paper:
        remedy += " If the target is a speed, set formulation.end to auto."
    yield f"The target is no steady state within the bounds. The nearest has {nearest}. {remedy}"


def _given_end(problem: Problem, design: Design, traits: Traits) -> Iterator[str]:
    kind = problem.formulation.end
    if kind == "terminal_set" and problem.terminal_weight is not None:
        yield "cost.terminal is not used: a terminal set has its own cost. Remove one of the two."
    if kind == "terminal_set" and (fault := _out_of_reach(problem, design, traits)):
        yield f"{fault} Raise horizon, or set formulation.end to auto."
    undone = traits.aims_at_rates and not traits.filters and design.end.stages == problem.horizon
    if kind == "rest" and undone:
        yield (
            "The target is a speed or an input, and every plan must undo it within the horizon to "
            "end at rest. Set formulation.tail or formulation.end to auto."
        )
    if kind == "rest" and (slow := _slow_states(traits)):
        yield f"{_too_slow(slow)} Set formulation.end to auto or free."


def _trade_off(plant: Scaled, design: Design, traits: Traits) -> Iterator[str]:
    """What the paper's formulation does with this lambda, though nothing disturbs the plant."""
    problem = plant.problem
    remedy = "Remove formulation.lambda, or set formulation.end to auto."
    if design.end.kind == "terminal_set":
        if fault := _out_of_reach(problem, design, traits):
            yield f"{fault} {remedy}"
        return
    if slow := _slow_states(traits):
        yield f"{_too_slow(slow)} {remedy}"
    elif traits.nonholonomic:
        yield (
            "At rest the inputs do not act in every direction, so a plan may rest short of its "
            f"target, or outside. {remedy}"
        )
    elif has_bounds(problem) and design.plant_class != "stable":
        yield (
            "The further the target, the harder it pulls. A far one outbids formulation.lambda, "
            f"and the plant can then break a bound with no disturbance. {remedy}"
        )


def _out_of_reach(problem: Problem, design: Design, traits: Traits) -> str:
    assert design.terminal is not None
    if not has_bounds(problem) or traits.braking.reaches(design.terminal, speeds=False):
        return ""
    return (
        "From some states that rest inside the bounds, the horizon does not reach the terminal "
        "set. The plan then starts ahead of the plant, which can break a bound with no disturbance."
    )


def _slow_states(traits: Traits) -> list[str]:
    """States that take far longer to come to rest than any plan lasts."""
    if traits.nonholonomic or traits.aims_at_rates:
        return []
    return traits.regulator.lingering(5 * longest(traits.problem))


def _too_slow(states: list[str]) -> str:
    return (
        f"Every plan must bring {', '.join(states)} to rest, which takes far longer than the "
        "horizon. The plant will creep towards its target, or rest short of it."
    )
