"""The tutorial's push on the cart-pole in MuJoCo, with no ROS between robot and controller."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.race import duration, print_table
from softmpc_ros import Controller, load_problem
from softmpc_ros.nodes.declarations import CONTROLLER
from softmpc_ros.nodes.mujoco_cart_pole import PERIOD, CartPole

GOAL, IMPULSE = 0.5, 0.3
_BEFORE, _AFTER = 6.0, 8.0
"""Seconds in which to reach the goal, and for which to watch after the push."""


class Outcome(NamedTuple):
    settled: float
    """Seconds from the push until it stays within 2 cm of its goal and 0.01 rad of upright."""
    furthest: float
    late: int
    backups: int
    longest: float
    reversals: int
    """How often the force went from one of the motor's limits to the other."""


def push(controller: Controller, delay: int = 0) -> Outcome:
    """A command acts `delay` of the simulator's periods after its state was read."""
    robot, sample_time = CartPole(), controller.problem.sample_time
    pushed, states, steps = round(_BEFORE / sample_time), [], []
    controller.reset()
    controller.set_target([GOAL])
    for k in range(pushed + round(_AFTER / sample_time)):
        states.append(np.append(robot.data.qpos, robot.data.qvel))
        steps.append(controller.step(states[-1]))
        for period in range(round(sample_time / PERIOD)):
            if period == delay:
                robot.command(steps[-1].u[0])
            robot.advance(IMPULSE if (k, period) == (pushed, 0) else 0.0)
    position, angle, *_ = np.array(states[pushed:]).T
    away = np.flatnonzero((np.abs(position - GOAL) > 0.02) | (np.abs(angle) > 0.01))
    steps = steps[pushed:]
    forces = np.array([step.u[0] for step in steps])
    at_limit = forces[np.abs(forces) >= controller.problem.actuator_set.upper[0]]
    return Outcome(
        (away[-1] + 1) * sample_time,
        position.max(),
        sum(step.deadline_missed for step in steps),
        sum("ipopt" in step.solver_status for step in steps),
        max(step.solve_time for step in steps),
        np.count_nonzero(np.diff(at_limit)),
    )


def run(data: Path | None) -> None:
    controller, rows = Controller(load_problem("cart_pole")), []
    default = CONTROLLER["deadline_fraction"].default * controller.problem.sample_time
    for deadline in (None, default):
        controller.deadline = deadline
        for delay in (0, 1):
            runs = [push(controller, delay) for _ in range(10)]
            worst = Outcome(*map(max, zip(*runs, strict=True)))
            late = f"{np.median([run.late for run in runs]):g}, {worst.late}"
            rows.append(
                [duration(deadline) if deadline else "none", f"{1e3 * delay * PERIOD:.0f} ms"]
                + [f"{worst.settled:.1f} s", f"{worst.furthest:.2f} m", late, worst.backups]
                + [duration(worst.longest)]
            )
    titles = [
        "Deadline",
        "Delay",
        "Settled after",
        "Furthest",
        "Late steps: median, worst",
        "Backups",
        "Longest step",
    ]
    print_table(titles, rows)
