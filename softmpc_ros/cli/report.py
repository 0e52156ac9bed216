"""`softmpc report`: one HTML page with the plots and events of a run."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from softmpc_ros.analysis.output import check_writable
from softmpc_ros.analysis.report import is_report, write_report
from softmpc_ros.cli import common
from softmpc_ros.errors import DataError
from softmpc_ros.problem import load_problem


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a bag, or the CSV file of a run")
    parser.add_argument("other", metavar="OTHER", nargs="?", help="a second run, laid over it")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the page (default: RUN's name with .html, here)"
    )
    parser.add_argument("--problem", help="gives names and bounds to a run that lacks them")
    parser.add_argument("--node", metavar="NAME", help="the controller, if a bag holds several")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def run(args: Namespace) -> None:
    sources = [source for source in (args.run, args.other) if source]
    first = Path(args.run).resolve()
    output = args.output or f"{first.name if first.is_dir() else first.stem}.html"
    check_writable(output)
    if not args.output and os.path.exists(output) and not is_report(output):
        raise DataError(f"{output} exists and is not a report. Name the page with --output.")
    if os.path.realpath(output) in map(os.path.realpath, filter(None, [*sources, args.problem])):
        raise DataError(f"The report would replace {output}, which it reads. Choose another name.")
    problem = load_problem(args.problem) if args.problem else None
    with common.progress(0, "reading") as bar:
        traces = write_report(output, sources, problem, args.node, bar.update)
    for trace in traces:
        for note in trace.notes:
            common.warn(f"{trace.name}: {note}")
    if args.json:
        common.print_json({"report": output, "ticks": [trace.ticks for trace in traces]})
    else:
        print(f"Wrote {output}")
