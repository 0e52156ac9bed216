"""The four tanks against IPOPT, do-mpc and acados."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import acados_rival
from benchmarks.nonlinear_rivals import WARM, DoMpc, Ipopt
from benchmarks.race import Contestant, Ours, print_race, race, read_table
from softmpc_ros import Controller, load_problem
from softmpc_ros.simulation import closed_loop
from softmpc_ros.solvers.native.compiler import cache_folder


def run(data: Path | None) -> None:
    problem = load_problem("four_tank")
    if data is None:
        steps = list(
            closed_loop(Controller(load_problem(problem, {"solver.options.tolerance": 1e-9})))
        )
        states, reference = np.array([s.x for s in steps]), np.array([s.u for s in steps])
    else:
        reference = read_table(data, "tank_converged_inputs.csv")
        states = read_table(data, "authors/tank_proposed.csv")[: len(reference), :4]
    contestants: dict[str, Contestant] = {
        "softmpc_ros": Ours(load_problem(problem, {"solver.compile": True})),
        "softmpc_ros, no compiler": Ours(load_problem(problem, {"solver.compile": False})),
        "IPOPT, defaults": Ipopt(problem, {}),
        "IPOPT, tuned": Ipopt(problem, WARM),
        "IPOPT, tuned, tol 1e-11": Ipopt(problem, {**WARM, "ipopt.tol": 1e-11}),
        "do-mpc": DoMpc(problem),
    }
    acados_rival.install(cache_folder() / "benchmark")
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, settings) in enumerate(acados_rival.SETTINGS.items()):
            build = Path(folder, f"rival_{number}")
            contestants[f"acados, {name}"] = acados_rival.Acados(problem, *settings, build)
        print_race(race(contestants, states), reference)
