"""Controller and plant in closed loop, without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation.conditions import NOMINAL, Conditions
from softmpc_ros.simulation.disturbances import Disturbances
from softmpc_ros.simulation.plant import Plant
from softmpc_ros.simulation.scenario import NoisySensors, signals_at

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Step


class Sample(NamedTuple):
    """A step, and the truth behind it. With an estimator, `step.x` is the estimate."""

    step: Step
    x: Vector
    readings: Vector | None
    """Of `estimator.measured`, if there is an estimator."""
    signals: Vector


def closed_loop(
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Iterator[Step]:
    """Each step of the problem's scenario. An infeasible step is the last one."""
    return (sample.step for sample in samples(controller, disturbances, steps))


def samples(
    controller: Controller,
    disturbances: Disturbances | None = None,
    steps: int | None = None,
    conditions: Conditions = NOMINAL,
) -> Iterator[Sample]:
    """The same steps, each with the plant's true state and what the sensors read."""
    from softmpc_ros.estimation import Estimator  # A plant alone needs none of the design.

    problem, scenario = controller.problem, controller.problem.simulation
    plant = Plant(problem, conditions.gain)
    disturbances = disturbances or Disturbances(problem)
    sensors = NoisySensors(problem, disturbances.seed, conditions.noise)
    estimator = None if problem.estimator is None else Estimator(problem)
    steps = scenario.steps if steps is None else steps
    u, signals = controller.safe_input, signals_at(problem, 0)
    for k in range(steps):
        x = plant.x
        if len(signals):
            signals = tell_signals(controller, k)
        readings = sensors.read(k, x, u, signals)
        solve = k not in conditions.outage
        if estimator is None:
            step = controller.step(readings, solve=solve)
        else:
            estimate = estimator.step(readings, u, signals)
            step = controller.step(estimate, solve=solve, offset=estimator.offset)
        yield Sample(step, x, None if estimator is None else readings, signals)
        if step.status == "infeasible" or k == steps - 1:
            return
        u = step.u
        plant.step(u, disturbances.at(k), signals)


def tell_signals(controller: Controller, k: int) -> Vector:
    """The signals of step k. One that the scenario leaves alone is as the controller was told."""
    problem = controller.problem
    values = signals_at(problem, k, controller.signals)
    for name, (times, table) in problem.simulation.signals.items():
        if not problem.simulation.forecast or len(times) == 1:
            controller.set_signal(name, values[problem.model.signals.index(name)])
        elif k == 0:
            controller.set_signal(name, table, times)
    return values
