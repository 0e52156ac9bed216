"""From a problem to its design: the ingredients, then the end, then what follows from both."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from softmpc_ros.cache import kept
from softmpc_ros.design.ends import candidates, weights
from softmpc_ros.design.ends.objective import design_objective
from softmpc_ros.design.ends.traits import Traits
from softmpc_ros.design.findings.cautions import cautions
from softmpc_ros.design.findings.detectability import check_sensors
from softmpc_ros.design.findings.integration import blaming_stiffness
from softmpc_ros.design.ingredients import Ingredients, Progress, mode
from softmpc_ros.design.keys import design_key, trial_key
from softmpc_ros.design.lyapunov.steering import design_steering
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.design.result import Candidate, Choice, Design
from softmpc_ros.design.trial import choices, search
from softmpc_ros.design.trial.tasks import Controlling, Tasks
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_spec import RosSpec
from softmpc_ros.problem.spec import SolverSpec

__all__ = ["Progress", "designed", "for_references"]

Build = Callable[[Problem, Design], Controlling]

_SET_POINTS: dict[str, Any] = dict.fromkeys(("trajectory", "path", "speed", "tolerance"))
_SET_POINTS |= {"offset_free": False, "hold": False}
"""What a trial changes in `tracking`."""


def designed(
    problem: Problem, build: Build, progress: Progress | None = None, recorded: str = ""
) -> Design:
    """The design of a problem. `build` makes the controllers of the trial.

    It comes from the cache if that has it. No trial is run if the text `recorded` has its choice.
    """
    report, comment = progress or (lambda stage, share: None), choices.comment_in(recorded)
    report("steady state", 0.0)
    result = kept(design_key(problem, comment), lambda: _new(problem, build, report, comment))
    report("end of the plan", 1.0)
    return result


def _new(problem: Problem, build: Build, report: Progress, comment: str) -> Design:
    with blaming_stiffness(problem), _guarded():
        sensed = check_sensors(problem)
        parts = Ingredients(problem, report)
        traits = parts.traits
        report("end of the plan", 0.7)
        allowed = candidates.for_set_points(traits, parts.terminal)
        choice = Choice(allowed[0])
        if len(allowed) > 1:
            choice = choices.from_comment(problem, comment, allowed) or kept(
                trial_key(problem), lambda: _tried(parts, allowed, build, report)
            )
        result = parts.design(choice.candidate)
        reason = search.explain(choice) if choice.tried else candidates.why(traits, result.end)
        end = replace(candidates.with_caps(traits, result.end), reason=reason)
        steering = design_steering(traits.plant, parts.metric, traits.regulator, end.stages)
        result = replace(result, end=end, steering=steering, choice=choice)
        warnings = (*result.warnings, *cautions(traits.plant, result, traits), *sensed)
    return replace(result, warnings=warnings)


def _tried(parts: Ingredients, allowed: list[Candidate], build: Build, report: Progress) -> Choice:
    """Every formulation is tried as the relaxed one, with the designed lambda and no deadline."""
    traits, problem = parts.traits, parts.traits.problem
    if not len(tasks := Tasks(traits)):
        return Choice(allowed[0])
    tracking = problem.tracking
    plain = replace(
        problem,
        tracking=tracking and replace(tracking, **_SET_POINTS),
        formulation=replace(problem.formulation, type="relaxed", lam=None),
        solver=SolverSpec.model_validate({"compile": problem.solver.compile}),
        simulation=replace(problem.simulation, x0=traits.plant.x_rest),
        ros=RosSpec.model_validate({}),
    )
    if problem.formulation.type != "relaxed" or problem.formulation.lam is not None:
        parts = Ingredients(plain, lambda stage, share: None)
        allowed = [c for c in allowed if c.kind != "terminal_set" or parts.terminal is not None]
    shares = (1 - 0.3 * 0.7**done for done in itertools.count())

    def controller(candidate: Candidate) -> Controlling:
        report(f"trial of {candidate.kind} with {candidate.stages} stages", next(shares))
        return build(plain, replace(parts.design(candidate), backups=False))

    return search.choose(tasks, allowed, candidates.yardstick(traits), controller)


def for_references(problem: Problem, result: Design) -> Design:
    """The design `result`, with the end and the cost for following a trajectory or a path."""
    with _guarded():
        plant = Scaled(problem, result.x_rest, result.u_rest)
        traits = Traits(plant, result.drifting, moving=True)
        candidate = candidates.for_references(traits, result.end)
        end = candidates.with_caps(traits, candidates.end_of(traits, candidate))
        end = replace(end, reason=candidates.why(traits, end))
        objective = design_objective(traits, end, candidate.weighted, direct=True)
        lam, P = result.lam, result.P if result.P is not None else result.W
        if problem.formulation.lam is None and P is not None:
            lam = max(
                lam,
                weights.outbidding_lambda(
                    traits.regulator, objective, end.stages, plant.weight_in(P)
                ),
            )
    return replace(result, lam=lam, end=end, objective=objective, **mode(False, end))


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
