"""Time and memory against the horizon, and whether `auto` picks well."""

from __future__ import annotations

import ctypes
import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.race import Ours, duration, print_table, race
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.simulation import closed_loop

HORIZONS = (20, 50, 100, 200)
STEPS = 100


def masses(horizon: int) -> Problem:
    """Six masses in a chain of springs, four of them pushed: 12 states and 4 inputs."""
    springs = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    A = np.block([[np.zeros((6, 6)), np.eye(6)], [springs, 0.1 * (springs - np.eye(6))]])
    states = [f"{kind}{i}" for kind in "pv" for i in range(6)]
    inputs = [f"f{i}" for i in range(4)]
    B = np.eye(12)[:, [6, 8, 9, 11]]
    return load_problem(
        {
            "version": 1,
            "sample_time": 0.2,
            "horizon": horizon,
            "model": {"states": states, "inputs": inputs, "time": "continuous", "A": A, "B": B},
            "constraints": {
                "states": dict.fromkeys(states, [-2, 2]),
                "inputs": dict.fromkeys(inputs, [-0.5, 0.5]),
            },
            "cost": {"Q": 1, "R": 0.1},
            "simulation": {
                "x0": [1.5, -1.5] * 3 + [0] * 6,
                "disturbance": {"profile": "heavy_tailed", "size": 0.1},
            },
        }
    )


def tanks(horizon: int) -> Problem:
    disturbance = {"profile": "uniform", "size": 0.025}
    return load_problem("four_tank", {"horizon": horizon, "simulation.disturbance": disturbance})


PLANTS = {"12 states": (masses, "daqp"), "tanks": (tanks, "sqp")}


class _HeapUse(ctypes.Structure):
    _fields_ = [(f"field{i}", ctypes.c_size_t) for i in range(10)]


def _heap() -> int:
    """Bytes that malloc has handed out (glibc), which unlike the resident size is exact."""
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _HeapUse
    use = mallinfo()
    return use.field4 + use.field7  # mapped blocks, and blocks in the arenas


def _memory(plant: str, horizon: int) -> int:
    """What one PIQP controller holds after some steps. A first one loads the libraries."""
    controllers, sizes = [], []
    for _ in range(2):
        sizes.append(_heap())
        controllers.append(
            Controller(load_problem(PLANTS[plant][0](horizon), {"solver.name": "piqp"}))
        )
        list(closed_loop(controllers[-1], steps=3))
    return _heap() - sizes[1]


def run(data: Path | None) -> None:
    rows = []
    for plant, (make, condensed) in PLANTS.items():
        first = None
        for horizon in HORIZONS:
            problem = make(horizon)
            auto = Controller(problem)
            states = np.array([step.x for step in closed_loop(auto, steps=STEPS)])
            contestants = {
                name: Ours(load_problem(problem, {"solver.name": name}))
                for name in (condensed, "piqp")
            }
            results = race(contestants, states)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                memory = pool.submit(_memory, plant, horizon).result()
            staged, fastest = results["piqp"].median, min(r.median for r in results.values())
            first = first or (staged, memory)
            rows.append(
                [plant, horizon]
                + [f"{duration(r.median)} ({duration(r.p99)})" for r in results.values()]
                + [f"{staged / first[0]:.1f}", f"{memory / 1e6:.1f} MB", f"{memory / first[1]:.1f}"]
                + [auto.backend_name, f"{results[auto.backend_name].median / fastest:.2f}"]
                + [sum(r.failures for r in results.values())]
            )
    print_table(
        ["Plant", "Horizon", "Condensed", "PIQP", "Time / at 20", "PIQP's memory", "Memory / at 20"]
        + ["`auto`", "`auto` / fastest", "Failures"],
        rows,
    )
