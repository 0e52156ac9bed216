"""Prints the gallery's tables, as they stand in docs/gallery.md. --set changes only our side."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.gallery.catalogue import NAMES
from benchmarks.gallery.tables import TABLES, Contest, Pair
from softmpc_ros.cli.common import add_set, overrides


def plot(path: Path, pairs: list[Pair]) -> None:
    """A row for each state, input and output, and a column for each pair of loops."""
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


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(prog="python -m benchmarks.gallery", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    add("--table", action="append", choices=TABLES, help="print only this one; may be repeated")
    add("--plots", type=Path, metavar="FOLDER", help="draw each closed loop there")
    add("--rivals", type=Path, metavar="FOLDER", help="keep ordinary MPC's loops there, for reuse")
    add_set(parser)
    args = parser.parse_args(arguments)
    for name in set(args.names) - set(NAMES):
        parser.error(f"there is no problem {name}")
    changes = overrides(args)
    contests: dict[str, Contest] = {}
    for kind in args.table or TABLES:
        print(TABLES[kind].head())
        rows = []
        for name in args.names or NAMES:
            contests[name] = contests.get(name) or Contest(name, changes, args.rivals)
            row = TABLES[kind].row(contests[name])
            print(row, flush=True)
            rows.append(row)
            if args.plots is not None:
                plot(args.plots / f"{name}-{kind}.png", row.pairs)
        print(f"\n{TABLES[kind].summary(rows)}\n")


if __name__ == "__main__":
    main()
