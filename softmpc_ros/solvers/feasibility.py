"""Tells a problem that has no solution from a back end that found none."""

from __future__ import annotations

import casadi as ca
import numpy as np

from softmpc_ros.formulations import Program
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.ipopt import Nlp


class FeasibilityCheck:
    """Minimises the amount by which all constraints must be widened, which is always solvable.

    For a linear model the verdict is exact. For a nonlinear one it rests on a local minimum.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._fixed = np.setdiff1d(np.arange(len(program.lower)), program.movable)
        self._nlp = nlp = Nlp(program)
        widening = ca.MX.sym("widening")
        values = ca.vertcat(nlp.y, nlp.rows)
        lower, upper = np.append(nlp.y_lower, nlp.lower), np.append(nlp.y_upper, nlp.upper)
        finite = np.flatnonzero(np.isfinite(np.append(upper, lower))).tolist()
        excess = ca.vertcat(values - upper, lower - values)[finite, 0] - widening
        g = ca.vertcat(nlp.defects, excess, -widening)
        self._solver = nlp.solver(ca.vertcat(nlp.y, widening), widening, g, {"tol": 1e-9})
        self._lower = np.append(np.zeros(len(program.defined)), np.full(len(finite) + 1, -np.inf))

    def infeasible(self, start: Vector) -> bool:
        """Whether no plan exists for the parameters in `start`. In doubt, False."""
        program, layout = self._program, self._nlp.layout
        values = program.rows @ start
        excess = np.maximum(values - program.upper, program.lower - values)[self._fixed]
        if np.any(excess > FEASIBILITY_TOLERANCE):
            return True
        guess = np.append(layout.scaled(start), 1.0)
        result = self._solver(x0=guess, p=layout.base(start), lbg=self._lower, ubg=0.0)
        return bool(self._solver.stats()["success"] and result["f"] > FEASIBILITY_TOLERANCE)
