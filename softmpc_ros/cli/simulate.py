"""`softmpc simulate`: the closed loop without ROS."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing

from softmpc_ros.analysis.compare import logged_steps
from softmpc_ros.analysis.run_log import Layout, Run
from softmpc_ros.cli import common
from softmpc_ros.controller import Controller
from softmpc_ros.errors import StateError


def add_arguments(parser: ArgumentParser) -> None:
    common.add_problem(parser)
    common.add_scenario(parser)
    common.add_outputs(parser)
    common.add_record(parser)


def run(args: Namespace) -> None:
    problem = common.load(args)
    disturbances = common.disturbances(problem)
    common.check_outputs(args)
    if args.record:
        from softmpc_ros.analysis.bag_record import record_run
        from softmpc_ros.analysis.bags import check_bag_path

        check_bag_path(args.record, args.overwrite)
    with common.design_progress() as progress:
        controller = Controller(problem, progress=progress)
    for warning in filter(None, (*controller.design.warnings, controller.backend_note)):
        common.warn(warning)

    log = Run(Layout.of(problem), problem.formulation.type)
    extra = {"solver": controller.backend_name}
    cut_short = None
    with closing(controller), common.progress(problem.simulation.steps, problem.name) as bar:
        try:
            for row in logged_steps(controller, disturbances):
                log.append(row)
                bar.update()
        except StateError as error:
            cut_short = error  # The steps up to here show why, so they are written first.
    if args.record:
        record_run(args.record, problem, log, args.overwrite, controller.design.choice)
        extra["bag"] = args.record
    common.finish(args, problem, log, extra)
    if cut_short is not None:
        raise cut_short
