"""Prints the gallery's table: `python -m benchmarks.gallery [NAME ...] [--plots FOLDER]`."""

from __future__ import annotations

from argparse import ArgumentParser
from contextlib import closing
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.gallery.catalogue import KICKS, NAMES, load
from benchmarks.gallery.loops import Kick, Loop, ordinary, ours
from softmpc_ros import Controller, Problem
from softmpc_ros.design import Design, design
from softmpc_ros.step import TOLERATED

HEADER = (
    "| Problem | End, stages / horizon | Cost ratio | Violation: ours, ordinary | Optimal "
    "| Kicked: violation ratio | Misses |\n|---|---|---|---|---|---|---|"
)


def best_rival(problem: Problem, result: Design) -> tuple[bool, Loop]:
    """Whether ordinary MPC does better with the LQR's terminal cost, and that calm loop."""
    loops = {lqr: ordinary(problem, result, lqr) for lqr in (False, True)}
    return min(
        ((lqr, loop) for lqr, loop in loops.items() if loop is not None),
        key=lambda pair: (pair[1].worst_violation() > TOLERATED, pair[1].cost(result)),
    )


def run_ours(problem: Problem, kick: Kick | None) -> Loop:
    with closing(Controller(problem)) as controller:
        return ours(controller, kick)


def row(name: str, plots: Path | None) -> str:
    problem, kick = load(name), KICKS.get(name)
    result = design(problem)
    calm, (lqr, rival) = run_ours(problem, None), best_rival(problem, result)
    pairs, cost = [(calm, rival)], calm.cost(result) / rival.cost(result)
    worst, theirs = calm.worst_violation(), rival.worst_violation()
    misses = {
        "cost": cost > 1.15,
        "violation": worst > TOLERATED >= theirs,
        "optimal": calm.share_optimal() < 0.98,
    }
    kicked = "no bounds"
    if kick is not None:
        other = ordinary(problem, result, lqr, kick)
        assert other is not None
        pairs.append((run_ours(problem, kick), other))
        ratio = pairs[1][0].summed_violation() / other.summed_violation()
        kicked, misses["kick"] = f"{ratio:.2f}", ratio > 1.5
    if plots is not None:
        plot(plots / f"{name}.png", pairs)
    cells = (
        f"`{name}`",
        f"{result.end.kind}, {result.end.stages} / {problem.horizon}",
        f"{cost:.2f}",
        ", ".join("0" if value < 1e-6 else f"{value:.0e}" for value in (worst, theirs)),
        f"{100 * calm.share_optimal():.0f} %",
        kicked,
        ", ".join(miss for miss, missed in misses.items() if missed),
    )
    return f"| {' | '.join(cells)} |"


def plot(path: Path, pairs: list[tuple[Loop, Loop]]) -> None:
    """A row for each state and input, and a column each for the calm and the kicked loop."""
    problem = pairs[0][0].problem
    names = problem.model.quantities
    figure = Figure((6 * len(pairs), 1.3 * len(names)), constrained_layout=True)
    axes = figure.subplots(len(names), len(pairs), squeeze=False, sharex=True)
    for column, (own, rival) in zip(axes.T, pairs, strict=True):
        times = np.arange(len(own.inputs)) * problem.sample_time
        for axis, name, a, b in zip(
            column, names, own.quantities().T, rival.quantities().T, strict=True
        ):
            axis.plot(times, b, "--", color="#D55E00", label="ordinary MPC")
            axis.plot(times, a, color="#0072B2", label="ours")
            axis.set_ylabel(name)
    axes[0, 0].legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.gallery", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="draw each closed loop there")
    args = parser.parse_args()
    for name in set(args.names) - set(NAMES):
        parser.error(f"there is no problem {name}")
    print(HEADER)
    for name in args.names or NAMES:
        print(row(name, args.plots), flush=True)


if __name__ == "__main__":
    main()
