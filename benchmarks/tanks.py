"""The four tanks against IPOPT, do-mpc and acados."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import acados_rival
from benchmarks.acados_rival import Relaxed, Settings
from benchmarks.nonlinear_rivals import WARM, DoMpc, Ipopt
from benchmarks.race import Contestant, Loop, Ours, print_race, race, race_loops, read_table
from softmpc_ros import Controller, load_problem
from softmpc_ros.simulation import Disturbances, closed_loop

_ACADOS = Settings("SQP", "DAQP"), Settings("SQP", "HPIPM"), Settings("RTI", "DAQP")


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
    version = acados_rival.find()
    print(f"acados {version}" if version else acados_rival.MISSING, "\n")
    makers = {"softmpc_ros": partial(Ours, problem)}
    for settings in _ACADOS if version else ():
        makers[str(settings)] = partial(Relaxed, problem, settings)
        contestants[str(settings)] = makers[str(settings)]()
    results = race(contestants, states)

    source = Disturbances(problem, file=data and data / "authors/tank_disturbance.csv")
    loop = Loop(problem, np.array([source.at(k) for k in range(problem.simulation.steps)]))
    loops = race_loops({name: make() for name, make in makers.items()}, loop)
    tracking = problem.tracking
    costs = {n: np.sum((r.states @ tracking.C.T - tracking.target) ** 2) for n, r in loops.items()}
    print_race(results, reference, ("Cost", costs))
