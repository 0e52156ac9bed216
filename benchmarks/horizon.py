"""Time and memory against the horizon, and the measurement by which `auto` chooses."""

from __future__ import annotations

import ctypes
import gc
from pathlib import Path

import numpy as np

from benchmarks.race import Ours, duration, print_table, race
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.simulation import closed_loop

HORIZONS = (20, 200, 2000)
STEPS = 60
_LONGEST_COMPARED = 200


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


_UNCOMPILED = {"name": "sqp", "compile": False}
PLANTS = {
    "masses": (masses, {"name": "daqp"}),
    "tanks": (tanks, _UNCOMPILED),
    "quadrotor": (quadrotor, _UNCOMPILED),
}


class _HeapUse(ctypes.Structure):
    _fields_ = [(f"field{i}", ctypes.c_size_t) for i in range(10)]


def _heap() -> int:
    """Bytes that malloc has handed out (glibc), which unlike the resident size is exact."""
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _HeapUse
    use = mallinfo()
    return use.field4 + use.field7  # mapped blocks, and blocks in the arenas


def run(data: Path | None) -> None:
    rows = []
    for plant, (make, condensed) in PLANTS.items():
        before = None
        Controller(make(HORIZONS[0]))  # loads the libraries, which are no part of its memory
        for horizon in HORIZONS:
            problem = make(horizon)
            others = {"condensed": condensed, "piqp": {"name": "piqp"}}
            others = others if horizon <= _LONGEST_COMPARED else {}
            empty = _heap()
            auto = Ours(problem)
            states = np.array([step.x for step in closed_loop(auto.controller, steps=STEPS)])
            memory = _heap() - empty
            auto.controller.reset()
            rivals = {n: Ours(load_problem(problem, {"solver": s})) for n, s in others.items()}
            results = race({"auto": auto, **rivals}, states)
            now = np.array([results["auto"].median, memory])
            growth = [f"{ratio:.1f}" for ratio in now / before] if before is not None else ["", ""]
            before = now
            times = {n: f"{duration(r.median)} ({duration(r.p99)})" for n, r in results.items()}
            rows.append(
                [plant, horizon, times["auto"], growth[0], f"{memory / 1e6:.1f} MB", growth[1]]
                + [times.get("condensed", ""), times.get("piqp", ""), results["auto"].failures]
            )
            del auto, rivals
    print_table(
        ["Plant", "Horizon", "`auto`", "Growth", "Memory", "Growth", "Condensed", "`piqp`"]
        + ["Failures"],
        rows,
    )
