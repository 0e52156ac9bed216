"""A robot in a plane with a moving obstacle, and a run of it that needs no controller."""

import numpy as np

from softmpc_ros import load_problem
from softmpc_ros.analysis.run_log import Layout, Row, Run

ROVER = {
    "version": 1,
    "sample_time": 0.1,
    "horizon": 20,
    "model": {
        "states": ["x", "y"],
        "inputs": ["vx", "vy"],
        "equations": {"x": "vx + wind", "y": "vy"},
        "signals": {"ox": 2, "oy": -1, "wind": 0},
        "outputs": {"clearance": "sqrt((x - ox)^2 + (y - oy)^2)", "speed": "vx^2 + vy^2"},
    },
    "constraints": {
        "states": {"x": [-1, 5], "y": [-1.5, 1.5]},
        "inputs": {"vx": [-1, 1], "vy": [-1, 1]},
        "outputs": {"clearance": [0.4, None], "speed": [None, 2]},
    },
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["x", "y"], "path": [[0, 0], [4, 0], [4, 1]], "speed": 0.5},
    "simulation": {"steps": 81, "signals": {"oy": [[0, -1], [8, 1]]}},
}


def rover(**changes):
    return load_problem(ROVER, changes)


def swerve(problem):
    """Along the path's first leg, and round the obstacle, which crosses it after 4 s."""
    run, bounds = Run(Layout.of(problem), "swerve"), problem.output_set
    for k in range(81):
        t = k / 10
        x, u, signals = (
            np.array([t / 2, -0.6 * np.exp(-((t - 4) ** 2))]),
            [0.5, 0],
            [2, t / 4 - 1, 0],
        )
        y = problem.model.output(x, u, signals)
        row = Row(k, t, x, np.array(u), 0.0, 1.0, "optimal", 1e-3, x_bar=x, target=x * [1, 0])
        row.y, row.y_lower, row.y_upper, row.signals = y, bounds.lower, bounds.upper, signals
        row.violations, row.backup, row.stalled = tuple(bounds.violations(y)), k == 7, k > 77
        run.append(row)
    return run
