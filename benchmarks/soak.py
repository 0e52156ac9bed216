"""A long closed loop in which states, readings, references, signals and the back end misbehave.

Run `python -m benchmarks.soak`. It fails on any bad input, and if memory grows.
"""

from __future__ import annotations

import argparse
import gc
import importlib
import resource
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.soak_orders import Orders
from softmpc_ros import Controller, Estimator, load_problem
from softmpc_ros.cli import common
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation import Disturbances, NoisySensors, Plant

BAD_STATE_RATE = 0.01
FAULT_RATE = 0.05
WARM_UP = 0.1  # The share of the steps after which memory must stay flat.
ALLOWED_GROWTH = 2_000_000  # Bytes, for the allocator's noise: about 11 a step in a full run.
BAD_VALUES = (np.nan, np.inf, -np.inf, 1e12, -1e12, 1e300, -1e300, None)
LOST_AFTER = 20  # Steps in a row with an estimate that `is_far`.
FAILURES = ("bad inputs", "wrongly accepted", "wrongly refused", "estimates lost")
VARIANTS = {
    "four_tank_sensed": (
        "four_tank",
        {"estimator": {"measured": ["h1", "h2"], "noise": 0.005}, "tracking.offset_free": True},
    ),
    "drive_sensed": (
        "differential_drive",
        {"estimator": {"measured": ["x", "y", "yaw"], "noise": 0.005}, "ros": None},
    ),
}


@contextmanager
def faulty_back_end() -> Iterator[None]:
    """Offer the tests' misbehaving back end under the name `faulty`."""
    before = sys.path.copy()
    with tempfile.TemporaryDirectory() as folder:
        sys.path += [str(Path(__file__).parents[1] / "test"), folder]
        importlib.import_module("support.faulty").install(Path(folder))
        try:
            yield
        finally:
            sys.path[:] = before


def resident_bytes() -> int:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def measured(x: Vector, rng: np.random.Generator) -> Vector:
    """The state or the readings, now and then with an absurd entry, or with one missing."""
    if rng.random() >= BAD_STATE_RATE:
        return x
    value = BAD_VALUES[rng.integers(len(BAD_VALUES))]
    if value is None:
        return x[:-1]
    x[rng.integers(len(x))] = value
    return x


def is_far(problem: Problem, estimate: Vector, x: Vector) -> bool:
    """Whether a measured state's estimate is off by over a scale; an angle's, by over a radian."""
    model, error = problem.model, np.abs(estimate - x) / problem.state_scale
    angles = list(model.angles)
    error[angles] = np.abs(np.angle(np.exp(1j * (estimate - x)[angles])))
    assert problem.estimator is not None
    return bool((error[np.isin(model.states, problem.estimator.measured)] > 1).any())


def soak(problem: Problem, steps: int, seed: int) -> Counter[str]:
    """Count what happens in a run. A refused state leaves the last input on the plant."""
    problem = load_problem(
        problem,
        {
            "solver": {"name": "faulty", "options": {"rate": FAULT_RATE, "seed": seed}},
            "simulation.disturbance": {"profile": "heavy_tailed", "seed": seed},
        },
    )
    plant, disturbances, bounds = Plant(problem), Disturbances(problem), problem.actuator_set
    sensors, rng = NoisySensors(problem), np.random.default_rng(seed)
    estimator = None if problem.estimator is None else Estimator(problem)
    names = problem.model.states if estimator is None else estimator.measured
    counts: Counter[str] = Counter(dict.fromkeys(FAILURES, 0))
    with closing(Controller(problem)) as controller, common.progress(steps, problem.name) as bar:
        orders, u, warm, astray = Orders(controller, seed, counts), controller.safe_input, 0, 0
        for k in range(steps):
            if k == int(WARM_UP * steps):
                warm = resident_bytes()
            orders.give(plant.x, u)
            signals = controller.signals
            y = measured(sensors.read(k, plant.x, u, signals), rng)
            usable = len(y) == len(names) and (estimator is not None or np.isfinite(y).all())
            try:
                if estimator is None:
                    step = controller.step(y)
                else:
                    x = estimator.step(y, u, signals)
                    step = controller.step(x, offset=estimator.offset)
                    astray = (astray + 1) * is_far(problem, x, plant.x)
                    counts["estimates lost"] += int(astray == LOST_AFTER)
                    counts["readings left out"] = estimator.rejected
            except StateError:
                counts["wrongly refused" if usable else "refused"] += 1
            else:
                counts[str(step.status) if usable else "wrongly accepted"] += 1
                counts["V_slack over its bound"] += not step.bound_kept
                inside = (bounds.lower <= step.u) & (step.u <= bounds.upper) & np.isfinite(step.u)
                counts["bad inputs"] += not inside.all()
                u = step.u if inside.all() else u
            plant.step(u, disturbances.at(k), signals)
            bar.update()
        counts["growth [bytes]"] = resident_bytes() - warm
    return counts


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "problems", nargs="*", default=["mass_spring_damper", "four_tank", *VARIANTS]
    )
    parser.add_argument("--steps", type=common.whole_number(1), default=200_000, help="for each")
    parser.add_argument("--seed", type=common.whole_number(0), default=0)
    args = parser.parse_args(argv)
    with faulty_back_end():
        problems = [load_problem(*VARIANTS.get(name, (name,))) for name in args.problems]
        results = [soak(problem, args.steps, args.seed) for problem in problems]
    keys = sorted({key for counts in results for key in counts})
    rows = [[key, *(counts[key] for counts in results)] for key in keys]
    print(common.table([[f"{args.steps} steps", *args.problems], *rows]))
    failed = any(
        counts["growth [bytes]"] > ALLOWED_GROWTH or any(counts[key] for key in FAILURES)
        for counts in results
    )
    print("FAILED" if failed else "passed")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
