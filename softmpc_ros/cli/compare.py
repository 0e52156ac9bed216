"""`softmpc compare`: formulations side by side on the same disturbances."""

from __future__ import annotations

import csv
from argparse import ArgumentParser, Namespace
from statistics import mean, median
from typing import Any

from softmpc_ros.analysis.compare import Outcome, compare
from softmpc_ros.analysis.output import atomic_write
from softmpc_ros.cli import common
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import FORMULATIONS

_COLUMNS = ("formulation", "seed", "steps", "infeasible_at", "diverged_at", "cost", "violation")


def add_arguments(parser: ArgumentParser) -> None:
    common.add_problem(parser)
    parser.add_argument(
        "--formulations",
        nargs="+",
        default=FORMULATIONS,
        metavar="TYPE",
        help=f"which to run (default: {' '.join(FORMULATIONS)})",
    )
    parser.add_argument(
        "--seeds",
        type=common.whole_number(1, 10_000),
        default=1,
        metavar="N",
        help="run N seeds, counting from the problem's own or --seed (default: 1)",
    )
    common.add_scenario(parser)
    common.add_outputs(parser)


def run(args: Namespace) -> None:
    problem = common.load(args)
    common.disturbances(problem)
    common.check_outputs(args)
    names = [name for word in args.formulations for name in word.split(",") if name]
    scenario = problem.simulation
    if args.seeds > 1 and scenario.disturbance.profile in ("none", "step", "impulse", "file"):
        common.warn("these disturbances are not random, so every seed gives the same run")
    seeds = range(scenario.disturbance.seed, scenario.disturbance.seed + args.seeds)
    with common.progress(len(names) * len(seeds) * scenario.steps, problem.name) as bar:
        outcomes = compare(problem, names, seeds, bar.update)
    refusals = {outcome.formulation: outcome.refusal for outcome in outcomes if outcome.refusal}
    refused = "\n".join(f"{name} is refused: {reason}" for name, reason in refusals.items())
    summaries = [summary for outcome in outcomes for summary in outcome.summaries]
    if not summaries:
        raise DesignError(refused or "name at least one formulation")

    if args.csv:
        _write_csv(args.csv, summaries)
    if args.plot:
        from softmpc_ros.analysis.plots import plot_runs

        plot_runs(args.plot, problem, [o.first_run for o in outcomes if o.first_run])
    if args.json:
        common.print_json({"problem": problem.name, "runs": summaries, "refused": refusals})
        return
    print(f"{problem.name}: {scenario.steps} steps, {len(seeds)} seed{'s' * (len(seeds) > 1)}")
    header = ("formulation", "finished", "stopped", "cost", "violation", "largest", "solve time")
    print(common.table([header, *(_row(outcome) for outcome in outcomes if outcome.summaries)]))
    measure = "squared tracking error" if problem.tracking else "stage cost"
    print(f"cost: summed {measure}; violation: summed squared excess; means over finished runs")
    for outcome in outcomes:
        if backups := sum(run["backup_steps"] for run in outcome.summaries):
            print(f"{outcome.formulation}: a backup solved {backups} steps")
        if stalled := sum(run["stalled"] for run in outcome.summaries):
            print(f"{outcome.formulation} rests away from its target in {stalled} of its runs")
    if refused:
        print(refused)


def _row(outcome: Outcome) -> tuple[str, ...]:
    runs = outcome.summaries
    stops = []
    for cause in ("infeasible", "diverged"):
        if steps := [run[f"{cause}_at"] for run in runs if run[f"{cause}_at"] is not None]:
            span = f"{min(steps)}" + f"..{max(steps)}" * (max(steps) > min(steps))
            stops.append(f"{cause} at k = {span}")
    done = [run for run in runs if run["infeasible_at"] is None and run["diverged_at"] is None]
    return (
        outcome.formulation,
        f"{len(done)}/{len(runs)}",
        ", ".join(stops) or "-",
        f"{mean(run['cost'] for run in done):.6g}" if done else "-",
        f"{mean(run['violation'] for run in done):.4g}" if done else "-",
        f"{max(run['max_violation'] for run in done):.3g}" if done else "-",
        common.milliseconds(median(run["solve_time"]["median"] for run in runs)),
    )


def _write_csv(path: str, summaries: list[dict[str, Any]]) -> None:
    with atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_COLUMNS, "max_violation", "solve_time"])
        for run in summaries:
            figures = [run["max_violation"], run["solve_time"]["median"]]
            writer.writerow([*(run[column] for column in _COLUMNS), *figures])
