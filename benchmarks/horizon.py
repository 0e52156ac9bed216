"""Time and memory against the horizon, and the measurement by which `auto` chooses."""

from __future__ import annotations

import ctypes
import gc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.race import Ours, duration, print_table, race_each
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.simulation import closed_loop

HORIZONS = (20, 200, 2000)
STEPS = 60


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


def quadrotor(horizon: int) -> Problem:
    disturbance = {"profile": "gaussian", "size": 0.005}
    changes = {"tracking.target": [1, 1, 1, 0], "simulation.disturbance": disturbance}
    file = Path(__file__).parent / "problems" / "quadrotor.yaml"
    return load_problem(file, {"horizon": horizon, **changes})


_UNCOMPILED, _PIQP = {"name": "sqp", "compile": False}, {"name": "piqp"}
PLANTS = {
    "masses": (masses, {"name": "daqp"}, 200),
    "tanks": (tanks, _UNCOMPILED, 200),
    "quadrotor": (quadrotor, _UNCOMPILED, 20),
}
"""Each with its condensed back end, and the longest horizon at which that is worth the wait."""


class _HeapUse(ctypes.Structure):
    _fields_ = [(f"field{i}", ctypes.c_size_t) for i in range(10)]


def _heap() -> int:
    """Bytes that malloc has handed out (glibc), which unlike the resident size is exact."""
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _HeapUse
    use = mallinfo()
    return use.field4 + use.field7  # mapped blocks, and blocks in the arenas


def _rows(plant: str) -> Iterator[list[object]]:
    """All horizons take turns, so that the growth is not that of the machine's load."""
    make, condensed, longest = PLANTS[plant]
    Controller(make(HORIZONS[0]))  # loads the libraries, which are no part of its memory
    contestants, states, memory = {}, {}, {}
    for horizon in HORIZONS:
        problem, empty = make(horizon), _heap()
        auto = contestants[horizon, "auto"] = Ours(problem)
        states[horizon] = np.array([step.x for step in closed_loop(auto.controller, steps=STEPS)])
        memory[horizon] = _heap() - empty
        auto.controller.reset()
        for name, solver, limit in ("condensed", condensed, longest), ("piqp", _PIQP, 200):
            if horizon <= limit:
                contestants[horizon, name] = Ours(load_problem(problem, {"solver": solver}))
    results = race_each(contestants, STEPS, lambda key, k, u: states[key[0]][k], block=10)
    times = {key: f"{duration(r.median)} ({duration(r.p99)})" for key, r in results.items()}
    before = None
    for horizon in HORIZONS:
        now = np.array([results[horizon, "auto"].median, memory[horizon]])
        growth = ["", ""] if before is None else [f"{ratio:.1f}" for ratio in now / before]
        before = now
        yield (
            [plant, horizon, times[horizon, "auto"], growth[0], f"{now[1] / 1e6:.1f} MB", growth[1]]
            + [times.get((horizon, name), "") for name in ("condensed", "piqp")]
            + [results[horizon, "auto"].failures]
        )


def run(data: Path | None) -> None:
    header = ["Plant", "Horizon", "`auto`", "Growth", "Memory", "Growth", "Condensed", "`piqp`"]
    print_table([*header, "Failures"], [row for plant in PLANTS for row in _rows(plant)])
