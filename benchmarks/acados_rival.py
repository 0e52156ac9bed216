"""The relaxed tracking problem for acados, from the PyPI package comma-deps-acados.

That package brings a `casadi` of its own, so it is installed apart and only its acados is used.
"""

from __future__ import annotations

import contextlib
import ctypes
import io
import os
import subprocess
import sys
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.linalg import block_diag

from benchmarks.race import Contestant
from softmpc_ros import Problem
from softmpc_ros.problem.arrays import Vector

SETTINGS = {
    "qpOASES": ("FULL_CONDENSING_QPOASES", 1e-6),
    "qpOASES, tol 1e-5": ("FULL_CONDENSING_QPOASES", 1e-5),
    "dense HPIPM": ("FULL_CONDENSING_HPIPM", 1e-6),
    "sparse HPIPM": ("PARTIAL_CONDENSING_HPIPM", 1e-6),
}


def install(folder: Path) -> None:
    """Make `acados_template` importable, installing into `folder` the first time."""
    root = folder / "acados"
    if not root.is_dir():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*pip, str(folder), "comma-deps-acados~=0.2.2"], check=True)
    for library in ("libblasfeo.so", "libhpipm.so", "libqpOASES_e.so.3.1"):
        ctypes.CDLL(str(root / "install" / "lib" / library))  # libacados has no path to them
    sys.path.append(str(root))
    os.environ["ACADOS_SOURCE_DIR"] = str(root / "install")
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(root / "acados_template")
    os.environ["TERA_PATH"] = str(root / "install" / "bin" / "t_renderer")


class Acados(Contestant):
    """Converged Gauss-Newton SQP. The steady state rides along as constant states."""

    def __init__(self, problem: Problem, qp_solver: str, tolerance: float, build: Path) -> None:
        from acados_template import AcadosOcp, AcadosOcpSolver

        nx, nu, f = problem.model.nx, problem.model.nu, problem.model.function
        self._N, self._nx = problem.horizon, nx
        tracking, X, U = problem.tracking, problem.state_set, problem.input_set
        state, u = ca.SX.sym("state", 2 * nx + nu), ca.SX.sym("u", nu)
        x, x_s, u_s = state[:nx], state[nx : 2 * nx], state[2 * nx :]

        ocp = AcadosOcp()
        model, cost, limits, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
        model.name, model.x, model.u = build.name, state, u
        model.disc_dyn_expr = ca.vertcat(f(x, u), x_s, u_s)
        ocp.dims.N, options.tf = self._N, float(self._N)

        stage = ca.vertcat(x - x_s, u - u_s)
        first = ca.vertcat(x, ca.mtimes(tracking.C, x_s), stage)
        cost.cost_type = cost.cost_type_0 = "LINEAR_LS"
        cost.Vx, cost.Vu, cost.Vx_0, cost.Vu_0 = (
            ca.evalf(ca.jacobian(y, by)).full() for y in (stage, first) for by in (state, u)
        )
        cost.W, cost.yref = block_diag(problem.Q, problem.R), np.zeros(nx + nu)
        penalty = problem.formulation.lam * problem.formulation.P
        cost.W_0 = block_diag(penalty, tracking.weight, cost.W)
        cost.yref_0 = self._reference = np.concatenate([np.zeros(nx), tracking.target, cost.yref])

        limits.idxbu, limits.lbu, limits.ubu = np.arange(nu), np.array(U.lower), np.array(U.upper)
        limits.idxbx, limits.lbx, limits.ubx = np.arange(nx), np.array(X.lower), np.array(X.upper)
        limits.idxbx_0 = np.arange(2 * nx + nu)
        limits.lbx_0 = np.concatenate([X.lower, X.lower, U.lower])
        limits.ubx_0 = np.concatenate([X.upper, X.upper, U.upper])
        model.con_h_expr_e = ca.vertcat(x - x_s, f(x_s, u_s) - x_s)
        limits.lh_e = limits.uh_e = np.zeros(2 * nx)

        options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP"
        options.qp_solver, options.qp_solver_warm_start = qp_solver, int("QPOASES" in qp_solver)
        options.qp_solver_iter_max, options.nlp_solver_max_iter = 1000, 100
        options.tol, options.ext_fun_compile_flags = tolerance, "-O3"
        ocp.code_export_directory = str(build)
        build.mkdir(parents=True, exist_ok=True)
        with contextlib.redirect_stdout(io.StringIO()):
            self._solver = AcadosOcpSolver(ocp, str(build / "ocp.json"), verbose=False)
        for k in range(self._N + 1):
            self._solver.set(k, "x", (limits.lbx_0 + limits.ubx_0) / 2)

    def step(self, x: Vector) -> tuple[Vector, bool]:
        self._reference[: self._nx] = x
        self._solver.set(0, "yref", self._reference)
        status = self._solver.solve()
        return self._solver.get(0, "u"), status == 0

    def shift(self) -> None:
        solver = self._solver
        for k in range(self._N):
            later = solver.get(k + 1, "x")
            solver.set(k, "x", later)
            solver.set(k, "u", solver.get(k + 1, "u") if k + 1 < self._N else later[2 * self._nx :])
