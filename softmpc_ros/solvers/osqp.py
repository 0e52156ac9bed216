"""OSQP, a first-order method.

At its defaults it calls answers solved whose inputs are wrong by more than their size. So it gets
the condensed QP in coordinates where the Hessian is the identity, with rows of unit length and
tight tolerances. Polishing is off: it prints when no constraint is active.
"""

from __future__ import annotations

import numpy as np
import osqp
import scipy.sparse as sp

from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Answer, Backend, Outcome, merge_options, require_quadratic
from softmpc_ros.solvers.layout import CondensedQp

_DEFAULTS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "max_iter": 20_000,
    "rho": 1.0,
    "scaling": 0,
    # A fixed interval. The default derives one from timings, and runs would not repeat.
    "adaptive_rho_interval": 50,
    "check_termination": 10,
}


class Osqp(Backend):
    backup = "piqp"

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        require_quadratic(program, "osqp")
        super().__init__(program, settings)
        self._options = merge_options("osqp", _DEFAULTS, settings.options)
        self._qp = qp = CondensedQp(program)
        values, vectors = np.linalg.eigh(qp.H)
        curved = values > 1e-14 * values[-1]
        self._whiten = vectors / np.sqrt(np.where(curved, values, 1.0))
        self._hessian = sp.diags(curved.astype(float), format="csc")
        rows = np.vstack([self._whiten, qp.A @ self._whiten])
        length = np.linalg.norm(rows, axis=1)
        self._used = (np.isfinite(qp.lower) | np.isfinite(qp.upper)) & (length > 1e-14)
        self._length = length[self._used]
        self._rows = sp.csc_matrix(rows[self._used] / self._length[:, None])
        self.reset()

    def _bounds(self) -> dict[str, Vector]:
        qp, used = self._qp, self._used
        return {"l": qp.lower[used] / self._length, "u": qp.upper[used] / self._length}

    def solve(self, start: Vector, stop: float) -> Answer:
        gradient = self._qp.load(start) @ self._whiten
        self._solver.update(q=gradient, **(self._bounds() if self._qp.bounds_move else {}))
        result = self._solver.solve(raise_error=False)
        if result.info.status != "solved":
            return Answer(None, Outcome.FAILED, result.info.status, result.info.iter)
        z = self._qp.expand(self._whiten @ result.x)
        return Answer(z, Outcome.SOLVED, "solved", result.info.iter)

    def reset(self) -> None:
        self._qp.load(self.program.origin)
        self._solver = osqp.OSQP()
        self._solver.setup(
            P=self._hessian,
            q=np.zeros(len(self._whiten)),
            A=self._rows,
            **self._bounds(),
            verbose=False,
            polishing=False,
            **self._options,
        )
