"""The mass-spring-damper against a bare OSQP call, and against nominal MPC."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import osqp
import piqp
import scipy.sparse as sp
from scipy.linalg import block_diag

from benchmarks.race import Contestant, Ours, duration, print_race, print_table, race, read_table
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.design import design
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.simulation import closed_loop

SIZES = ("1.00", "1.52", "4.00")


class RelaxedQp:
    """Minimise `v' H v / 2 + (F x)' v` with `lower <= A v <= upper`, written out on its own.

    `v` is `x_bar` and the inputs, and the later states too unless the QP is condensed.
    """

    def __init__(self, problem: Problem, condensed: bool) -> None:
        model, N, parts = problem.model, problem.horizon, design(problem)
        nx, nu, penalty = model.nx, model.nu, parts.lam * parts.P
        self.first_input = slice(nx, nx + nu)
        v = np.eye(nx + N * nu + (0 if condensed else N * nx))
        x, u, links = [v[:nx]], np.split(v[nx : nx + N * nu], N), []
        for k in range(N):
            successor = model.A @ x[k] + model.B @ u[k]
            x.append(successor if condensed else v[nx + N * nu + k * nx :][:nx])
            links += [] if condensed else [(successor - x[-1], 0.0, 0.0)]
        stack = np.vstack([x[0], *x, *u])
        weights = block_diag(penalty, *[problem.Q] * N, parts.terminal.cost, *[problem.R] * N)
        self.H, self.F = stack.T @ weights @ stack, -x[0].T @ penalty
        X, U = problem.state_set, problem.input_set
        rows = [(x_k, X.lower, X.upper) for x_k in x[:N]] + [(u_k, U.lower, U.upper) for u_k in u]
        rows += [(parts.terminal.H @ x[N], -np.inf, parts.terminal.h), *links]
        self.A = np.vstack([row[0] for row in rows])
        self.lower, self.upper = (
            np.concatenate([np.broadcast_to(row[side], len(row[0])) for row in rows])
            for side in (1, 2)
        )

    def exact_input(self, x: Vector) -> Vector:
        """PIQP finds the active set, and the optimality conditions on it give the digits."""
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-14
        H, A, gradient = np.asfortranarray(self.H), np.asfortranarray(self.A), self.F @ x
        solver.setup(H, gradient, G=A, h_l=self.lower, h_u=self.upper)
        solver.solve()
        result = solver.result
        above = result.z_u > np.abs(self.upper - A @ result.x)
        active = above | (result.z_l > np.abs(self.lower - A @ result.x))
        system = np.block([[H, A[active].T], [A[active], np.zeros((active.sum(),) * 2)]])
        bounds = np.where(above, self.upper, self.lower)[active]
        return np.linalg.solve(system, np.append(-gradient, bounds))[self.first_input]


class BareOsqp(Contestant):
    """A gradient update and a warm solve at the default settings, with no checks."""

    def __init__(self, qp: RelaxedQp) -> None:
        self._qp, self._solver = qp, osqp.OSQP()
        H, A = sp.csc_matrix(np.triu(qp.H)), sp.csc_matrix(qp.A)
        self._solver.setup(H, np.zeros(len(qp.H)), A, qp.lower, qp.upper, verbose=False)

    def step(self, x: Vector) -> tuple[Vector, bool]:
        self._solver.update(q=self._qp.F.dot(x))
        result = self._solver.solve(raise_error=False)
        return result.x[self._qp.first_input], result.info.status == "solved"


def _states(problem: Problem, data: Path | None, size: str) -> Matrix:
    if data is not None:
        return read_table(data, f"authors/linear_c{size}_proposed.csv")[:, :2]
    start = load_problem(problem, {"simulation.x0": (float(size) * problem.simulation.x0).tolist()})
    return np.array([step.x for step in closed_loop(Controller(start))])


def run(data: Path | None) -> None:
    problem = load_problem("mass_spring_damper")
    states = np.vstack([_states(problem, data, size) for size in SIZES])
    qp = RelaxedQp(problem, condensed=True)
    contestants: dict[str, Contestant] = {
        "softmpc_ros": Ours(problem),
        "bare OSQP, condensed": BareOsqp(qp),
        "bare OSQP, sparse": BareOsqp(RelaxedQp(problem, condensed=False)),
    }
    print_race(race(contestants, states), np.array([qp.exact_input(x) for x in states]))

    nominal = load_problem(problem, {"formulation.type": "nominal"})
    feasible = np.tile(_states(problem, data, SIZES[0]), (10, 1))
    results = race({"nominal": Ours(nominal), "relaxed": Ours(problem)}, feasible)
    print_table(
        ["Formulation", "Median", "Median / nominal"],
        [
            [name, duration(result.median), f"{result.median / results['nominal'].median:.2f}"]
            for name, result in results.items()
        ],
    )
