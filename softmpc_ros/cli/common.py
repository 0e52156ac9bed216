"""The flags, progress bars and output that the verbs share."""

from __future__ import annotations

import json
import math
import os
import sys
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from softmpc_ros.analysis.output import check_writable
from softmpc_ros.errors import DataError, ProblemError
from softmpc_ros.problem import Problem, load_problem, parse_value
from softmpc_ros.problem.base_spec import to_number
from softmpc_ros.problem.mistakes import Invalid

if TYPE_CHECKING:
    from softmpc_ros.analysis.run_log import Run
    from softmpc_ros.simulation import Disturbances


def whole_number(lowest: int, highest: float = math.inf) -> Callable[[str], int]:
    """An argument type that also takes `1e3`."""

    def convert(text: str) -> int:
        try:
            number = to_number(text)
        except Invalid as error:
            raise ArgumentTypeError(error.message) from None
        if not (number.is_integer() and lowest <= number <= highest):
            limit = f" to {highest}" if math.isfinite(highest) else ""
            raise ArgumentTypeError(f"expected a whole number from {lowest}{limit}, got {text}")
        return int(number)

    return convert


def add_problem(parser: ArgumentParser, default: str | None = None) -> None:
    """PROBLEM and --set."""
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?" if default else None,
        default=default,
        help="a problem file, or a bundled problem such as four_tank"
        + (f" (default: {default})" if default else ""),
    )
    add_set(parser)


def add_set(parser: ArgumentParser) -> None:
    """--set."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the problem, such as formulation.lambda=1e4; may be repeated",
    )


def add_scenario(parser: ArgumentParser) -> None:
    """--steps, --disturbances and --seed."""
    parser.add_argument("--steps", type=whole_number(1), metavar="N", help="length of the run")
    parser.add_argument(
        "--disturbances", metavar="FILE.csv", help="disturbances in place of the problem's own"
    )
    parser.add_argument("--seed", type=whole_number(0), metavar="N", help="seed of disturbances")


def add_outputs(parser: ArgumentParser, csv: bool = True, plot: bool = True) -> None:
    """--csv, --plot and --json."""
    if csv:
        parser.add_argument("--csv", metavar="FILE", help="write the results as CSV")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help="write a plot (.png, .svg or .pdf)")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_record(parser: ArgumentParser) -> None:
    """--record and --overwrite."""
    parser.add_argument("--record", metavar="DIR", help="write the run as an MCAP rosbag2")
    parser.add_argument("--overwrite", action="store_true", help="replace a bag that is there")


def overrides(args: Namespace) -> dict[str, Any]:
    """What the flags change in the problem, by dotted key."""
    changes: dict[str, Any] = {}
    for assignment in getattr(args, "set", []):
        key, equals, text = assignment.partition("=")
        if not equals or not text.strip():
            raise ProblemError(
                f"--set {assignment}: expected KEY=VALUE, such as formulation.lambda=1e4; "
                "the value null removes a key"
            )
        key = key.strip().removesuffix(":")
        changes.pop(key, None)  # The last of two assignments also comes last in order.
        changes[key] = parse_value(text)
    if getattr(args, "steps", None) is not None:
        changes["simulation.steps"] = args.steps
    if getattr(args, "seed", None) is not None:
        changes["simulation.disturbance.seed"] = args.seed
    if getattr(args, "disturbances", None) is not None:
        changes["simulation.disturbance.profile"] = "file"
        changes["simulation.disturbance.file"] = os.path.abspath(args.disturbances)
    return changes


def load(args: Namespace) -> Problem:
    """The problem that the arguments name, with the scenario that they ask for."""
    return load_problem(args.problem, overrides(args))


def disturbances(problem: Problem) -> Disturbances:
    """The scenario's disturbances, with a warning if a file ends before the run does."""
    from softmpc_ros.simulation import Disturbances

    sequence = Disturbances(problem)
    if sequence.rows is not None and sequence.rows < problem.simulation.steps - 1:
        warn(f"the disturbances cover {sequence.rows} steps; after them there are none")
    return sequence


def check_outputs(args: Namespace) -> None:
    """Refuse, before a long run, outputs that cannot be written or would replace an input."""
    seen: dict[str, str] = {}
    for flag in ("problem", "disturbances", "bag", "csv", "plot"):
        if not (path := getattr(args, flag, None)):
            continue
        if flag in ("csv", "plot"):
            check_writable(path)
            if other := seen.get(os.path.realpath(path)):
                raise DataError(f"--{flag} {path} is also the {other} file; choose another name")
        seen[os.path.realpath(path)] = flag
    if getattr(args, "plot", None):
        from softmpc_ros.analysis.plots import plot_format

        plot_format(args.plot)


def progress(total: int, label: str) -> tqdm[Any]:
    """A progress bar on standard error, if that is a terminal."""
    return tqdm(total=total, desc=label, unit="step", leave=False, disable=None)


@contextmanager
def design_progress() -> Iterator[Callable[[str, float], None]]:
    """A `progress` argument for the design. Its bar appears when that takes over a second."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    # tqdm's own `delay` is newer than Ubuntu 22.04's tqdm.
    shown_from, bar = time.monotonic() + 1, None
    with ExitStack() as stack:

        def show(stage: str, done: float) -> None:
            nonlocal bar
            if time.monotonic() < shown_from:
                return
            if bar is None:
                bar = tqdm(total=1.0, leave=False, disable=None, miniters=0, bar_format=layout)
                stack.callback(bar.close)
            bar.set_description_str(stage, refresh=False)
            bar.update(done - bar.n)

        yield show


def warn(text: str) -> None:
    """Print a warning on standard error."""
    print(f"softmpc: warning: {text}", file=sys.stderr)


def _for_json(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_for_json(data), indent=2, allow_nan=False, default=str))


def table(rows: Sequence[Sequence[Any]]) -> str:
    """Rows of equal length as aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def milliseconds(seconds: float) -> str:
    """A solve time for people."""
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9 else f"{seconds:.3g} s"


def _some(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + ", ..." * (len(items) > most)


def _summary_lines(summary: dict[str, Any], problem: Problem) -> Iterator[tuple[str, str]]:
    counts = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    yield "problem", f"{summary['problem']} ({summary['formulation']})"
    yield "steps", f"{summary['steps']}: {counts}"
    if summary["backup_steps"]:
        yield "backup", f"solved {summary['backup_steps']} steps, after the back end had failed"
    if summary["goal"]:
        yield "goal", summary["goal"]
    if summary["stalled"]:
        yield "target", "not reached: the run rests away from it. `softmpc design` may say why"
    if summary["infeasible_at"] is not None:
        yield "stopped", f"infeasible at k = {summary['infeasible_at']}"
    measure = "squared tracking error" if problem.tracking else "stage cost"
    yield "cost", f"{summary['cost']:.6g} (summed {measure})"
    for key in ("tracking_error", "estimate_error"):
        if errors := [f"{name} {error:.3g}" for name, error in summary.get(key, {}).items()]:
            yield key.replace("_", " "), f"{_some(errors, 8)} (root mean square)"
    worst = sorted(summary["violated_bounds"], key=summary["violated_bounds"].get, reverse=True)
    violated = f"in {summary['violated_steps']} steps, by at most {summary['max_violation']:.3g}"
    yield "violations", f"{violated}: {_some(worst, 4)}" if worst else "none"
    yield "slack", f"at most {summary['max_slack']:.3g}"
    if summary["clipped_steps"]:
        yield "guarantee", f"suspended in {summary['clipped_steps']} steps with a clipped input"
    if summary["bound_broken_steps"]:
        yield "guarantee", f"V_slack passed its bound in {summary['bound_broken_steps']} steps"
    times = summary["solve_time"].items()
    yield "solve time", ", ".join(f"{name} {milliseconds(time)}" for name, time in times)


def finish(
    args: Namespace, problem: Problem, run: Run, extra: Mapping[str, Any] | None = None
) -> None:
    """Write --csv and --plot, and print the run's summary with the `extra` entries."""
    from softmpc_ros.analysis.compare import summarise
    from softmpc_ros.analysis.run_log import write_csv

    extra = dict(extra or {})
    if args.csv:
        write_csv(args.csv, run)
        extra["csv"] = str(args.csv)
    if args.plot:
        from softmpc_ros.analysis.plots import plot_runs

        plot_runs(args.plot, problem, [run])
        extra["plot"] = str(args.plot)
    summary = summarise(run, problem)
    if args.json:
        print_json(summary | extra)
    else:
        print(table([*_summary_lines(summary, problem), *extra.items()]))
