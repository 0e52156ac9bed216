"""How long the offline design takes: plants with 12 states and 4 inputs, and the bundled problems.

Run it as `python -m benchmarks.design_time`. Each row is the slowest formulation of its problem, in
seconds and as a multiple of the mass-spring-damper's. The status is 1 if a plant takes over 5 s.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from scipy.linalg import block_diag, expm

from softmpc_ros.cache import cache_folder
from softmpc_ros.design import design
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import FORMULATIONS, bundled_problems, load_problem
from softmpc_ros.problem.arrays import Matrix

LIMIT = 5.0


def written(A: Matrix, B: Matrix, time: str, sample_time: float, **more: Any) -> dict[str, Any]:
    states, inputs = [f"x{i}" for i in range(12)], [f"u{i}" for i in range(4)]
    return {
        "sample_time": sample_time,
        "horizon": 20,
        "model": {
            "states": states,
            "inputs": inputs,
            "time": time,
            "A": A.tolist(),
            "B": B.tolist(),
        },
        "constraints": {
            "states": {name: [-1, 1] for name in states},
            "inputs": {name: [-1, 1] for name in inputs},
        },
        "cost": {"Q": 1, "R": 1},
        **more,
    }


def plants() -> Iterator[tuple[str, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    for name, radius in (("stable", 0.95), ("unstable", 1.1)):
        A = rng.normal(size=(12, 12))
        A *= radius / np.abs(np.linalg.eigvals(A)).max()
        yield f"random, {name}", written(A, rng.normal(size=(12, 4)), "discrete", 1)

    springs = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    A, B = (
        np.block([[0 * springs, np.eye(6)], [-springs, 0 * springs]]),
        np.eye(12)[:, [6, 8, 9, 11]],
    )
    yield "six undamped masses, 10 Hz", written(A, B, "continuous", 0.1)
    yield "the same, 1 kHz", written(A, B, "continuous", 0.001)
    yield "the same, tracking", written(A, B, "continuous", 0.1, tracking={"outputs": ["x0"]})

    rates = 10.0 ** -np.linspace(0, 4, 6)
    modes = expm(block_diag(*(rate * np.array([[-0.1, 1], [-1, -0.1]]) for rate in rates)))
    basis = 3 * np.eye(12) + rng.normal(size=(12, 12))
    A, B = basis @ modes @ np.linalg.inv(basis), 1e-4 * rng.normal(size=(12, 4))
    yield "time constants from 10 to 1e5 steps", written(A, B, "discrete", 1)


def slowest(source: str | dict[str, Any]) -> tuple[float, str]:
    """The median of three first designs, for the formulation where that is longest."""
    medians = []
    for kind in FORMULATIONS:
        problem, times = load_problem(source, {"formulation.type": kind}), []
        try:
            for _ in range(3):
                for file in cache_folder().glob("*.design"):
                    file.unlink()
                start = perf_counter()
                design(problem)
                times.append(perf_counter() - start)
        except DesignError:
            continue  # This formulation does not exist for this plant.
        medians.append((float(np.median(times)), kind))
    return max(medians)


def main() -> int:
    reference, longest = slowest("mass_spring_damper")[0], 0.0
    for name, source in [*plants(), *((name, name) for name in bundled_problems())]:
        seconds, kind = slowest(source)
        longest = max(longest, seconds)
        print(f"{name:38} {kind:9} {seconds:6.2f} s {seconds / reference:6.1f} x", flush=True)
    return int(longest > LIMIT)


if __name__ == "__main__":
    with TemporaryDirectory() as os.environ["SOFTMPC_CACHE"]:
        sys.exit(main())
