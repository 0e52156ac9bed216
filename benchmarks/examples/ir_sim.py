"""The differential drive in ir-sim, which moves both bodies and says whether they collide.

Each seed sends a disc across the path, to meet the robot there. The disc never gives way.
"""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import irsim
import numpy as np
import yaml
from tqdm import tqdm

from benchmarks.race import print_table
from softmpc_ros import Controller, Problem, load_problem

ROBOT, OBSTACLE = 0.25, 0.25  # Radii. The file's 0.6 m leaves a margin of 0.1 m.
FASTEST_OBSTACLE = 0.4
MOST_STEPS = 450


class Outcome(NamedTuple):
    collided: bool
    gap: float
    """The least distance between the two bodies."""
    arrival: float
    """Seconds, or infinity."""


def world(problem: Problem, seed: int) -> dict[str, Any]:
    random, path = np.random.default_rng(seed), problem.tracking.path
    row = random.integers(len(path) // 3, 3 * len(path) // 4)
    due = np.linalg.norm(np.diff(path[: row + 1], axis=0), axis=1).sum() / problem.tracking.speed
    heading = random.uniform(np.pi / 4, 7 * np.pi / 4)
    direction = np.array([np.cos(heading), np.sin(heading)])
    speed = 0.0 if seed % 5 == 4 else random.uniform(0.1, FASTEST_OBSTACLE)
    start = path[row] + random.uniform(-0.2, 0.2, 2) - due * speed * direction
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": ROBOT},
        "state": [0, *random.uniform(-0.3, 0.3, 2).tolist()],
        "goal": [*path[-1].tolist(), 0],
        "vel_min": problem.input_set.lower.tolist(),
        "vel_max": problem.input_set.upper.tolist(),
        "acce": (problem.input_step / problem.sample_time).tolist(),
    }
    obstacle = {
        "shape": {"name": "circle", "radius": OBSTACLE},
        "state": [*start.tolist(), heading],
    }
    if speed:
        obstacle |= {
            "kinematics": {"name": "diff"},
            "behavior": {"name": "dash"},
            "goal": [*(start + 30 * direction).tolist(), heading],
            "vel_max": [speed, 1],
        }
    size = {"width": 80, "height": 80, "offset": [-40, -40], "step_time": problem.sample_time}
    return {"world": size, "robot": [robot], "obstacle": [obstacle]}


def drive(controller: Controller, seed: int, forecast: bool = True) -> Outcome:
    """With `forecast`, the controller expects the disc to keep its velocity; else, its place."""
    problem = controller.problem
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "world.yaml")
        file.write_text(yaml.safe_dump(world(problem, seed)))
        env = irsim.make(str(file), headless=True, log_level="ERROR", seed=seed)
    robot, disc = env.robot, env.obstacle_list[0]
    controller.reset()
    controller.note_applied([0, 0])
    controller.set_target([0, 0])
    controller.set_path(problem.tracking.path, problem.tracking.speed)
    times, gap = np.array([0.0, 10.0]), np.inf
    for k in range(MOST_STEPS):
        place, velocity = disc.state[:2, 0], forecast * disc.velocity_xy[:, 0]
        for name, now, rate in zip(problem.model.signals, place, velocity, strict=True):
            controller.set_signal(name, now + rate * times, times)
        env.step(controller.step(robot.state[:3, 0]).u.reshape(2, 1))
        gap = min(gap, np.linalg.norm(robot.state[:2] - disc.state[:2]) - ROBOT - OBSTACLE)
        if robot.collision or robot.arrive:
            return Outcome(bool(robot.collision), gap, (k + 1) * problem.sample_time)
    return Outcome(False, gap, np.inf)


def main() -> None:
    controller, rows = Controller(load_problem("differential_drive")), []
    for told, forecast, seeds in (("place and velocity", True, 50), ("place alone", False, 10)):
        runs = [drive(controller, seed, forecast) for seed in tqdm(range(seeds), disable=None)]
        arrivals = [run.arrival for run in runs if not run.collided and run.arrival < np.inf]
        rows.append(
            [told, len(runs), sum(run.collided for run in runs), len(arrivals)]
            + [f"{min(run.gap for run in runs):.3f} m", f"{np.median(arrivals):.1f} s"]
        )
    print_table(["Told", "Runs", "Collisions", "Arrived", "Least gap", "Median time"], rows)
