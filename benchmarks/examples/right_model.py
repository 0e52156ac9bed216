"""Each example in its own scenario, beside ordinary MPC with the same preview."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.examples.geometry import distances, rms
from benchmarks.ordinary import Ordinary
from benchmarks.race import print_table
from softmpc_ros import Controller, Problem, load_problem
from softmpc_ros.controller.references import Forecasts, Path, Trajectory
from softmpc_ros.problem.arrays import Matrix
from softmpc_ros.simulation import samples

EXAMPLES = ("differential_drive", "arm", "quadrotor")


class Outcome(NamedTuple):
    error: float
    """RMS distance from the path, or from the trajectory's row of the same time."""
    violation: float
    """The largest excess over an output's bound, in that output's scale. Negative: room left."""
    arrival: float
    """Seconds until it stays within 1 % of the motion's size of the last row."""


def judge(problem: Problem, quantities: Matrix) -> Outcome:
    tracking, outputs = problem.tracking, problem.output_set
    tracked = quantities[:, list(tracking.indices)]
    if tracking.path is None:
        times, rows = tracking.trajectory
        now = np.arange(len(tracked)) * problem.sample_time
        wanted = np.column_stack([np.interp(now, times, column) for column in rows.T])
        errors = np.linalg.norm(tracked - wanted, axis=1)
    else:
        rows = tracking.path
        errors = distances(tracked, rows)
    H, h = outputs.rows()
    excess = (quantities[:, -problem.model.ny :] @ H.T - h) / (np.abs(H) @ problem.output_scale)
    away = np.linalg.norm(tracked - rows[-1], axis=1) > 0.01 * np.ptp(rows, axis=0).max()
    arrival = np.inf if away[-1] else (1 + np.flatnonzero(away).max(initial=-1))
    return Outcome(rms(errors), float(excess.max()), arrival * problem.sample_time)


def ours(problem: Problem) -> Outcome:
    values, run = problem.model.quantity_values, samples(Controller(problem))
    return judge(problem, np.array([values(s.x, s.step.u, s.signals) for s in run]))


def ordinary(problem: Problem) -> Outcome:
    """It has a reference of its own, so a path adapts to its plans as it does to ours."""
    model, tracking, count = problem.model, problem.tracking, problem.horizon + 1
    if tracking.path is None:
        reference = Trajectory(problem, *tracking.trajectory)
    else:
        reference = Path(problem, tracking.path, tracking.speed)
    forecasts = Forecasts(problem)
    for name, (times, values) in problem.simulation.signals.items():
        forecasts.set(name, values, times)
    mpc, rows = Ordinary(problem, problem.x_op, problem.u_op), []
    x, u = problem.simulation.x0, problem.u_op
    for _ in range(problem.simulation.steps):
        signals = forecasts.preview(count)
        present = model.quantity_values(x, u, signals[0])[list(tracking.indices)]
        u = mpc.step(x, reference.preview(present, mpc.planned, count), signals)
        rows.append(model.quantity_values(x, u, signals[0]))
        x = model.step(x, u, signals[0])
    return judge(problem, np.array(rows))


def main() -> None:
    rows = []
    for name in EXAMPLES:
        problem = load_problem(name)
        own, other = ours(problem), ordinary(problem)
        rows.append(
            [f"`{name}`", f"{1e3 * own.error:.1f} mm", f"{1e3 * other.error:.1f} mm"]
            + [f"{own.error / other.error:.2f}", f"{max(own.violation, 0):.0e}"]
            + [f"{own.arrival:.1f} s, {other.arrival:.1f} s"]
        )
    titles = ["RMS error", "Ordinary MPC", "Ratio", "Violation / scale", "Arrival: ours, ordinary"]
    print_table(["Example", *titles], rows)
