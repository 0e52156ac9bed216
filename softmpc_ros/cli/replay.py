"""`softmpc replay`: the states in a bag through the controller."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice
from math import nan

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.analysis.bags.rows import Timeline, status_row
from softmpc_ros.analysis.replay import Outcome, Replay
from softmpc_ros.analysis.run_log import Layout, Row, Run, csv_writer
from softmpc_ros.cli import common
from softmpc_ros.errors import DataError
from softmpc_ros.runtime import detail_fields, status_fields

OPEN_LOOP = "The states are the recorded ones: they do not answer to the replayed inputs."
_SHOWN = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or an .mcap or .db3 file")
    parser.add_argument("--problem", help="a problem file or bundled name (default: the bag's own)")
    common.add_set(parser)
    parser.add_argument("--steps", type=common.whole_number(1), metavar="N", help="stop after N")
    parser.add_argument(
        "--tolerance", type=float, default=0.0, help="largest difference that counts as none"
    )
    parser.add_argument("--node", metavar="NAME", help="the controller, if the bag holds several")
    parser.add_argument(
        "--clock",
        choices=("auto", "log", "sim"),
        default="auto",
        help="where ticks are not the recorded ones: go by the time of recording, or by /clock",
    )
    parser.add_argument(
        "--allow-python",
        action="store_true",
        help="let the bag's problem import a Python model or a back end; for bags that you trust",
    )
    common.add_outputs(parser)


def run(args: Namespace) -> None:
    common.check_outputs(args)
    overrides = common.overrides(Namespace(set=args.set))
    with BagReader(args.bag) as bag:
        replay = Replay(
            bag,
            args.problem,
            overrides,
            allow_code=args.allow_python,
            node=args.node,
            clock=args.clock,
        )
        outcome = _play(replay, args)
    for warning in replay.warnings:
        common.warn(warning)
    files = {flag: getattr(args, flag) for flag in ("csv", "plot") if getattr(args, flag)}
    if args.json:
        notes = {"follows_status": replay.follows_status, "warnings": replay.warnings}
        common.print_json(outcome.to_dict() | notes | files | {"note": OPEN_LOOP})
    else:
        print(common.table([*_lines(replay, outcome), *files.items()]), OPEN_LOOP, sep="\n")


def _play(replay: Replay, args: Namespace) -> Outcome:
    """Only --plot keeps the run in memory."""
    layout, timeline = Layout.of(replay.problem), Timeline()
    outcome = Outcome(replay.problem, args.tolerance)
    ours, theirs = Run(layout, "replayed"), Run(layout, "recorded")
    with ExitStack() as stack:
        write = stack.enter_context(csv_writer(args.csv, layout)) if args.csv else None
        bar = stack.enter_context(common.progress(replay.messages, "replay"))
        ticks = stack.enter_context(closing(replay.ticks(bar.update)))
        for k, replayed in enumerate(islice(ticks, args.steps)):
            t = timeline.seconds(replayed.tick.stamp, replayed.tick.now)
            outcome.add(replayed, t)
            if write or args.plot:
                tick, problem = replayed.tick, replayed.problem
                status, detail = status_fields(tick), detail_fields(tick)
                row = status_row(
                    k, t, status, problem.state_set, detail, problem.output_set, layout
                )
                if tick.step is not None and problem.tracking is not None:
                    row.goal = str(tick.step.goal)
            if write:
                write(row)
            if args.plot:
                ours.append(row)
                if replayed.recorded is not None:
                    theirs.append(Row(k, t, row.x, replayed.recorded, nan, nan, "", nan))
        if not outcome.ticks:
            raise DataError(" ".join([f"{args.bag} gave no tick.", *replay.warnings]))
    if args.plot:
        from softmpc_ros.analysis.plots import plot_runs

        plot_runs(args.plot, replay.problem, [each for each in (ours, theirs) if len(each)])
    return outcome


def _lines(replay: Replay, outcome: Outcome) -> Iterator[tuple[str, str]]:
    verdicts = outcome.verdicts
    statuses = ", ".join(f"{count} {status}" for status, count in outcome.statuses.items())
    yield "problem", f"{replay.problem.name} ({replay.problem.formulation.type})"
    yield "ticks", f"{outcome.ticks}: {statuses}"
    yield "timing", "the recorded ticks" if replay.follows_status else "the problem's own trigger"
    if verdicts["unrecorded"] < outcome.ticks:
        yield "identical", f"{verdicts['same']} inputs, bit for bit"
    if verdicts["close"]:
        yield "close", f"{verdicts['close']} within tolerance"
    if verdicts["deadline"]:
        listed = ", ".join(map(str, outcome.deadline_ticks[:_SHOWN]))
        listed += ", ..." * (verdicts["deadline"] > _SHOWN)
        yield "marked", f"{verdicts['deadline']} missed their deadline when recorded: k = {listed}"
    if verdicts["unrecorded"]:
        yield "not compared", f"{verdicts['unrecorded']}, for which the bag holds no command"
    if verdicts["differs"]:
        yield "different", f"{verdicts['differs']}, by at most {outcome.largest:.3g}"
    for span in outcome.spans[:_SHOWN]:
        where = f"k = {span.first} to {span.last}, t = {span.start:.6g} to {span.end:.6g} s"
        yield "", f"{where}: {span.input} by up to {span.largest:.3g}"
    if len(outcome.spans) > _SHOWN:
        yield "", "and more, which --json lists"
