"""Closed loops with noise in which every step does the least work, beside unhurried ones."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.examples.right_model import EXAMPLES, judge
from benchmarks.gallery import catalogue
from benchmarks.gallery.loops import Loop, goal
from benchmarks.race import print_table
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.simulation import Plant, signals_at
from softmpc_ros.simulation.conditions import NOISE

_TIME = 1.5
"""A run lasts so many times the file's scenario, since a hurried plant may arrive later."""
_OTHERS = ("seven_joints",)
NAMES = (*catalogue.NAMES, *_OTHERS, *EXAMPLES)


class Outcome(NamedTuple):
    cost: float
    """The summed stage cost or, along a reference, the mean squared distance from it."""
    start: float
    left: float
    """From the goal, in scales: at first, and the mean of the last tenth of the run."""
    violation: float
    cut: float
    """The share of steps in which a solve was cut."""


def load(name: str) -> Problem:
    if name in EXAMPLES:
        return load_problem(name)
    if name in _OTHERS:
        return load_problem(Path(__file__).with_name("problems") / f"{name}.yaml")
    # The far target is beyond any run's reach.
    return catalogue.load(name, {"tracking.target": [4]} if name == "far_target" else None)


def run(problem: Problem, work_limit: int | None, seed: int = 0) -> Outcome:
    model, plant, random = problem.model, Plant(problem), np.random.default_rng(seed)
    states, steps, rows = [problem.simulation.x0], [], []
    with closing(Controller(problem)) as controller:
        controller.work_limit, reference = work_limit, controller.reference
        for name, (times, values) in problem.simulation.signals.items():
            controller.set_signal(name, values, times)
        for k in range(round(_TIME * problem.simulation.steps)):
            x, signals = states[-1], signals_at(problem, k)
            steps.append(
                controller.step(x + NOISE * problem.state_scale * random.normal(size=len(x)))
            )
            rows.append(model.quantity_values(x, steps[-1].u, signals))
            states.append(plant.step(steps[-1].u, signals=signals))
    at = list(problem.tracking.indices if problem.tracking else range(model.nx))
    quantities, wanted = np.array(rows), goal(problem, controller.design)
    if reference is None:
        loop = Loop(problem, np.array(states), np.array([step.u for step in steps]))
        cost, violation = loop.cost(controller.design), loop.worst_violation()
    else:
        wanted[at], judged = reference.goal, judge(problem, quantities)
        cost, violation = judged.error**2, max(judged.violation, 0.0)
    errors = (model.space.difference(quantities, wanted) / problem.quantity_scale)[:, at]
    start, left = np.abs([errors[0], errors[-len(errors) // 10 :].mean(axis=0)]).max(axis=1)
    return Outcome(cost, start, left, violation, np.mean([step.deadline_missed for step in steps]))


def run_all(data: Path | None) -> None:
    rows = []
    for name in NAMES:
        problem = load(name)
        runs = np.array([[run(problem, limit, seed) for seed in range(5)] for limit in (None, 1)])
        free, least = (Outcome(*each) for each in runs.mean(axis=1))
        rows.append(
            [f"`{name}`", f"{least.cost / free.cost:.2f}", f"{least.left:.2f}, {free.left:.2f}"]
            + [f"{least.violation:.2f}, {free.violation:.2f}", f"{100 * least.cut:.0f} %"]
        )
    titles = ["Cost ratio", "Distance left: least, unhurried", "Violation: least, unhurried", "Cut"]
    print_table(["Problem", *titles], rows)
