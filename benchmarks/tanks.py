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
from softmpc_ros.solvers.compiler import cache_folder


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
        "IPOPT, warm multipliers": Ipopt(problem, WARM),
        "IPOPT, warm multipliers, tol 1e-11": Ipopt(problem, {**WARM, "ipopt.tol": 1e-11}),
        "do-mpc": DoMpc(problem),
    }
    acados_rival.install(cache_folder() / "benchmark")
    with tempfile.TemporaryDirectory() as folder:
        for name, qp_solver in acados_rival.QP_SOLVERS.items():
            for digits in (6, 4, 3):
                build = Path(folder, f"{qp_solver.lower()}_{digits}")
                contestants[f"acados, {name}, tol 1e-{digits}"] = acados_rival.Acados(
                    problem, qp_solver, 10.0**-digits, build
                )
        print_race(race(contestants, states), reference)
