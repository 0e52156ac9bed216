"""IPOPT through CasADi, with the exact Hessian: slow, and hard to defeat."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from softmpc_ros.errors import SolverError
from softmpc_ros.formulations.program import Program, product
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Answer, Backend, Outcome
from softmpc_ros.solvers.layout import Staged

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-11,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 5,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-11,
    "mu_strategy": "adaptive",
    "max_iter": 500,
}


class Nlp:
    """A program as CasADi expressions in the variables `y` of a staged layout."""

    def __init__(self, program: Program) -> None:
        self.layout = layout = Staged(program)
        self.count = count = len(layout.variables)
        self.y, self.base = ca.MX.sym("y", count), ca.MX.sym("base", program.size)
        z = self.base + product(layout.embedding, self.y)
        self.cost = ca.sumsqr(product(layout.residuals, z)) / 2
        self.defects = (program.defects(z) / program.scale)[program.defined.tolist()]
        self.rows = ca.vertcat(
            product(layout.rows[count:], z), *(ca.sumsqr(z[b.tolist()]) for b in program.balls)
        )
        self.lower = np.append(layout.lower[count:], [-np.inf] * len(program.balls))
        self.upper = np.append(layout.upper[count:], [1.0] * len(program.balls))
        at_rest = layout.rows[:count] @ program.origin
        self.y_lower, self.y_upper = layout.lower[:count] - at_rest, layout.upper[:count] - at_rest

    def solver(self, x: ca.MX, cost: ca.MX, g: ca.MX, options: dict[str, Any]) -> ca.Function:
        problem = {"x": x, "p": self.base, "f": cost, "g": ca.densify(g)}
        quiet: dict[str, Any] = dict.fromkeys(
            ("print_time", "show_eval_warnings", "calc_lam_p"), False
        )
        if cost is self.cost:
            quiet["hess_lag"] = self._hessian(problem["g"])
        try:
            return ca.nlpsol("nlp", "ipopt", problem, {**quiet, "ipopt": {**_DEFAULTS, **options}})
        except RuntimeError as error:
            cause = str(error).strip().splitlines()[-1]
            raise SolverError(f"solver.options: IPOPT cannot start with them: {cause}") from None

    def _hessian(self, g: ca.MX) -> ca.Function:
        """Of the Lagrangian. The cost's part is given as a constant: it couples the steady state to
        every stage, and CasADi's derivative of that takes memory quadratic in the horizon."""
        slopes = self.layout.residuals @ self.layout.embedding
        constant = product(slopes.T @ slopes, ca.DM.eye(self.count))
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", g.numel())
        whole = weight * constant + ca.hessian(ca.dot(multipliers, g), self.y)[0]
        return ca.Function("hessian", [self.y, self.base, weight, multipliers], [ca.triu(whole)])


class Ipopt(Backend):
    def __init__(self, program: Program, settings: SolverSpec) -> None:
        super().__init__(program, settings)
        if files := [key for key in settings.options if "lib" in key or "file" in key]:
            raise SolverError(
                f"solver.options.{files[0]}: a problem cannot make IPOPT load or write a file. "
                "Remove the option."
            )
        self._nlp = nlp = Nlp(program)
        g = ca.vertcat(nlp.defects, nlp.rows)
        self._solver = nlp.solver(nlp.y, nlp.cost, g, settings.options)
        zeros = np.zeros(len(program.defined))
        self._bounds = {
            "lbx": ca.DM(nlp.y_lower),
            "ubx": ca.DM(nlp.y_upper),
            "lbg": ca.DM(np.append(zeros, nlp.lower)),
            "ubg": ca.DM(np.append(zeros, nlp.upper)),
        }

    def solve(self, start: Vector, stop: float) -> Answer:
        layout = self._nlp.layout
        base = layout.base(start)
        result = self._solver(x0=layout.scaled(start), p=base, **self._bounds)
        stats = self._solver.stats()
        status = stats["return_status"]
        # A step below rounding level is IPOPT's way to say that it cannot get closer.
        solved = stats["success"] or status == "Search_Direction_Becomes_Too_Small"
        return Answer(
            base + layout.embedding @ result["x"].full().ravel(),
            Outcome.SOLVED if solved else Outcome.FAILED,
            "solved" if solved else status.replace("_", " ").lower(),
            stats["iter_count"],
        )
