"""Which of the paper's assumptions a design meets, and so which theorems apply to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from softmpc_ros.design.ends.traits import BASELINES
from softmpc_ros.design.findings.constants import bounding_box
from softmpc_ros.design.findings.kinks import kinks
from softmpc_ros.design.linalg import largest, reach, smallest
from softmpc_ros.design.lyapunov.feedback import Feedback
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Design
from softmpc_ros.design.sets.invariant import support
from softmpc_ros.problem import Problem

Verdict = Literal["proved", "checked on samples", "not met"]
_WEAKEST_FIRST: tuple[Verdict, ...] = ("not met", "checked on samples", "proved")
_UNCLIPPED = "7: kappa is never clipped"


@dataclass(frozen=True)
class Finding:
    """An assumption or a theorem, with the paper's number."""

    name: str
    verdict: Verdict
    detail: str


def assumptions(problem: Problem, design: Design) -> list[Finding]:
    """Each assumption that the problem's formulation rests on."""
    with np.errstate(all="ignore"):
        plant = Scaled(problem, design.x_rest, design.u_rest)
        found = [_cost(plant), _interior(plant), _terminal(plant, design), _compact(plant, design)]
        if problem.formulation.type not in BASELINES:
            found.append(_contraction(problem, design))
        if design.K is not None:
            found.append(_unclipped(problem, design))
        if kinked := kinks(plant):
            detail = f"there is a kink in {' and '.join(kinked)}"
            found.append(Finding("a solver can find the optimum at rest", "not met", detail))
    return found


def theorems(problem: Problem, design: Design, found: list[Finding]) -> list[Finding]:
    """What follows. Each statement is as certain as the weakest assumption under it."""
    kind = problem.formulation.type
    clips = any(item.name == _UNCLIPPED and item.verdict == "not met" for item in found)
    excepted = ["clipped"] * clips + ["steered"] * (design.steering is not None)
    condition = f", while the input is not {' or '.join(excepted)}" if excepted else ""
    if design.objective.pull is not None:
        condition += ", near the target"
    found = [item for item in found if item.name != _UNCLIPPED]
    verdict = min((item.verdict for item in found), key=_WEAKEST_FIRST.index)

    def finding(name: str, statement: str) -> Finding:
        missing = "; ".join(item.name for item in found if item.verdict == "not met")
        return Finding(name, verdict, statement + (f" (needs {missing})" if missing else condition))

    if kind in BASELINES:
        return [finding("Lemma 1", "stable without disturbances, from a feasible state")]
    always = Finding("Feasibility", "proved", "a plan exists for every measured state")
    if design.plant_class == "marginal" and design.K is None and design.following is None:
        return [always, finding("Theorem 5", "semi-globally stable without disturbances")]
    if kind == "robust":
        statement = "constraints hold for disturbances inside the tube's bound; stable beyond it"
        return [always, finding("Theorem 7", statement)]
    via = " and 6" if design.K is not None else " and 4" if kind == "implicit" else ""
    statements = ("input-to-state stable", "bounded summed violation", "near-nominal cost")
    name = "Theorems" if via else "Theorem"
    return [always, *(finding(f"{name} {i}{via}", text) for i, text in enumerate(statements, 1))]


def _exact(name: str, holds: bool, yes: str, no: str) -> Finding:
    return Finding(name, "proved", yes) if holds else Finding(name, "not met", no)


def _cost(plant: Scaled) -> Finding:
    definite = all(smallest(weight) > 1e-14 * largest(weight) for weight in (plant.Q, plant.R))
    return _exact(
        "1, 4: definite stage cost",
        definite,
        "quadratic, with Q and R positive definite",
        "Q or R is only semidefinite: V_slack still falls, but bounds only what they weigh",
    )


def _interior(plant: Scaled) -> Finding:
    problem = plant.problem
    name = "1: steady state"
    if problem.tracking is not None:
        return Finding(
            name, "proved", f"{plant.describe(plant.x_rest, plant.u_rest)} is admissible"
        )
    on_bound = [
        polytope.labels[row]
        for polytope, (H, h) in (
            (problem.state_set, plant.state_rows(problem.state_set)),
            (problem.input_set, plant.input_rows(problem.input_set)),
        )
        for row in np.flatnonzero(h <= 1e-9 * np.linalg.norm(H, axis=1))
    ]
    return _exact(
        name,
        not on_bound,
        "the operating point is inside the constraints",
        f"the operating point is on the bound {', '.join(on_bound)}",
    )


def _terminal(plant: Scaled, design: Design) -> Finding:
    problem, terminal = plant.problem, design.terminal
    name = f"{9 if problem.formulation.type == 'robust' else 2}: terminal ingredients"
    if design.end.kind == "free":
        return Finding(name, "not met", "a plan may end anywhere")
    if design.objective.direct:
        return Finding(
            name, "not met", "stage costs count from the target, not from the plan's end"
        )
    if design.end.kind == "motion":
        return Finding(name, "not met", "V_slack falls, but the plan's end is no steady state")
    if problem.model.signals:
        return Finding(name, "not met", "the model changes with its signals")
    if terminal is None or design.end.kind == "rest":
        feedback = Feedback(plant)
        if not feedback.stabilisable:
            return Finding(name, "not met", f"no input reaches a mode of {feedback.unreachable()}")
        if not _steerable(plant, design.end.stages):
            return Finding(name, "not met", "the horizon is too short to reach a steady state")
        return Finding(name, "proved", "the plan ends at an artificial steady state")
    if terminal.equality:
        return Finding(name, "not met", "the terminal set is one point: invariant, but no interior")
    if terminal.ellipsoid is not None:
        return Finding(name, "checked on samples", "the cost falls on an admissible ellipsoid")
    if problem.formulation.type == "soft_g":
        return Finding(name, "proved", "the open-loop cost, from a Lyapunov equation")
    size = "the maximal" if terminal.maximal else "an"
    return Finding(name, "proved", f"LQR cost and {size} invariant set, {len(terminal.h)} rows")


def _steerable(plant: Scaled, stages: int) -> bool:
    """Whether a plan's inputs move the linearisation in every direction that any can."""

    def rank(steps: int) -> int:
        basis = plant.B[:, :0]
        for _ in range(steps):
            moved = np.hstack([basis, (plant.A - np.eye(plant.nx)) @ basis, plant.B])
            left, singular, _ = np.linalg.svd(moved, full_matrices=False)
            basis = left[:, singular > 1e-11 * singular[0]]
        return int(basis.shape[1])

    return stages >= plant.nx or rank(stages) == rank(plant.nx)


def _compact(plant: Scaled, design: Design) -> Finding:
    name, terminal = "1, 2: compact feasible set", design.terminal
    if design.end.kind != "terminal_set":
        terminal = None
    if not np.isfinite(bounding_box(design.input_set)).all():
        return Finding(name, "not met", "an input is unbounded")
    if np.isfinite(bounding_box(design.state_set)).all():
        return Finding(name, "proved", "states and inputs are bounded")
    bounded = terminal is not None and (terminal.equality or terminal.ellipsoid is not None)
    if terminal is not None and not bounded:
        axes = np.eye(plant.nx, terminal.H.shape[1]) / plant.dx[:, None]
        bounded = bool(np.isfinite(support(np.vstack([axes, -axes]), terminal.H, terminal.h)).all())
    # A flow can be run backwards, so only a bounded set reaches a bounded one.
    model = plant.problem.model
    reversible = np.linalg.matrix_rank(plant.A) == plant.nx if model.linear else model.continuous
    return _exact(
        name,
        bounded and bool(reversible),
        "inputs and terminal set are bounded",
        "a state is unbounded, so the constants depend on the initial state",
    )


def _contraction(problem: Problem, design: Design) -> Finding:
    evidence = design.evidence
    if problem.formulation.type == "implicit":
        name = f"5: errors shrink over M = {design.M} steps"
    elif design.K is not None:
        name = "7, 8: V_delta contracts under kappa"
    elif design.plant_class == "marginal" and design.following is None:
        name = "6: V_delta does not grow"
    else:
        name = "3, 4: V_delta contracts"
    if evidence.failure:
        return Finding(name, "not met", evidence.failure)
    rate = f"rho = {design.rho:.6g}"
    if problem.model.linear:
        return Finding(name, "proved", rate)
    return Finding(
        name, "checked on samples", f"{rate} at {evidence.samples} samples of {evidence.region}"
    )


def _unclipped(problem: Problem, design: Design) -> Finding:
    """The paper lets kappa take any input. Hardware allows that only for a small slack."""
    assert design.K is not None
    name = _UNCLIPPED
    H, h = problem.actuator_set.rows()
    if problem.input_step is not None:
        return Finding(
            name, "not met", "only while kappa keeps the rate limits; a step says `clipped`"
        )
    if not len(h):
        return Finding(name, "proved", "the actuators are unbounded")
    spare = np.maximum(h - support(H, *design.input_set.rows()), 0)
    used = reach(H @ design.K, design.P_w)
    level = float(np.min(spare[used > 0] / used[used > 0], initial=np.inf))
    sure = (
        f"sure up to sqrt(V_delta) = {level:.3g}"
        if level > 1e-9
        else "no reserve beyond the inputs"
    )
    return Finding(name, "not met", f"only within the actuators ({sure}); a step says `clipped`")
