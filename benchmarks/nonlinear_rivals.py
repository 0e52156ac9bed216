"""The relaxed tracking problem, stated for IPOPT and do-mpc as their users would state it."""

from __future__ import annotations

import warnings
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.race import Contestant
from softmpc_ros import Problem
from softmpc_ros.problem.arrays import Vector

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
# The quickest of ten settings that were tried on the tanks.
WARM = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-4,
    "ipopt.warm_start_bound_push": 1e-2,
    "ipopt.warm_start_mult_bound_push": 1e-2,
}


def _square(vector: Any, weight: np.ndarray) -> Any:
    return ca.bilin(ca.sparsify(ca.DM(weight)), vector, vector)


def stage_cost(problem: Problem, x: Any, u: Any, x_s: Any, u_s: Any) -> Any:
    return _square(x - x_s, problem.Q) + _square(u - u_s, problem.R)


def other_costs(problem: Problem, measured: Any, x_bar: Any, x_s: Any) -> Any:
    tracking, formulation = problem.tracking, problem.formulation
    offset = ca.mtimes(ca.sparsify(ca.DM(tracking.C)), x_s) - tracking.target
    penalty = _square(measured - x_bar, formulation.lam * formulation.P)
    return penalty + _square(offset, tracking.weight)


class Ipopt(Contestant):
    """Multiple shooting on SX, with simple bounds, started from the shifted solution."""

    def __init__(self, problem: Problem, options: dict[str, Any]) -> None:
        model, N = problem.model, problem.horizon
        self._nx, f = model.nx, model.function
        # Column k is (x_k, u_k); the last is the steady state, which is also x_N.
        plan, measured = ca.SX.sym("plan", model.nx + model.nu, N + 1), ca.SX.sym("x", model.nx)
        x, u = plan[: model.nx, :], plan[model.nx :, :]
        cost = other_costs(problem, measured, x[:, 0], x[:, N])
        cost += sum(stage_cost(problem, x[:, k], u[:, k], x[:, N], u[:, N]) for k in range(N))
        g = ca.vertcat(*(f(x[:, k], u[:, k]) - x[:, min(k + 1, N)] for k in range(N + 1)))
        nlp = {"x": ca.vec(plan), "p": measured, "f": cost, "g": g}
        self._solver = ca.nlpsol("rival", "ipopt", nlp, {**QUIET, **options})
        X, U = problem.state_set, problem.input_set
        lower = np.tile(np.append(X.lower, U.lower), N + 1)
        upper = np.tile(np.append(X.upper, U.upper), N + 1)
        self._width = model.nx + model.nu
        self._arguments = {
            "x0": (lower + upper) / 2,
            "lbx": lower,
            "ubx": upper,
            "lbg": 0,
            "ubg": 0,
        }
        self._arguments = {key: ca.DM(value) for key, value in self._arguments.items()}

    def step(self, x: Vector) -> tuple[Vector, bool]:
        self._solution = self._solver(p=x, **self._arguments)
        u = self._solution["x"].full()[self._nx : self._width, 0]
        return u, self._solver.stats()["success"]

    def shift(self) -> None:
        for name, width in (("x", self._width), ("lam_x", self._width), ("lam_g", self._nx)):
            values = self._solution[name]
            self._arguments[f"{name}0"] = ca.vertcat(values[width:], values[-width:])


class DoMpc(Contestant):
    """The steady state rides along as constant states, and the initial condition is unbounded."""

    def __init__(self, problem: Problem) -> None:
        warnings.filterwarnings("ignore", module="do_mpc|casadi")  # notices, not about this use
        import do_mpc

        nx, nu, f = problem.model.nx, problem.model.nu, problem.model.function
        model = do_mpc.model.Model("discrete", "SX")
        x, x_s = (model.set_variable("_x", name, (nx, 1)) for name in ("x", "x_s"))
        u_s, u = model.set_variable("_x", "u_s", (nu, 1)), model.set_variable("_u", "u", (nu, 1))
        for name, value in (("x", f(x, u)), ("x_s", x_s), ("u_s", u_s)):
            model.set_rhs(name, value)
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.set_param(
            n_horizon=problem.horizon,
            t_step=problem.sample_time,
            store_lagr_multiplier=False,
            nlpsol_opts={**QUIET, **WARM},
        )
        mpc.set_objective(ca.DM(0), stage_cost(problem, x, u, x_s, u_s))
        mpc.set_rterm(u=0)
        X, U = problem.state_set, problem.input_set
        for kind, name, region in (("_x", "x", X), ("_u", "u", U)):
            mpc.bounds["lower", kind, name] = region.lower
            mpc.bounds["upper", kind, name] = region.upper
        mpc.prepare_nlp()
        mpc.nlp_cons_lb[0], mpc.nlp_cons_ub[0] = (
            np.full((2 * nx + nu, 1), limit) for limit in (-np.inf, np.inf)
        )
        first, last = mpc.opt_x["_x", 0, 0, -1], mpc.opt_x["_x", -1, 0, -1]
        x_s, u_s = first[nx : 2 * nx], first[2 * nx :]
        mpc.nlp_obj += other_costs(problem, mpc.opt_p["_x0"][:nx], first[:nx], x_s)
        mpc.nlp_cons.append(ca.vertcat(last[:nx] - x_s, f(x_s, u_s) - x_s))
        mpc.nlp_cons_lb.append(np.zeros((2 * nx, 1)))
        mpc.nlp_cons_ub.append(np.zeros((2 * nx, 1)))
        mpc.create_nlp()
        lower, upper = (
            np.concatenate([v, v, w]) for v, w in ((X.lower, U.lower), (X.upper, U.upper))
        )
        mpc.lb_opt_x["_x", 0, 0, -1], mpc.ub_opt_x["_x", 0, 0, -1] = lower, upper
        mpc.x0, mpc.u0 = (lower + upper) / 2, (U.lower + U.upper) / 2
        mpc.set_initial_guess()
        self._padding = np.zeros(nx + nu)

    def step(self, x: Vector) -> tuple[Vector, bool]:
        u = self._mpc.make_step(np.append(x, self._padding))
        return u, self._mpc.solver_stats["success"]
