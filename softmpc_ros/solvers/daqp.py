"""DAQP, a dense dual active-set method: exact, and very fast from a warm start.

It reports success for NaN data, and one NaN spoils every later warm start; `reset` cures that.
With a singular Hessian it may cycle.
"""

from __future__ import annotations

from math import inf
from time import perf_counter
from typing import Any

import daqp
import numpy as np
from numpy.typing import NDArray

from softmpc_ros.formulations import Program
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import (
    Answer,
    Backend,
    Outcome,
    is_small,
    merge_options,
    require_quadratic,
)
from softmpc_ros.solvers.layout import CondensedQp

_EQUALITY = 5
_TIME_LIMIT = -7
_FAILURES = {
    -1: "infeasible",
    -2: "cycling",
    -3: "unbounded",
    -4: "iteration limit",
    -5: "not convex",
    -6: "contradicting equalities",
    _TIME_LIMIT: "time limit",
}


def describe(flag: int) -> str:
    return _FAILURES.get(flag, f"exit flag {flag}")


def equilibration(H: Matrix, rows: int) -> tuple[Vector, Vector]:
    """Factors for the variables, and for the bounds of those and of `rows` other constraints.

    Without them, DAQP takes a Hessian whose weights lie far apart for singular, and crawls.
    """
    root = np.sqrt(np.maximum(H.diagonal(), 1e-2))
    return root, np.append(root, np.ones(rows))


def workspace(
    data: tuple[Matrix, Vector, Matrix, Vector, Vector], equal: NDArray[np.bool_], settings: Any
) -> tuple[daqp.Model, int]:
    """A cold workspace for `(H, gradient, A, upper, lower)`, and the set-up's exit flag."""
    model = daqp.Model()
    model.settings = settings
    flag, _ = model.setup(*data, np.where(equal, _EQUALITY, 0).astype(np.intc))
    return model, flag


class Daqp(Backend):
    """One workspace for the condensed QP. A step updates only what the parameters change."""

    backup = "piqp"

    def __init__(self, program: Program, settings: SolverSpec) -> None:
        require_quadratic(program, "daqp")
        super().__init__(program, settings)
        defaults = {**daqp.Model().settings, "primal_tol": 1e-10}
        self._settings = merge_options("daqp", defaults, settings.options)
        self._qp, self.interruptible = CondensedQp(program), is_small(program)
        self._root, self._stretch = equilibration(self._qp.H, len(self._qp.A))
        self._model: daqp.Model | None = None
        self._limited = False
        self.solve(program.origin, inf)

    def solve(self, start: Vector, stop: float) -> Answer:
        qp, root, stretch = self._qp, self._root, self._stretch
        gradient = qp.load(start) / root
        if self._model is None:
            H = qp.H / root / root[:, None]
            data = self._data = H, gradient, qp.A / root, qp.upper * stretch, qp.lower * stretch
            self._model, flag = workspace(data, qp.equal, self._settings)
        elif qp.bounds_move:
            flag = self._model.update(None, gradient, None, qp.upper * stretch, qp.lower * stretch)
        else:
            flag = self._model.update(None, gradient)
        if flag < 0:
            self.reset()
            return Answer(None, Outcome.FAILED, describe(flag))
        return self.resume(stop)

    def resume(self, stop: float) -> Answer:
        model = self._model
        assert model is not None
        if stop < inf or self._limited:
            # DAQP looks at the clock every 32 iterations and keeps its active set. 0 is no limit.
            self._limited = stop < inf
            limit = max(stop - perf_counter(), 1e-9) if self._limited else 0.0
            model.settings = {"time_limit": limit}
        c, _, flag, info = model.solve()
        if flag > 0:
            return Answer(
                self._qp.expand(c / self._root), Outcome.SOLVED, "solved", info["iterations"]
            )
        outcome = Outcome.LATE if flag == _TIME_LIMIT else Outcome.FAILED
        return Answer(None, outcome, describe(flag), info["iterations"])

    def reset(self) -> None:
        self._model = None
