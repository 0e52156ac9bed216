"""`softmpc demo`: controller, plant and disturbance injector as ROS 2 processes."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from softmpc_ros.cli import common
from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.common.domain import check_middleware


def add_arguments(parser: ArgumentParser) -> None:
    common.add_problem(parser, default="four_tank")
    common.add_scenario(parser)
    common.add_outputs(parser)
    common.add_record(parser)


def run(args: Namespace) -> None:
    problem = common.load(args)
    common.disturbances(problem)  # A bad file is refused here, before any process starts.
    args.plot = args.plot or _unused_plot_name()
    common.check_outputs(args)
    if middleware := os.environ.get("RMW_IMPLEMENTATION"):
        check_middleware(middleware)  # before rclpy loads it
    try:
        from softmpc_ros.nodes.demo import Demo
    except ImportError as error:
        raise SoftMpcError(
            f"the demo needs ROS 2 and this package's messages ({error}). Install with "
            '`pip install ".[ros]"` (Linux x86-64, Python 3.10 to 3.12, gcc and g++), or build '
            "with colcon and source the workspace. `softmpc simulate` runs the same loop without."
        ) from error

    cut_short = None
    with common.progress(problem.simulation.steps, problem.name) as bar:
        demo = Demo(problem, bar.update)
        try:
            demo.run(args.record, args.overwrite)
        except SoftMpcError as error:
            if not len(demo.log):
                raise
            cut_short = error  # The steps up to here show why, so they are written first.
    if warnings := demo.diagnostics["design_warnings"]:
        common.warn(warnings)
    extra = {"solver": demo.diagnostics["back_end"]} | ({"bag": args.record} if args.record else {})
    common.finish(args, problem, demo.log, extra)
    if cut_short is not None:
        raise cut_short


def _unused_plot_name() -> Path:
    """A file that the user did not name must not replace one of theirs."""
    path, number = Path("softmpc_demo.png").absolute(), 1
    while path.exists():
        number += 1
        path = path.with_name(f"softmpc_demo_{number}.png")
    return path
