"""The differential drive loses its solver at full speed, on the way to a standing obstacle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from benchmarks.race import print_table
from softmpc_ros import Controller, load_problem

OBSTACLE_X = 5.0


class Outcome(NamedTuple):
    speed: float
    """When the solver was cut off."""
    clearance: float
    """The least, in metres beyond the bound."""
    last_speed: float


def drive(controller: Controller, distance: float, side: float = 0.0) -> Outcome:
    """No solve from `distance` before the obstacle on. It stands `side` off the straight path."""
    problem = controller.problem
    model, fastest = problem.model, problem.input_set.upper[0]
    controller.reset()
    controller.note_applied([0, 0])
    controller.set_target([0, 0])
    controller.set_path([[0, 0], [20, 0]], fastest)
    controller.set_signal("obstacle_x", OBSTACLE_X)
    controller.set_signal("obstacle_y", side)
    x, speed, clearances, unsolved = np.zeros(3), 0.0, [], 0
    for _ in range(400):
        solve = not unsolved and x[0] < OBSTACLE_X - distance
        u = controller.step(x, solve=solve).u
        speed, unsolved = (u[0], 0) if solve else (speed, unsolved + 1)
        x = model.step(x, u)
        clearances.append(model.output(x, u, [OBSTACLE_X, side])[0])
        if unsolved == 3 * problem.horizon:
            break
    return Outcome(speed, min(clearances), abs(u[0]))


def main() -> None:
    controller = Controller(load_problem("differential_drive"))
    rows = []
    for side in (0.0, 0.3):
        for distance in (4.0, 3.0, 2.0, 1.5):
            speed, clearance, last = drive(controller, distance, side)
            rows.append([distance, side, f"{speed:.2f}", f"{clearance:.4f}", f"{last:.0e}"])
    titles = ["Cut off before [m]", "Obstacle aside [m]", "Speed then", "Clearance", "Last speed"]
    print_table(titles, rows)
