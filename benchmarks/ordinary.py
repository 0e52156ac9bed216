"""Ordinary MPC, written apart from the product: a fixed start, soft bounds, no terminal constraint.

It has the problem's model, horizon and weights, and IPOPT solves it.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, solve_discrete_are

from softmpc_ros import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

LINEAR_PRICE, QUADRATIC_PRICE = 1e2, 1e4
_IPOPT = {"print_level": 0, "sb": "yes", "max_iter": 300, "tol": 1e-7, "mu_strategy": "adaptive"}


def weights(problem: Problem) -> Matrix:
    """The stage cost's weight on `[x; u; outputs]`."""
    outputs = np.zeros((len(problem.model.outputs),) * 2)
    return block_diag(problem.Q, problem.R, outputs) + problem.output_weight


def lqr_cost(problem: Problem, x: Vector, u: Vector) -> Matrix | None:
    """The LQR's cost of the last state and the last input, if there is one."""
    A, B = problem.model.linearise(x, u)
    nx, nu = B.shape
    S = np.zeros((nu, nu)) if problem.S is None else problem.S
    last = np.eye(nx + nu)[nx:]
    try:
        P = solve_discrete_are(
            block_diag(A / (1 + 1e-9), 0 * S),
            np.vstack([B, np.eye(nu)]),
            block_diag(problem.Q, S),
            problem.R + S,
            s=-last.T @ S,
        )
    except (np.linalg.LinAlgError, ValueError):
        return None
    return P if np.abs(P).max() < 1e6 * np.abs(weights(problem)).max() else None


class Ordinary:
    """Steers `[x; u; outputs]` to their values at the point `(x_goal, u_goal)`.

    `terminal` weighs the last state and the last input. Without it the last state has
    `cost.terminal`, or else the weights of a stage.
    """

    def __init__(
        self, problem: Problem, x_goal: Vector, u_goal: Vector, terminal: Matrix | None = None
    ) -> None:
        self.problem, model, horizon = problem, problem.model, problem.horizon
        self.goal = np.concatenate([x_goal, u_goal, model.output(x_goal, u_goal)])
        if problem.tracking is not None:
            self.goal[list(problem.tracking.indices)] = problem.tracking.target
        self.last_input = np.clip(problem.u_op, problem.input_set.lower, problem.input_set.upper)
        self.failures = 0

        opti = ca.Opti()
        x = ca.diag(problem.state_scale) @ opti.variable(model.nx, horizon + 1)
        u = ca.diag(problem.input_scale) @ opti.variable(model.nu, horizon)
        start, before = opti.parameter(model.nx), opti.parameter(model.nu)
        wanted = opti.parameter(len(self.goal), horizon + 1)
        signals = opti.parameter(len(model.signals), horizon + 1)
        opti.subject_to((x[:, 0] - start) / problem.state_scale == 0)
        cost, weight, stages = 0, weights(problem), []
        for k in range(horizon + 1):
            u_k = u[:, min(k, horizon - 1)]
            y = model.output_function(x[:, k], u_k, signals[:, k])
            stages.append(ca.vertcat(x[:, k], u_k, y))
            error = stages[-1] - wanted[:, k]
            for region, value in [(problem.state_set, x[:, k])] * (k > 0) + [
                (problem.output_set, y)
            ]:
                H, h = region.rows()
                if len(h):
                    slack = opti.variable(len(h))
                    opti.subject_to([ca.DM(H) @ value - h <= slack, slack >= 0])
                    cost += LINEAR_PRICE * ca.sum1(slack) + QUADRATIC_PRICE * ca.sumsqr(slack)
            if k == horizon:
                cost += ca.bilin(self._last_weight(terminal), error, error)
                break
            cost += ca.bilin(weight, error, error)
            following = model.driven(x[:, k], u_k, signals[:, k])
            opti.subject_to((x[:, k + 1] - following) / problem.state_scale == 0)
            H, h = problem.input_set.rows()
            if len(h):
                opti.subject_to(ca.DM(H) @ u_k <= h)
            change = u_k - (u[:, k - 1] if k else before)
            if problem.S is not None:
                cost += ca.bilin(problem.S, change, change)
            if problem.input_step is not None:
                opti.subject_to(opti.bounded(-problem.input_step, change, problem.input_step))
        given = ca.veccat(start, before, wanted, signals)
        program = {"x": opti.x, "p": given, "f": cost, "g": opti.g}
        options = {"expand": True, "print_time": False, "show_eval_warnings": False}
        self._solver = ca.nlpsol("ordinary", "ipopt", program, {**options, "ipopt": _IPOPT})
        self._limits = ca.Function("limits", [given], [opti.lbg, opti.ubg])
        self._plan = ca.Function("plan", [opti.x, given], [ca.horzcat(*stages).T])
        self.planned: Matrix | None = None
        """The last plan: a row of `[x; u; outputs]` for each stage."""
        self._size, self._guess = opti.nx, None

    def _last_weight(self, terminal: Matrix | None) -> Matrix:
        problem = self.problem
        nx, nu = problem.model.nx, problem.model.nu
        weight = weights(problem)
        weight[nx : nx + nu, nx : nx + nu] = 0
        terminal = problem.terminal_weight if terminal is None else terminal
        if terminal is not None:
            weight[: len(terminal), : len(terminal)] = terminal
        return weight

    def step(
        self, x: ArrayLike, reference: Matrix | None = None, signals: Matrix | None = None
    ) -> Vector:
        """The input. `reference` and `signals` have a row for each stage, the last included."""
        problem, rows = self.problem, self.problem.horizon + 1
        wanted = np.tile(self.goal, (rows, 1))
        if reference is not None:
            assert problem.tracking is not None
            wanted[:, list(problem.tracking.indices)] = reference
        if signals is None:
            signals = np.tile(problem.model.signal_values, (rows, 1))
        given = np.concatenate([x, self.last_input, wanted.ravel(), np.ravel(signals)])
        if self._guess is None:
            # Inputs a little off rest, where a wheeled robot would find no way to move sideways.
            inputs = np.tile(self.last_input / problem.input_scale + 0.1, rows - 1)
            plan = np.append(np.tile(np.asarray(x) / problem.state_scale, rows), inputs)
            self._guess = np.append(plan, np.zeros(self._size - len(plan)))
        lower, upper = self._limits(given)
        self._guess = self._solver(x0=self._guess, p=given, lbg=lower, ubg=upper)["x"]
        self.failures += not self._solver.stats()["success"]
        self.planned = self._plan(self._guess, given).full()
        if self._solver.stats()["return_status"] == "Invalid_Number_Detected":
            self._guess = None  # No solve could start from a guess at which the model overflows.
        u = self.planned[0, problem.model.nx :][: problem.model.nu]
        self.last_input = np.clip(u, problem.input_set.lower, problem.input_set.upper)
        return self.last_input
