"""The four tanks under huge disturbances and short deadlines, and the time to start."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.race import duration, print_table
from softmpc_ros import Controller, Problem, Status, Step, load_problem
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.simulation import Disturbances, Plant


def _disturbances(problem: Problem, data: Path | None) -> Matrix:
    source = Disturbances(problem, file=data and data / "authors/tank_disturbance.csv")
    return np.array([source.at(k) for k in range(problem.simulation.steps)])


def _loop(controller: Controller, disturbances: Matrix) -> list[Step]:
    plant, steps = Plant(controller.problem), []
    for w in disturbances:
        steps.append(controller.step(plant.x))
        plant.step(steps[-1].u, w)
    return steps


def _share(steps: list[Step]) -> str:
    optimal = np.mean([step.status is Status.OPTIMAL for step in steps])
    backup = np.mean([step.solver_status.startswith("ipopt") for step in steps])
    return f"{optimal:.1%} ({backup:.1%})"


def run_robustness(data: Path | None) -> None:
    rows = []
    for exponent in range(1, 8):
        problem = load_problem("four_tank", {"formulation.lambda": 10.0**exponent})
        loop = _loop(Controller(problem), 20 * _disturbances(problem, data))
        controller = Controller(problem)
        jumps = [controller.step(x) for x in np.random.default_rng(0).uniform(0, 2.5, (1000, 4))]
        rows.append([f"1e{exponent}", _share(loop), _share(jumps)])
    print_table(["lambda", "20 times the disturbances", "1,000 jumps"], rows)


def run_deadline(data: Path | None) -> None:
    problem, rows = load_problem("four_tank"), []
    tracking, disturbances = problem.tracking, _disturbances(problem, data)
    deadline = unhurried = None
    for _ in range(2):
        controller = Controller(problem)
        controller.deadline = deadline
        steps = _loop(controller, disturbances)
        error = sum(np.sum((tracking.C @ step.x - tracking.target) ** 2) for step in steps)
        times, unhurried = [step.solve_time for step in steps], unhurried or error
        rows.append(
            [duration(deadline) if deadline else "none"]
            + [duration(value) for value in np.percentile(times, [50, 99])]
            + [sum(step.deadline_missed for step in steps), f"{error / unhurried:.1%}"]
        )
        deadline = float(np.median(times)) / 2
    print_table(["Deadline", "Median", "p99", "Missed", "Summed tracking error"], rows)


def run_start(data: Path | None) -> None:
    """A new interpreter, to the end of the first step. The first of four starts fills the cache."""
    program = (
        "import sys; from softmpc_ros import Controller, load_problem;"
        "p = load_problem(sys.argv[1]); Controller(p).step(p.simulation.x0)"
    )
    rows = []
    for name in ("mass_spring_damper", "four_tank", "pendulum", "cart_pole"):
        times = []
        for _ in range(4):
            began = perf_counter()
            subprocess.run([sys.executable, "-c", program, name], check=True)
            times.append(perf_counter() - began)
        rows.append([name, f"{np.median(times[1:]):.2f} s"])
    print_table(["Problem", "Start with a warm cache"], rows)
