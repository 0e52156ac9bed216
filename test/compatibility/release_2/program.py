"""A user's program for the second release. It is given the folder of the problem files."""

import sys
from pathlib import Path

import numpy as np

from softmpc_ros import Controller, load_problem
from softmpc_ros.simulation import closed_loop

folder = Path(sys.argv[1])
problem = load_problem(folder / "differential_drive.yaml", {"tracking.path": None})
controller = Controller(problem)
controller.set_signal("obstacle_x", 50.0)
controller.set_signal("obstacle_y", [50.0, 40.0], times=[0.0, 10.0])


def drive(x, count):
    for _ in range(count):
        step = controller.step(x)
        x = problem.model.step(x, step.u, step.signals)
    assert step.outputs[0] > 0 and len(step.reference) == 2 and not step.backup
    return x


controller.set_path([[0, 0], [1, 0]], 0.5)
assert controller.reference is not None and controller.signals[0] == 50
x = drive([0.0, 0.0, 0.0], 50)
assert np.allclose(x[:2], [1, 0], atol=0.02)
controller.set_trajectory([0, 3], [[1, 0], [2, 0]])
assert np.allclose(drive(x, 50)[:2], [2, 0], atol=0.02)
controller.close()

steps = list(closed_loop(Controller(load_problem(folder / "sensed_slider.yaml")), steps=100))
assert abs(steps[-1].x[0] - 0.8) < 0.02
