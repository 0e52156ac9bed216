"""PIQP, an interior-point method, in its multistage mode: its work is linear in the horizon.

It has no warm start. It copes with a singular Hessian. At its default tolerance inputs are wrong
by 1e-2. A nonlinear program is solved by SQP, with PIQP for the subproblems.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp

from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Answer, Backend, Outcome, merge_options
from softmpc_ros.solvers.sequential.curvature import Ball, Blocks
from softmpc_ros.solvers.sequential.iteration import OPTIONS, Iteration, Subproblem, SubproblemError
from softmpc_ros.solvers.sequential.staged_qp import StagedQp

_SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-13,
    "eps_duality_gap_abs": 1e-12,
    "eps_duality_gap_rel": 1e-14,
    "max_iter": 100,
    "preconditioner_scale_cost": True,
}


def _close_enough(info: Any) -> bool:
    """On a badly conditioned problem it stalls at rounding level, just short of the settings."""
    gap = min(info.duality_gap, info.duality_gap_rel)
    return bool(max(info.primal_res, info.dual_res_rel, gap) <= 1e-9)


class StagedSubproblem(Subproblem):
    def __init__(self, program: Program, settings: dict[str, Any]) -> None:
        self._qp, self._settings = StagedQp(program), settings
        self.layout = self._qp.layout
        self._solver: Any = None
        self.iterations = 0

    def solve(
        self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]
    ) -> tuple[Vector, float]:
        layout = self._qp.layout
        data = self._qp.data(z, blocks, balls)
        if not np.isfinite(data["b"].sum() + data["c"].sum()):
            raise SubproblemError("the model is not defined along the plan")
        if self._solver is None:
            self._solver = piqp.SparseSolver()
            self._solver.settings.kkt_solver = piqp.KKTSolver.sparse_multistage
            for key, value in self._settings.items():
                setattr(self._solver.settings, key, value)
            self._solver.setup(**data)
        else:
            constant = layout.program.quadratic
            self._solver.update(
                **{key: part for key, part in data.items() if not (constant and sp.issparse(part))}
            )
        status = self._solver.solve()
        result = self._solver.result
        self.iterations = result.info.iter
        if status != piqp.PIQP_SOLVED and not _close_enough(result.info):
            raise SubproblemError(status.name.removeprefix("PIQP_").replace("_", " ").lower())
        y = result.x
        return layout.base(z) + layout.embedding @ y, float(np.abs(y - layout.scaled(z)).max())

    def multipliers(self) -> Vector:
        result = self._solver.result
        return self._qp.multipliers(result.z_bu - result.z_bl, result.y, result.z_u - result.z_l)

    def reset(self) -> None:
        self._solver = None


class Piqp(Backend):
    backup = "ipopt"
    holds_lock = True

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        super().__init__(program, settings)
        options = merge_options("piqp", {**_SETTINGS, **OPTIONS}, settings.options)
        outer = {key: options.pop(key) for key in OPTIONS}
        self._subproblem = StagedSubproblem(program, options)
        self._iteration = (
            None if program.quadratic else Iteration(program, self._subproblem, **outer)
        )

    def solve(self, start: Vector, stop: float) -> Answer:
        if self._iteration is not None:
            return self._iteration.solve(start, inf)
        try:
            z, _ = self._subproblem.solve(start, (), ())
        except SubproblemError as error:
            return Answer(None, Outcome.FAILED, str(error), self._subproblem.iterations)
        return Answer(z, Outcome.SOLVED, "solved", self._subproblem.iterations)

    def reset(self) -> None:
        (self._iteration or self._subproblem).reset()
