"""`softmpc check`: whether the loop will work on a robot."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing

from softmpc_ros.analysis.check import Finding, checks
from softmpc_ros.cli import common
from softmpc_ros.controller import Controller


def add_arguments(parser: ArgumentParser) -> None:
    common.add_problem(parser)
    common.add_scenario(parser)
    common.add_outputs(parser, csv=False)


def run(args: Namespace) -> int:
    problem = common.load(args)
    common.disturbances(problem)
    common.check_outputs(args)
    with common.design_progress() as progress:
        controller = Controller(problem, progress=progress)
    for warning in filter(None, (*controller.design.warnings, controller.backend_note)):
        common.warn(warning)

    found: list[Finding] = []
    with closing(controller), common.progress(problem.simulation.steps, problem.name) as bar:

        def show(name: str, step: int, most: int) -> None:
            if step == 0:
                bar.set_description(name, refresh=False)
                bar.reset(most)
            bar.update()

        for finding in checks(controller, show):
            found.append(finding)
            if not args.json:
                bar.clear()
                print(finding, flush=True)
    if args.plot:
        from softmpc_ros.analysis.check.plot import plot_checks

        plot_checks(args.plot, problem, found)
    passed = all(finding.verdict != "fails" for finding in found)
    if args.json:
        lines = {
            finding.name: {
                "verdict": finding.verdict,
                "finding": finding.text,
                "keys": [remedy.key for remedy in finding.remedies],
                "advice": [remedy.text for remedy in finding.remedies],
                **finding.figures,
            }
            for finding in found
        }
        summary = {"problem": problem.name, "passed": passed, "checks": lines}
        common.print_json(summary | {"warnings": controller.design.warnings})
    return 0 if passed else 1
