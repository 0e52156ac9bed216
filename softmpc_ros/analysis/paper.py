"""The experiments of Köhler and Zeilinger, arXiv:2207.10216, and the values that it prints."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmpc_ros.analysis.compare import simulate, step_costs
from softmpc_ros.analysis.run_log import Run
from softmpc_ros.controller import Controller
from softmpc_ros.problem import Problem, bundled_problems, load_problem
from softmpc_ros.simulation import Disturbances

Progress = Callable[[], Any]

SCALINGS = (1.0, 1.52, 4.0)
LINEAR = ("relaxed", "soft_p", "soft_t", "soft_g")
TANK = ("nominal", "soft_p", "relaxed", "implicit", "robust")
UNDISTURBED_STEPS = 51  # k = 0..50

# What the paper prints. None stands for infeasible, and times are in milliseconds.
PRINTED_COSTS: dict[float, dict[str, float | None]] = {
    1.0: dict(zip(LINEAR, (100.0, 100.0, 100.0, 116.2), strict=True)),
    1.52: dict(zip(LINEAR, (100.0, None, 102.4, 109.0), strict=True)),
    4.0: dict(zip(LINEAR, (100.0, None, None, 96.7), strict=True)),
}
PRINTED_FEASIBLE_POINTS = 9863
PRINTED_GRID_TIMES = dict(zip(("nominal", *LINEAR), (3.73, 3.98, 7.42, 10.79, 6.91), strict=True))
PRINTED_TANK_TIMES = {"nominal": 13.0, "soft_p": 16.3, "relaxed": 15.5}
PRINTED_TANK_ERRORS = {"nominal": 100.0, "soft_p": 99.78, "relaxed": 99.86}


def example(name: str, formulation: str = "relaxed") -> Problem:
    """A bundled problem, whatever files the current folder holds."""
    return load_problem(bundled_problems()[name], {"formulation.type": formulation})


def _run(problem: Problem, disturbances: Disturbances | None = None) -> Run:
    with closing(Controller(problem)) as controller:
        return simulate(controller, disturbances)


def linear_runs(progress: Progress = lambda: None) -> dict[float, dict[str, Run]]:
    """Figure 1: the mass-spring-damper from `c * x0`, by c and by formulation."""
    runs: dict[float, dict[str, Run]] = {c: {} for c in SCALINGS}
    for name in LINEAR:
        problem = example("mass_spring_damper", name)
        for c in SCALINGS:
            start = {"simulation.x0": c * problem.simulation.x0}
            runs[c][name] = _run(load_problem(problem, start))
            progress()
    return runs


def relative_costs(runs: dict[str, Run]) -> dict[str, float | None]:
    """A row of Table 1: closed-loop costs in percent of the relaxed formulation's."""
    problem = example("mass_spring_damper")
    costs = {name: float(step_costs(run, problem).sum()) for name, run in runs.items()}
    return {
        name: 100 * cost / costs["relaxed"] if runs[name].infeasible_at is None else None
        for name, cost in costs.items()
    }


def grid_points(size: int = 101) -> NDArray[np.float64]:
    """A grid over the mass-spring-damper's state constraints, with the position running fastest."""
    bounds = example("mass_spring_damper").state_set
    axes = np.linspace(bounds.lower, bounds.upper, size).T
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def solve_each(
    formulation: str, points: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Table 2: whether each point has a solution, and the seconds that its step took."""
    solved, times = [], []
    with closing(Controller(example("mass_spring_damper", formulation))) as controller:
        for x in points:
            controller.reset()
            step = controller.step(x)
            solved.append(step.status == "optimal")
            times.append(step.solve_time)
    return np.array(solved), np.array(times)


def tank_runs(
    disturbances: str | os.PathLike[str] | None = None,
    formulations: tuple[str, ...] = TANK,
    progress: Progress = lambda: None,
) -> dict[str, Run]:
    """Figure 2: the four tanks under a file's disturbances, or under the bundled seeded ramp."""
    sequence = Disturbances(example("four_tank"), disturbances)
    runs = {}
    for name in formulations:
        runs[name] = _run(example("four_tank", name), sequence)
        progress()
    return runs


def relative_errors(runs: dict[str, Run]) -> dict[str, float | None]:
    """Table 3: the tracking error before the disturbances, in percent of nominal MPC's."""
    problem = example("four_tank")
    costs = {name: step_costs(run, problem)[:UNDISTURBED_STEPS] for name, run in runs.items()}
    return {
        name: float(100 * cost.sum() / costs["nominal"].sum())
        if len(cost) == len(costs["nominal"]) == UNDISTURBED_STEPS
        else None
        for name, cost in costs.items()
    }


@dataclass(frozen=True)
class Reproduction:
    """The runs behind the two figures, and each table's cells as ours beside the printed one."""

    linear: dict[float, dict[str, Run]]
    tank: dict[str, Run]
    tables: dict[str, Any]


STAGES = len(SCALINGS) * len(LINEAR) + len(PRINTED_GRID_TIMES) + len(TANK)


def _beside(ours: dict[str, Any], printed: dict[str, Any]) -> dict[str, Any]:
    return {name: {"ours": ours[name], "printed": value} for name, value in printed.items()}


def reproduce(
    disturbances: str | os.PathLike[str] | None = None,
    grid: int = 101,
    progress: Progress = lambda: None,
) -> Reproduction:
    """All of the paper's experiments. `progress` is called `STAGES` times."""
    tank = tank_runs(disturbances, progress=progress)
    linear = linear_runs(progress)
    points = grid_points(grid)
    feasible, _ = solve_each("nominal", points)
    grid_times = {}
    for name in PRINTED_GRID_TIMES:
        grid_times[name] = 1e3 * float(solve_each(name, points[feasible])[1].mean())
        progress()
    tank_times = {
        name: 1e3 * float(run.column("solve_time")[:UNDISTURBED_STEPS].mean())
        for name, run in tank.items()
    }
    tables = {
        "table_1": {
            f"{c:.2f}": _beside(relative_costs(linear[c]), PRINTED_COSTS[c]) for c in SCALINGS
        },
        "table_2": {
            "grid": grid,
            "feasible_points": {"ours": int(feasible.sum()), "printed": PRINTED_FEASIBLE_POINTS},
            "time_ms": _beside(grid_times, PRINTED_GRID_TIMES),
        },
        "table_3": {
            "time_ms": _beside(tank_times, PRINTED_TANK_TIMES),
            "tracking_error": _beside(relative_errors(tank), PRINTED_TANK_ERRORS),
        },
        "infeasible_at": {name: run.infeasible_at for name, run in tank.items()},
    }
    return Reproduction(linear, tank, tables)
