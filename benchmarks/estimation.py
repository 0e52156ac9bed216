"""What estimating the state costs: in closed loop, and in the time of a tick.

Run `python -m benchmarks.estimation`.
"""

from __future__ import annotations

import argparse
from contextlib import closing
from time import perf_counter

import numpy as np

from softmpc_ros import Controller, load_problem
from softmpc_ros.analysis.compare import simulate, step_costs
from softmpc_ros.analysis.run_log import Run
from softmpc_ros.cli import common
from softmpc_ros.estimation import Timeline
from softmpc_ros.problem import Problem
from softmpc_ros.simulation import Disturbances, NoisySensors, Plant

MOVING = {"tracking.target": [0.5], "ros": None}
TANKS = {"tracking.target": [0.8, 0.8], "simulation.disturbance": None, "simulation.steps": 400}
LEAKING = TANKS | {
    "simulation.plant.equations.h1": "-1.15*c1*sqrt(h1) + c3*sqrt(h3) + 0.3*q1/216",
    "tracking.offset_free": True,
}
DRAINING = TANKS | {"simulation.plant.parameters.c3": 0.009, "tracking.offset_free": True}
CASES = {
    "Cart-pole moving 0.5 m, 1 mm and 1 mrad": ("cart_pole", MOVING, ["position", "angle"], 1e-3),
    "Cart-pole staying, the same": ("cart_pole", {"ros": None}, ["position", "angle"], 1e-3),
    "Four tanks, 5 mm": ("four_tank", TANKS, ["h1", "h2"], 5e-3),
    "The same with a leak in `h1`": ("four_tank", LEAKING, ["h1", "h2"], 5e-3),
    "The same with `h3` draining 20 % faster": ("four_tank", DRAINING, ["h1", "h2"], 5e-3),
}


def sensed(case: str) -> Problem:
    name, keys, measured, noise = CASES[case]
    return load_problem(name, keys | {"estimator": {"measured": measured, "noise": noise}})


def run_of(problem: Problem, seed: int = 0) -> Run:
    with closing(Controller(problem)) as controller:
        return simulate(controller, Disturbances(problem, seed=seed))


def costs(run: Run, full: Run, problem: Problem) -> np.ndarray:
    """The squared tracking error, and the stage cost about where the full state's run ends."""
    x, u = run.x - full.x[-1], run.u - full.u[-1]
    stages = np.sum(x @ problem.Q * x) + np.sum(u @ problem.R * u)
    return np.array([step_costs(run, problem).sum(), stages])


def closed_loop_row(case: str, seeds: int) -> list[str]:
    problem = sensed(case)
    assert problem.tracking is not None
    full = run_of(load_problem(problem, {"estimator": None}))
    runs = [run_of(problem, seed) for seed in range(seeds)]
    ratios = np.array([costs(run, full, problem) / costs(full, full, problem) for run in runs])
    ends = [run.values(problem.tracking.outputs)[-1] - problem.tracking.target for run in runs]
    figures = (f"{each.mean():.3f} ({each.max():.3f})" for each in ratios.T)
    return [case, *figures, f"{1e3 * np.abs(ends).max():.1f} mm"]


def tick_times(problem: Problem, steps: int) -> np.ndarray:
    """Median seconds in the filter and in the controller, called in turn as the node calls them."""
    plant, sensors, timeline = Plant(problem), NoisySensors(problem), Timeline(problem)
    times = np.zeros((steps, 2))
    with closing(Controller(problem)) as controller:
        u = controller.safe_input
        for k in range(steps):
            if k % 200 == 199:
                controller.set_target(-controller.target)
            now, y = k * timeline.sample, sensors.read(k, plant.x, u)
            began = perf_counter()
            timeline.measured(now, y)
            x, offset = timeline.state(now), timeline.offset
            estimated = perf_counter()
            u = controller.step(x, offset=offset).u
            solved = perf_counter()
            timeline.applied(now, u)
            times[k] = estimated - began + perf_counter() - solved, solved - estimated
            plant.step(u)
    return np.median(times, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=common.whole_number(0), default=20, help="of the noise")
    seeds = parser.parse_args().seeds
    if seeds:
        print(f"Over the cost with the full state: mean (largest) of {seeds} seeds\n")
        print("| Plant and noise | Tracking error | Stage cost | Largest error at the end |")
        print("|---|---|---|---|")
        for case in CASES:
            print(f"| {' | '.join(closed_loop_row(case, seeds))} |", flush=True)
    filtering, solving = 1e6 * tick_times(sensed(next(iter(CASES))), 4000)
    print(
        f"\nA cart-pole tick: {solving:.0f} us in the controller, and {filtering:.0f} us in the "
        f"filter, which adds {100 * filtering / solving:.0f} %"
    )


if __name__ == "__main__":
    main()
