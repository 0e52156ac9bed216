"""`softmpc design`: what was computed for a problem, and which guarantees hold."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict
from textwrap import fill
from typing import Any

import numpy as np

from softmpc_ros.cli import common
from softmpc_ros.design import Design, design, expects_references, for_references
from softmpc_ros.design.ends.traits import BASELINES
from softmpc_ros.design.findings.constants import MEANINGS, constants
from softmpc_ros.design.findings.guarantees import assumptions, theorems
from softmpc_ros.design.findings.summary import summarise
from softmpc_ros.design.result import Choice
from softmpc_ros.design.trial.search import WORST
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix

_CLASSES = {"stable": "stable", "marginal": "marginally stable", "unstable": "unstable"}
_TITLES = {
    "plans": "Plans",
    "holds": "Holds",
    "does_not_hold": "Does not hold",
    "change": "To change",
}
_WIDEST = 8
"""Matrices with more columns are printed by --json alone."""


def add_arguments(parser: ArgumentParser) -> None:
    common.add_problem(parser)
    common.add_outputs(parser, csv=False)


def run(args: Namespace) -> None:
    problem = common.load(args)
    common.check_outputs(args)
    with common.design_progress() as progress:
        result = design(problem, progress)
        moving = for_references(problem, result) if expects_references(problem) else None
    report = _report(problem, result, moving)
    if args.plot:
        from softmpc_ros.analysis.set_plots import plot_sets

        plot_sets(args.plot, problem, result)
        report["plot"] = str(args.plot)
    if args.json:
        common.print_json(report)
    else:
        print("\n\n".join(_sections(problem, result, report)), flush=True)
    for warning in result.warnings:
        common.warn(warning)


def _report(problem: Problem, result: Design, moving: Design | None) -> dict[str, Any]:
    kind = problem.formulation.type
    found = assumptions(problem, result)
    following = theorems(problem, result, found)
    return {
        "summary": asdict(summarise(problem, result, following, moving)),
        "problem": problem.name,
        "formulation": kind,
        "linear": problem.model.linear,
        "plant_class": result.plant_class,
        "end": result.end.kind,
        "stages": result.end.stages,
        "trial": [
            {**tried.candidate._asdict(), "cost_ratio": tried.ratio}
            for tried in (result.choice.tried if result.choice else ())
        ],
        "state_scale": problem.state_scale,
        "input_scale": problem.input_scale,
        "lambda": None if kind in BASELINES else result.lam,
        "soft_weight": result.soft_weight if kind.startswith("soft") else None,
        **{key: getattr(result, key) for key in ("P", "K", "M", "W", "radius", "x_rest", "u_rest")},
        "state_set": asdict(result.state_set),
        "input_set": asdict(result.input_set),
        "terminal": None if result.terminal is None else asdict(result.terminal),
        "assumptions": [asdict(finding) for finding in found],
        "theorems": [asdict(finding) for finding in following],
        "constants": constants(problem, result),
        "warnings": result.warnings,
    }


def _sections(problem: Problem, result: Design, report: dict[str, Any]) -> Iterator[str]:
    yield "\n".join(_opening(report["summary"]))
    if result.choice and result.choice.tried:
        yield common.table(
            [("End tried", "Stages", "Cost over the best", ""), *_trial(result.choice)]
        )
    yield common.table(list(_ingredients(problem, result)))
    for title, key in (("Assumption", "assumptions"), ("Guarantee", "theorems")):
        yield common.table([(title, "", ""), *(tuple(row.values()) for row in report[key])])
    if values := report["constants"]:
        rows = [(name, _number(name, value), MEANINGS[name]) for name, value in values.items()]
        yield common.table([("Constant", "", ""), *rows])
    if "plot" in report:
        yield f"plot  {report['plot']}"


def _opening(summary: dict[str, list[str]]) -> Iterator[str]:
    for key, title in _TITLES.items():
        sentences = summary[key] or (["Nothing."] if key == "change" else [])
        for index, sentence in enumerate(sentences):
            first = f"{'' if index else title:15}"
            yield fill(sentence, 100, initial_indent=first, subsequent_indent=" " * 17)


def _trial(choice: Choice) -> Iterator[tuple[str, ...]]:
    for candidate, ratio in choice.tried:
        kind, stages, weighted, _ = candidate
        length = f"{weighted} + {stages - weighted}" if stages > weighted else str(stages)
        cost = f"up to {ratio:.2f}" if ratio < WORST else f"{WORST:.0f} or more, or it failed"
        yield kind, length, cost, "chosen" * (candidate == choice.candidate)


def _number(name: str, value: float) -> str:
    near_one = name.startswith("rho") and 0 < 1 - value < 1e-5
    return f"1 - {1 - value:.2g}" if near_one else f"{value:.6g}"


def _ingredients(problem: Problem, result: Design) -> Iterator[tuple[str, str]]:
    formulation, linear = problem.formulation, problem.model.linear
    kind = formulation.type

    def source(given: object) -> str:
        return "designed" if given is None else "given"

    yield "problem", f"{problem.name} ({kind}, {'tracking' if problem.tracking else 'regulation'})"
    plant = _CLASSES[result.plant_class]
    yield "plant", f"linear, {plant}" if linear else f"nonlinear, {plant} at rest"
    scales = zip(problem.model.quantities, problem.quantity_scale, strict=True)
    yield "scales", ", ".join(f"{name} {scale:.3g}" for name, scale in scales)
    if kind.startswith("soft"):
        yield from _matrix("soft weight", result.soft_weight[None], source(formulation.soft_weight))
    if kind in BASELINES:
        return
    yield "lambda", f"{result.lam:.6g}  ({source(formulation.lam)})"
    if result.W is not None:
        yield "M", f"{result.M}  ({source(formulation.M)})"
        yield from _matrix("W", result.W, source(formulation.W))
    elif result.P is not None:
        yield from _matrix("P", result.P, source(formulation.P))
    if result.K is None and result.following is not None:
        yield "kappa", "follows the plan"
    elif result.K is None:
        yield "kappa", "none: the plan's input is applied as it is"
    else:
        yield from _matrix("kappa's K", result.K, source(formulation.K))
    if kind == "robust":
        given = formulation.radius if formulation.disturbance_bound is None else None
        yield "tube radius", f"{result.radius:.6g}  ({source(given)})"
        for title, bounds in (
            ("plan's states", result.state_set),
            ("plan's inputs", result.input_set),
        ):
            boxes = zip(bounds.names, bounds.lower, bounds.upper, strict=True)
            yield (
                title,
                ", ".join(f"{name} in [{low:.4g}, {high:.4g}]" for name, low, high in boxes),
            )


def _matrix(title: str, matrix: Matrix, source: str) -> Iterator[tuple[str, str]]:
    if not 0 < matrix.shape[1] <= _WIDEST:
        yield title, f"{len(matrix)} x {matrix.shape[1]}, see --json  ({source})"
        return
    cells = np.char.mod("%.5g", matrix + 0.0)
    width = max(len(cell) for cell in cells.ravel())
    for index, row in enumerate(cells):
        text = f"[{' '.join(cell.rjust(width) for cell in row)}]"
        yield ("", text) if index else (title, f"{text}  ({source})")
