"""A design in a few plain sentences: what holds, what does not, and what to change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from softmpc_ros.design.ends.traits import BASELINES
from softmpc_ros.design.findings.cautions import capped
from softmpc_ros.design.findings.guarantees import Finding
from softmpc_ros.design.plant.structure import has_bounds
from softmpc_ros.design.result import Design, End
from softmpc_ros.problem import Problem

_PLACES = {
    "terminal_set": "in the terminal set",
    "rest": "at rest",
    "motion": "in a steady motion",
    "free": "anywhere",
}


@dataclass(frozen=True)
class Summary:
    plans: list[str]
    holds: list[str]
    does_not_hold: list[str]
    change: list[str]


def summarise(
    problem: Problem, design: Design, theorems: list[Finding], moving: Design | None = None
) -> Summary:
    """`moving` is the design for trajectories and paths, if the file has any."""
    plans = [f"They end {_ending(problem, design.end)}."]
    change = list(design.warnings)
    if moving is not None:
        plans.append(f"On a trajectory or a path they end {_ending(problem, moving.end)}.")
        change += [capped(problem, cap) for cap in moving.end.caps if cap.matters]
    claims = list(_claims(problem, design, theorems))
    return Summary(
        plans,
        [text for holds, text in claims if holds],
        [text for holds, text in claims if not holds],
        list(dict.fromkeys(change)),
    )


def _ending(problem: Problem, end: End) -> str:
    tail = end.stages - problem.horizon
    length = f", after the horizon and a tail of {tail}" if tail else ""
    return f"{_PLACES[end.kind]} ({end.kind}){length}: {end.reason}"


def _claims(
    problem: Problem, design: Design, theorems: list[Finding]
) -> Iterator[tuple[bool, str]]:
    kind, free = problem.formulation.type, design.end.kind == "free"
    if kind in BASELINES:
        yield kind == "soft_g", f"A plan {'exists' if kind == 'soft_g' else 'may not exist'}."
        return
    yield True, "A plan exists whatever is measured, and the input keeps its limits."
    if has_bounds(problem):
        if problem.formulation.lam is not None or design.as_in_paper:
            yield False, "Bounds hold only as firmly as formulation.lambda outbids the cost."
        elif free:
            yield True, "With a right model, bounds hold as far ahead as the horizon sees."
        else:
            yield True, "With a right model, bounds hold from any state from which a plan exists."
        if design.steering is not None:
            yield True, "Pushed outside, the plant is steered back by soft-constrained MPC."
    if design.following is not None:
        yield True, "If the solver fails, the last plan goes on, with gains computed along it."
    else:
        gain = "" if design.K is None else ", with a constant gain"
        yield True, f"If the solver fails, the last plan goes on{gain}."
    if free:
        yield False, "Past its horizon that plan is an LQR's, which heeds no bound but the inputs'."
    if design.end.kind == "motion":
        yield False, "That plan does not stop: it keeps its speed."
    for cap in design.end.caps:
        if not cap.matters:  # The others are warnings.
            yield False, capped(problem, cap)
    stability = theorems[1]
    if stability.verdict == "not met":
        yield False, f"Stability is not proved: {_why_not(problem, design)}. Simulate the loop."
    else:
        yield True, f"The loop is {stability.detail} ({stability.verdict})."


def _why_not(problem: Problem, design: Design) -> str:
    if design.evidence.failure:
        return "no constant metric contracts this plant everywhere"
    if design.objective.direct or design.end.kind == "motion":
        return "the paper's theorems do not cover this end"
    if problem.model.signals:
        return "the paper's theorems do not cover signals"
    return "an assumption below is not met"
