"""`softmpc reproduce`: the paper's tables and figures."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from softmpc_ros.analysis import paper
from softmpc_ros.analysis.output import check_writable
from softmpc_ros.analysis.paper_plots import plot_linear, plot_tanks
from softmpc_ros.cli import common


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--disturbances",
        metavar="FILE.csv",
        help="the tanks' disturbances, such as the authors' (default: the bundled seeded ramp)",
    )
    parser.add_argument(
        "--grid",
        type=common.whole_number(3, 1001),
        default=101,
        metavar="N",
        help="points on each side of the grid of Table 2 (default: 101, as in the paper)",
    )
    parser.add_argument(
        "--out", default=".", metavar="DIR", help="folder for the two figures (default: this one)"
    )
    common.add_outputs(parser, csv=False, plot=False)


def run(args: Namespace) -> None:
    Path(args.out).mkdir(parents=True, exist_ok=True)
    figures = [str(Path(args.out, f"{name}.png")) for name in ("mass_spring_damper", "four_tank")]
    for figure in figures:
        check_writable(figure)
    with common.progress(paper.STAGES, "reproduce") as bar:
        result = paper.reproduce(args.disturbances, args.grid, bar.update)
    plot_linear(figures[0], result.linear)
    plot_tanks(figures[1], result.tank)
    if args.json:
        common.print_json({**result.tables, "disturbances": args.disturbances, "figures": figures})
    else:
        _print_tables(result.tables, args.disturbances or "the bundled seeded ramp")
        print(f"\nFigure 1: {figures[0]}\nFigure 2: {figures[1]}")


def _print_table(title: str, rows: dict[str, dict[str, Any]]) -> None:
    def cell(values: dict[str, float | None]) -> str:
        ours, printed = values["ours"], values["printed"]
        left = "infeasible" if ours is None else f"{ours:.{3 if ours < 1 else 2}f}"
        return f"{left} ({'infeasible' if printed is None else printed})"

    header = ["", *next(iter(rows.values()))]
    body = [[label, *map(cell, cells.values())] for label, cells in rows.items()]
    print(f"\n{title}\n{common.table([header, *body])}")


def _print_tables(tables: dict[str, Any], disturbances: str) -> None:
    print("Ours, with the paper's printed value in brackets. Its times are from another computer.")
    _print_table(
        "Table 1. Mass-spring-damper: closed-loop cost from c * x0, in % of the relaxed one",
        {f"c = {c}": cells for c, cells in tables["table_1"].items()},
    )
    grid, points = tables["table_2"]["grid"], tables["table_2"]["feasible_points"]
    printed = f"{points['printed']}" + " on 101 x 101" * (grid != 101)
    _print_table(
        f"Table 2. Mean over the {points['ours']} ({printed}) feasible points "
        f"of a {grid} x {grid} grid",
        {"time [ms]": tables["table_2"]["time_ms"]},
    )
    third = tables["table_3"]
    _print_table(
        "Table 3. Four tanks before the disturbances begin, k = 0..50",
        {"time [ms]": third["time_ms"], "tracking error [%]": third["tracking_error"]},
    )
    print(f"\nFour tanks under {disturbances}")
    ends = [
        (name, "finishes" if k is None else f"infeasible at k = {k}")
        for name, k in tables["infeasible_at"].items()
    ]
    print(common.table(ends))
