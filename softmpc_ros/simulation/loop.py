"""Controller and plant in closed loop, without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from softmpc_ros.simulation.disturbances import Disturbances
from softmpc_ros.simulation.plant import Plant

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Step


def closed_loop(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Iterator[Step]:
    """Each step of the problem's scenario. An infeasible step is the last one."""
    problem = controller.problem
    plant = Plant(problem)
    disturbances = disturbances or Disturbances(problem)
    steps = problem.simulation.steps if steps is None else steps
    for k in range(steps):
        step = controller.step(plant.x)
        yield step
        if step.status == "infeasible" or k == steps - 1:
            return
        plant.step(step.u, disturbances.at(k))
