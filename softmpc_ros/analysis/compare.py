"""Runs closed loops, sums them up, and compares formulations on the same disturbances."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from softmpc_ros.analysis.run_log import Layout, Row, Run
from softmpc_ros.controller import Controller
from softmpc_ros.errors import DesignError, SolverError, StateError
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.violations import excess, labels
from softmpc_ros.simulation import Disturbances
from softmpc_ros.simulation.loop import ClosedLoop
from softmpc_ros.step import TOLERATED


def logged_steps(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Iterator[Row]:
    """The rows of the problem's scenario, as they happen."""
    problem, loop = controller.problem, ClosedLoop(controller, disturbances)
    # Whether the controller is given another state than the true one.
    observed = problem.estimator is not None or problem.simulation.compensated > 0
    for k, (step, x, readings, _) in enumerate(loop.samples(steps)):
        row = Row.of(k, k * problem.sample_time, step, controller)
        # A quaternion is logged as it was given: normalised twice, it would not replay exactly.
        if observed or problem.model.quaternions:
            row.x, row.measured = x, readings
        if readings is not None and problem.simulation.compensated:
            row.estimate = loop.estimate
        if observed or (problem.model.ny and problem.simulation.plant is not problem.model):
            judge_on_plant(row, problem)
        yield row


def judge_on_plant(row: Row, problem: Problem) -> None:
    """Give a row the simulated plant's outputs and violations at its own state."""
    with np.errstate(all="ignore"):
        row.y = problem.simulation.plant.output(row.x, row.u, row.signals)
        (over,) = excess(problem, np.concatenate([row.x, row.u, row.y])[None])
    row.violations = tuple(compress(labels(problem), over > TOLERATED))


def simulate(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Run:
    """The problem's scenario, to its end or to the first infeasible step."""
    run = Run(Layout.of(controller.problem), controller.problem.formulation.type)
    for row in logged_steps(controller, disturbances, steps):
        run.append(row)
    return run


def tracking_errors(run: Run, problem: Problem) -> Matrix:
    """The tracked outputs less what they should have been, in each step."""
    tracking, target = problem.tracking, run.column("target")
    assert tracking is not None
    target = np.where(np.isnan(target), tracking.target, target)
    return problem.model.space.of(tracking.indices).difference(run.values(tracking.outputs), target)


def step_costs(run: Run, problem: Problem) -> Vector:
    """What each step cost in closed loop, in the same measure for every formulation.

    That is the stage cost about the operating point, or `|y - target|^2` when tracking.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if problem.tracking is not None:
            return np.sum(tracking_errors(run, problem) ** 2, axis=1)
        model = problem.model
        rest = model.quantity_values(problem.x_op, problem.u_op)
        away = model.space.difference(run.values(model.quantities), rest)
        x, u = away[:, : model.nx], away[:, model.nx : model.nx + model.nu]
        costs = np.sum(x @ problem.Q * x, axis=1) + np.sum(u @ problem.R * u, axis=1)
        if problem.output_weight.any():
            costs += np.sum(away @ problem.output_weight * away, axis=1)
        if problem.S is not None:
            change = np.diff(u, axis=0, prepend=u[:1])
            costs += np.sum(change @ problem.S * change, axis=1)
        return costs


def summarise(run: Run, problem: Problem) -> dict[str, Any]:
    """The figures of a run that is not empty. `violation` sums the squared excess over bounds."""
    with np.errstate(over="ignore", invalid="ignore"):
        over = problem.state_set.excess(run.x)
        over = np.hstack([over, np.nan_to_num(problem.output_set.excess(run.column("y")))])
        violation = float(np.sum(over**2))
    slack, times = run.column("slack"), run.column("solve_time")
    return {
        "problem": problem.name,
        "formulation": problem.formulation.type,
        "steps": len(run),
        "status": dict(Counter(run.status)),
        "infeasible_at": run.infeasible_at,
        "cost": float(step_costs(run, problem).sum()),
        "violation": violation,
        "max_violation": float(over.max(initial=0.0)),
        "violated_steps": sum(map(bool, run.violations)),
        "violated_bounds": dict(Counter(name for names in run.violations for name in names)),
        "max_slack": float(slack[np.isfinite(slack)].max(initial=0.0)),
        "clipped_steps": int(run.column("clipped").sum()),
        "bound_broken_steps": int(len(run) - run.column("bound_kept").sum()),
        "backup_steps": int(run.column("backup").sum()),
        "stalled": run[-1].stalled,
        "goal": run[-1].goal or None,
        "solve_time": {
            "median": float(np.median(times)),
            "p99": float(np.percentile(times, 99)),
            "max": float(times.max()),
        },
        "final_state": dict(zip(run.layout.states, run[-1].x.tolist(), strict=True)),
    } | _errors(run, problem)


def _errors(run: Run, problem: Problem) -> dict[str, dict[str, float]]:
    """Root mean squares. An estimate has an error only where the run knows the true state."""
    errors, model = {}, problem.model
    with np.errstate(all="ignore"):
        if problem.tracking is not None:
            errors["tracking_error"] = problem.tracking.outputs, tracking_errors(run, problem)
        if run.layout.sensors:
            error = model.state_space.difference(run.column("estimate"), run.x)
            if np.nan_to_num(error).any():
                errors["estimate_error"] = model.states, error
        return {
            key: dict(zip(names, np.sqrt(np.mean(error**2, axis=0)).tolist(), strict=True))
            for key, (names, error) in errors.items()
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
