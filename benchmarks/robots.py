"""Robots and the examples against acados, each contestant in a closed loop of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import acados_rival
from benchmarks.acados_rival import Ordinary, Settings
from benchmarks.ordinary import lqr_cost
from benchmarks.race import Contestant, Loop, Ours, Result, print_race, race, race_loops
from softmpc_ros import Problem, load_problem
from softmpc_ros.problem.arrays import Matrix

_FILES = Path(__file__).parent / "problems"
_HOVER = [(1, 1, 1, 0), (-1, 1, 0.5, 0.3), (-1, -1, -0.5, 0), (1.5, 0, 0, -0.3), (0, 0, 1, 0)]


class Scenario(NamedTuple):
    title: str
    loop: Loop
    terminal: Matrix | None
    """The rival's terminal cost."""
    fastest: str
    """The QP solver with which the rival's real-time iteration is fastest."""
    score: Callable[[Result], float]


def _jumps(
    title: str, problem: Problem, noise: list[float], hold: int, targets: list, fastest: str
) -> Scenario:
    """Gaussian noise on the state, and a target that jumps every `hold` steps."""
    rows = np.repeat(np.array(targets, dtype=float), hold, axis=0)
    nx = problem.model.nx
    disturbances = noise * np.random.default_rng(0).standard_normal((len(rows), nx))
    goals = np.tile(problem.x_op, (len(rows), 1))
    goals[:, list(problem.tracking.indices)] = rows
    lqr = lqr_cost(problem, problem.x_op, problem.u_op)

    def cost(result: Result) -> float:
        x, u = result.states - goals, result.inputs - problem.u_op
        return float(np.sum(x @ problem.Q * x) + np.sum(u @ problem.R * u))

    terminal = 10 * problem.Q if lqr is None else lqr[:nx, :nx]
    return Scenario(title, Loop(problem, disturbances, rows), terminal, fastest, cost)


def robots() -> Iterator[Scenario]:
    targets = [[0], [0.7], [-0.7], [0.3], [0], [0.8]]
    noise = [0.002, 0.002, 0.01, 0.01]
    yield _jumps("Cart-pole", load_problem("cart_pole"), noise, 100, targets, "DAQP")
    targets = [(1, 1), (-1, 1.5), (-2, -1), (1, -1.5), (2, 0.5), (0, 0)]
    unicycle = load_problem(_FILES / "unicycle.yaml")
    yield _jumps("Unicycle", unicycle, [0.005, 0.005, 0.01], 80, targets, "DAQP")
    noise = np.repeat([0.003, 0.02, 0.005, 0.05], 3).tolist()
    for horizon, fastest in ((20, "DAQP"), (40, "HPIPM")):
        problem = load_problem(_FILES / "quadrotor.yaml", {"horizon": horizon})
        yield _jumps(f"Quadrotor, horizon {horizon}", problem, noise, 80, _HOVER, fastest)


def examples() -> Iterator[Scenario]:
    from benchmarks.examples.right_model import EXAMPLES, judge

    def error(loop: Loop, result: Result) -> float:
        rows = map(loop.problem.model.quantity_values, result.states, result.inputs, loop.signals)
        return judge(loop.problem, np.array(list(rows))).error

    for name in EXAMPLES:
        problem = load_problem(name)
        loop = Loop(problem, np.zeros((problem.simulation.steps, problem.model.nx)))
        yield Scenario(f"`{name}`", loop, None, "DAQP", partial(error, loop))


def run_scenario(scenario: Scenario, rival: bool, score: str) -> None:
    """An input's error is to a twin at a far tighter tolerance, which meets the same states."""
    loop, problem = scenario.loop, scenario.loop.problem
    contestants: dict[str, Contestant] = {"softmpc_ros": Ours(problem)}
    twins = {
        "softmpc_ros": partial(Ours, load_problem(problem, {"solver.options.tolerance": 1e-9}))
    }
    converged = [Settings("SQP", "DAQP"), Settings("SQP", "HPIPM")]
    for settings in [*converged, Settings("RTI", scenario.fastest)] if rival else []:
        contestants[str(settings)] = Ordinary(problem, scenario.terminal, settings)
        twins[str(settings)] = partial(Ordinary, problem, scenario.terminal, converged[0], 1e-8)
    results = race_loops(contestants, loop)
    exact = {
        name: race({name: twins[name]()}, result.states, loop.targets)[name].inputs
        for name, result in results.items()
    }
    print(f"{scenario.title}, with a sample time of {1e3 * problem.sample_time:g} ms:\n")
    print_race(results, exact, (score, {name: scenario.score(r) for name, r in results.items()}))


def _run(scenarios: Iterator[Scenario], score: str) -> None:
    version = acados_rival.find()
    print(f"acados {version}" if version else acados_rival.MISSING, "\n")
    for scenario in scenarios:
        run_scenario(scenario, version is not None, score)


def run_robots(data: Path | None) -> None:
    _run(robots(), "Cost")


def run_examples(data: Path | None) -> None:
    _run(examples(), "RMS error (m)")
