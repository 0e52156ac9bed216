"""The acados that the user has installed, through its Cython solver.

On the tanks it solves our problem. On the robots it solves ordinary MPC, as its users would.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import io
import os
import subprocess
import sys
import warnings
from importlib import metadata, util
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from benchmarks.ordinary import LINEAR_PRICE, QUADRATIC_PRICE, weights
from benchmarks.race import Contestant
from softmpc_ros import Problem
from softmpc_ros.cache import cache_folder
from softmpc_ros.controller.references import Forecasts, Trajectory
from softmpc_ros.controller.references import Path as Route
from softmpc_ros.problem.arrays import Matrix, Vector

MISSING = (
    "acados was not found, so it does not race. Build it with DAQP, and set ACADOS_SOURCE_DIR."
)
_FAR = 1e10
"""What acados takes for no bound."""


class Settings(NamedTuple):
    method: str
    qp_solver: str

    def __str__(self) -> str:
        return f"acados {self.method}, {self.qp_solver}"


def find() -> str | None:
    """Make acados importable. Returns its version, or None if there is none."""
    root = Path(os.environ.get("ACADOS_SOURCE_DIR", os.devnull))
    if not (root / "lib" / "libdaqp.so").is_file():
        return None
    for name in ("blasfeo", "hpipm", "daqp"):
        ctypes.CDLL(str(root / "lib" / f"lib{name}.so"))  # libacados has no path to them
    ctypes.CDLL(str(root / "lib" / "libacados.so"))
    warnings.filterwarnings("ignore", "CasADi version")
    # Its makefiles call the Python and the Cython that they find first.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if util.find_spec("acados_template") is None:
        sys.path.append(str(root / "interfaces" / "acados_template"))
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        describe = ["git", "--git-dir", str(root / ".git"), "describe", "--tags"]
        return subprocess.check_output(describe, text=True, stderr=subprocess.DEVNULL).strip()
    with contextlib.suppress(metadata.PackageNotFoundError):
        return metadata.version("acados_template")
    return f"of an unknown version, in {root}"


class Acados(Contestant):
    """Gauss-Newton SQP or one real-time iteration, from the shifted solution."""

    def __init__(self, problem: Problem, settings: Settings, tolerance: float = 1e-6) -> None:
        from acados_template import AcadosOcp, AcadosOcpSolver

        self.problem, self._N = problem, problem.horizon
        ocp = AcadosOcp()
        options = ocp.solver_options
        options.N_horizon, options.tf, options.integrator_type = self._N, self._N, "DISCRETE"
        options.nlp_solver_type = {"SQP": "SQP", "RTI": "SQP_RTI"}[settings.method]
        options.qp_solver_iter_max, options.nlp_solver_max_iter, options.tol = 1000, 100, 1e-6
        options.qp_solver_warm_start, options.nlp_solver_warm_start_first_qp = 1, True
        if settings.qp_solver == "DAQP":
            options.qp_solver = "FULL_CONDENSING_DAQP"
        else:
            options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED"
            options.qp_solver_cond_N, options.qp_solver_iter_max = max(self._N // 5, 1), 50
        ocp.code_gen_options.ext_fun_compile_flags = "-O2 -march=native"
        guess = self._state(ocp)

        # A build takes far longer than a race, so it is kept. acados checks that it still fits.
        identity = repr((problem.model.quantities, self._N, settings))
        key = hashlib.sha256(identity.encode()).hexdigest()[:12]
        folder = cache_folder() / "acados" / key
        ocp.model.name, ocp.code_gen_options.code_export_directory = f"rival_{key}", str(folder)
        new = not any(folder.glob("*pyx*.so"))
        with contextlib.redirect_stdout(io.StringIO()):
            self._solver = AcadosOcpSolver.create_cython_solver(ocp, new, new, verbose=False)
        for residual in ("stat", "eq", "ineq", "comp") if settings.method == "SQP" else ():
            self._solver.options_set(f"tol_{residual}", tolerance)
        for k in range(self._N + 1):
            self._solver.set(k, "x", guess[0])
        for k in range(self._N):
            self._solver.set(k, "u", guess[1])

    def _state(self, ocp: Any) -> tuple[Vector, Vector]:
        """Write the model, the cost and the constraints. Returns a first state and input."""
        raise NotImplementedError

    def shift(self) -> None:
        solver = self._solver
        for k in range(self._N):
            solver.set(k, "x", solver.get(k + 1, "x"))
            solver.set(k, "u", solver.get(min(k + 1, self._N - 1), "u"))


def _least_squares(ocp: Any, suffix: str, value: ca.SX, weight: Matrix) -> None:
    """The cost `|value - yref|_weight^2 / 2`, as matrices where `value` is linear."""
    model, cost = ocp.model, ocp.cost
    slopes = ca.jacobian(value, ca.vertcat(model.x, model.u))
    linear = slopes.is_constant()
    setattr(cost, f"cost_type{suffix}", "LINEAR_LS" if linear else "NONLINEAR_LS")
    setattr(cost, f"W{suffix}", weight)
    setattr(cost, f"yref{suffix}", np.zeros(len(weight)))
    if linear:
        Vx, Vu = np.split(ca.evalf(slopes).full(), [model.x.numel()], axis=1)
        setattr(cost, f"Vx{suffix}", Vx)
        if suffix != "_e":
            setattr(cost, f"Vu{suffix}", Vu)
    else:
        setattr(model, f"cost_y_expr{suffix}", value)


class Relaxed(Acados):
    """The relaxed tracking problem. The steady state rides along as constant states."""

    def _state(self, ocp: Any) -> tuple[Vector, Vector]:
        problem, model, limits = self.problem, ocp.model, ocp.constraints
        nx, nu, f = problem.model.nx, problem.model.nu, problem.model.function
        tracking, X, U = problem.tracking, problem.state_set, problem.input_set
        model.x, model.u = ca.SX.sym("state", 2 * nx + nu), ca.SX.sym("u", nu)
        x, x_s, u_s = model.x[:nx], model.x[nx : 2 * nx], model.x[2 * nx :]
        model.disc_dyn_expr = ca.vertcat(f(x, model.u), x_s, u_s)

        stage, weight = ca.vertcat(x - x_s, model.u - u_s), block_diag(problem.Q, problem.R)
        penalty = problem.formulation.lam * problem.formulation.P
        first = ca.vertcat(x, ca.mtimes(tracking.C, x_s), stage)
        _least_squares(ocp, "", stage, weight)
        _least_squares(ocp, "_0", first, block_diag(penalty, tracking.weight, weight))
        self._reference = np.concatenate([np.zeros(nx), tracking.target, np.zeros(nx + nu)])

        limits.idxbu, limits.lbu, limits.ubu = np.arange(nu), np.array(U.lower), np.array(U.upper)
        limits.idxbx, limits.lbx, limits.ubx = np.arange(nx), np.array(X.lower), np.array(X.upper)
        limits.idxbx_0 = np.arange(2 * nx + nu)
        limits.lbx_0 = np.concatenate([X.lower, X.lower, U.lower])
        limits.ubx_0 = np.concatenate([X.upper, X.upper, U.upper])
        model.con_h_expr_e = ca.vertcat(x - x_s, f(x_s, u_s) - x_s)
        limits.lh_e = limits.uh_e = np.zeros(2 * nx)
        self._nx = nx
        return (limits.lbx_0 + limits.ubx_0) / 2, (limits.lbu + limits.ubu) / 2

    def step(self, x: Vector) -> tuple[Vector, bool]:
        self._reference[: self._nx] = x
        self._solver.set(0, "yref", self._reference)
        status = self._solver.solve()
        return self._solver.get(0, "u"), status == 0

    def shift(self) -> None:
        super().shift()
        self._solver.set(self._N - 1, "u", self._solver.get(self._N, "x")[2 * self._nx :])


class Ordinary(Acados):
    """A fixed start, soft bounds and no terminal constraint, as in `benchmarks.ordinary`.

    Where changes of the input cost or are limited, the last input is a further state.
    """

    def __init__(
        self, problem: Problem, terminal: Matrix | None, settings: Settings, tolerance: float = 1e-6
    ) -> None:
        self._terminal, model, tracking = terminal, problem.model, problem.tracking
        self._remembers = problem.S is not None or problem.input_step is not None
        super().__init__(problem, settings, tolerance)
        goal = model.quantity_values(problem.x_op, problem.u_op)
        self._wanted = np.tile(np.append(goal, np.zeros(model.nu)), (self._N + 1, 1))
        self._tracked, self._last_input = list(tracking.indices), problem.u_op
        self._forecasts, self._reference, self._planned = Forecasts(problem), None, None
        for name, (times, values) in problem.simulation.signals.items():
            self._forecasts.set(name, values, times)
        if tracking.trajectory is not None:
            self._reference = Trajectory(problem, *tracking.trajectory)
        elif tracking.path is not None:
            self._reference = Route(problem, tracking.path, tracking.speed)

    def _state(self, ocp: Any) -> tuple[Vector, Vector]:
        problem, plant, model, limits = self.problem, self.problem.model, ocp.model, ocp.constraints
        x, u, signals = plant.symbols()
        before = ca.SX.sym("before", plant.nu) if self._remembers else u
        model.x, model.u = ca.vertcat(x, before) if self._remembers else x, u
        model.disc_dyn_expr = ca.vertcat(plant.driven(x, u, signals), u)[: model.x.numel()]
        if plant.ns:
            model.p, ocp.parameter_values = signals, np.array(plant.signal_values)
        y = plant.output_function(x, u, signals)

        values = ca.vertcat(x, u, y, u - before)
        S = np.zeros((plant.nu,) * 2) if problem.S is None else problem.S
        weight = 2 * block_diag(weights(problem), S)
        self._used = np.flatnonzero(weight.diagonal())
        _least_squares(ocp, "", values[self._used.tolist()], weight[np.ix_(self._used, self._used)])
        if self._terminal is not None:
            weight[: plant.nx, : plant.nx] = 2 * self._terminal
        alone = np.logical_not(ca.which_depends(values, u, 1, True))
        self._last = last = np.flatnonzero(weight.diagonal() * alone)
        _least_squares(ocp, "_e", values[last.tolist()], weight[np.ix_(last, last)])

        U = problem.input_set
        limits.idxbu, limits.lbu, limits.ubu = np.arange(plant.nu), *np.array([U.lower, U.upper])
        if problem.input_step is not None:
            limits.D = np.eye(plant.nu)
            limits.C = np.hstack([np.zeros((plant.nu, plant.nx)), -limits.D])
            limits.lg, limits.ug = -problem.input_step, np.array(problem.input_step)
        for suffix in ("", "_e"):
            self._soften(ocp, suffix, y)
        limits.x0 = np.append(problem.simulation.x0, problem.u_op)[: model.x.numel()]
        return limits.lbx_0, np.array(problem.u_op)

    def _soften(self, ocp: Any, suffix: str, y: ca.SX) -> None:
        limits, count = ocp.constraints, 0
        for kind, region in (("bx", self.problem.state_set), ("h", self.problem.output_set)):
            bounded = np.flatnonzero(np.isfinite(region.lower) | np.isfinite(region.upper))
            if not len(bounded):
                continue
            if kind == "h":
                setattr(ocp.model, f"con_h_expr{suffix}", y[bounded.tolist()])
            else:
                setattr(limits, f"idxbx{suffix}", bounded)
            setattr(limits, f"l{kind}{suffix}", np.maximum(region.lower[bounded], -_FAR))
            setattr(limits, f"u{kind}{suffix}", np.minimum(region.upper[bounded], _FAR))
            setattr(limits, f"idxs{kind}{suffix}", np.arange(len(bounded)))
            count += len(bounded)
        for side in "lu":
            setattr(ocp.cost, f"z{side}{suffix}", np.full(count, LINEAR_PRICE))
            setattr(ocp.cost, f"Z{side}{suffix}", np.full(count, 2 * QUADRATIC_PRICE))

    def prepare(self, x: Vector, target: Vector | None) -> None:
        """The references and forecasts are worked out and handed over off the clock."""
        solver, N, model = self._solver, self._N, self.problem.model
        self._start = np.append(x, self._last_input) if self._remembers else x
        self._signals = self._forecasts.preview(N + 1)
        if self._reference is not None:
            present = model.quantity_values(x, self._last_input, self._signals[0])[self._tracked]
            target = self._reference.preview(present, self._planned, N + 1)
        self._wanted[:, self._tracked] = target
        for k, row in enumerate(self._wanted):
            solver.set(k, "yref", row[self._used if k < N else self._last])
            if model.ns:
                solver.set(k, "p", np.array(self._signals[k]))

    def step(self, x: Vector) -> tuple[Vector, bool]:
        solver = self._solver
        solver.set(0, "lbx", self._start)
        solver.set(0, "ubx", self._start)
        status = solver.solve()
        self._last_input = solver.get(0, "u")
        return self._last_input, status == 0

    def shift(self) -> None:
        solver, N, model = self._solver, self._N, self.problem.model
        if self._reference is not None:
            states = [solver.get(k, "x")[: model.nx] for k in range(N + 1)]
            inputs = [solver.get(min(k, N - 1), "u") for k in range(N + 1)]
            rows = map(model.quantity_values, states, inputs, self._signals)
            self._planned = np.array(list(rows))
        super().shift()
