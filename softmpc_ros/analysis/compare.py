"""Runs closed loops, sums them up, and compares formulations on the same disturbances."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from softmpc_ros.analysis.run_log import Layout, Row, Run
from softmpc_ros.controller import Controller
from softmpc_ros.errors import DesignError, SolverError, StateError
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation import Disturbances, closed_loop


def logged_steps(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Iterator[Row]:
    """The rows of the problem's scenario, as they happen."""
    for k, step in enumerate(closed_loop(controller, disturbances, steps)):
        yield Row.of(k, k * controller.problem.sample_time, step, controller)


def simulate(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Run:
    """The problem's scenario, to its end or to the first infeasible step."""
    run = Run(Layout.of(controller.problem), controller.problem.formulation.type)
    for row in logged_steps(controller, disturbances, steps):
        run.append(row)
    return run


def step_costs(run: Run, problem: Problem) -> Vector:
    """What each step cost in closed loop, in the same measure for every formulation.

    That is the stage cost about the operating point, or `|y - target|^2` when tracking.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        x = run.x
        if problem.tracking is not None:
            target = run.column("target")
            target = np.where(np.isnan(target), problem.tracking.target, target)
            return np.sum((x @ problem.tracking.C.T - target) ** 2, axis=1)
        x, u = x - problem.x_op, run.u - problem.u_op
        costs = np.sum(x @ problem.Q * x, axis=1) + np.sum(u @ problem.R * u, axis=1)
        if problem.S is not None:
            change = np.diff(u, axis=0, prepend=u[:1])
            costs += np.sum(change @ problem.S * change, axis=1)
        return costs


def summarise(run: Run, problem: Problem) -> dict[str, Any]:
    """The figures of a run that is not empty. `violation` sums the squared excess over bounds."""
    with np.errstate(over="ignore", invalid="ignore"):
        excess = problem.state_set.excess(run.x)
        violation = float(np.sum(excess**2))
    slack, times = run.column("slack"), run.column("solve_time")
    return {
        "problem": problem.name,
        "formulation": problem.formulation.type,
        "steps": len(run),
        "status": dict(Counter(run.status)),
        "infeasible_at": run.infeasible_at,
        "cost": float(step_costs(run, problem).sum()),
        "violation": violation,
        "max_violation": float(excess.max(initial=0.0)),
        "violated_steps": sum(map(bool, run.violations)),
        "violated_bounds": dict(Counter(name for names in run.violations for name in names)),
        "max_slack": float(slack[np.isfinite(slack)].max(initial=0.0)),
        "clipped_steps": int(run.column("clipped").sum()),
        "bound_broken_steps": int(len(run) - run.column("bound_kept").sum()),
        "solve_time": {
            "median": float(np.median(times)),
            "p99": float(np.percentile(times, 99)),
            "max": float(times.max()),
        },
        "final_state": dict(zip(run.layout.states, run[-1].x.tolist(), strict=True)),
    }


@dataclass
class Outcome:
    """How a formulation did: a summary for each seed, or why it was refused."""

    formulation: str
    summaries: list[dict[str, Any]] = field(default_factory=list)
    first_run: Run | None = None
    refusal: str = ""


def compare(
    problem: Problem,
    formulations: Sequence[str],
    seeds: Sequence[int],
    progress: Callable[[int], Any] = lambda steps: None,
) -> list[Outcome]:
    """Run each formulation on each seed's disturbances. `progress` gets the steps just done."""
    variants = [load_problem(problem, {"formulation.type": name}) for name in formulations]
    sequences = [Disturbances(problem, seed=seed) for seed in seeds]
    outcomes = []
    for variant in variants:
        outcome = Outcome(variant.formulation.type)
        outcomes.append(outcome)
        try:
            for seed, disturbances in zip(seeds, sequences, strict=True):
                run, summary = _one_run(variant, disturbances, progress)
                outcome.summaries.append({"seed": seed, **summary})
                outcome.first_run = outcome.first_run or run
        except (DesignError, SolverError) as error:
            outcome.refusal = str(error)
            progress(problem.simulation.steps * len(seeds))
    return outcomes


def _one_run(
    problem: Problem, disturbances: Disturbances, progress: Callable[[int], Any]
) -> tuple[Run, dict[str, Any]]:
    """A new controller for every run, so that no result depends on the runs before it."""
    controller = Controller(problem)
    run, diverged_at = Run(Layout.of(problem), problem.formulation.type), None
    try:
        for row in logged_steps(controller, disturbances):
            run.append(row)
            progress(1)
    except StateError:
        diverged_at = len(run)
    finally:
        controller.close()
    progress(problem.simulation.steps - len(run))
    return run, {**summarise(run, problem), "diverged_at": diverged_at}
