"""Controller and plant in closed loop, without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation.conditions import NOMINAL, Conditions
from softmpc_ros.simulation.disturbances import Disturbances
from softmpc_ros.simulation.plant import FinePlant, Plant
from softmpc_ros.simulation.scenario import NoisySensors, signals_at

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.runtime.sensing.observers import Observer
    from softmpc_ros.step import Step


class Sample(NamedTuple):
    """A step, and the truth behind it. `step.x` may be an estimate or a prediction."""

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
    controller: Controller, disturbances: Disturbances | None = None, steps: int | None = None
) -> Iterator[Sample]:
    """The same steps, each with the plant's true state and what the sensors read."""
    return ClosedLoop(controller, disturbances).samples(steps)


class ClosedLoop:
    """One run. `world` is a problem whose scenario replaces that of the controller's own.

    A `fine` plant is integrated to convergence, whatever its `substeps`.
    """

    def __init__(
        self,
        controller: Controller,
        disturbances: Disturbances | None = None,
        conditions: Conditions = NOMINAL,
        world: Problem | None = None,
        fine: bool = False,
    ) -> None:
        world = self._world = world or controller.problem
        self._controller, self._outage = controller, conditions.outage
        self._disturbances = disturbances or Disturbances(world)
        self._sensors = NoisySensors(world, self._disturbances.seed, conditions.noise)
        self._observer = _observer(world, controller.safe_input)
        self.plant = (FinePlant if fine else Plant)(world, conditions.gain)
        self.quiet = False
        """While this is set, sensors are exact, and only a constant disturbance acts."""

    @property
    def estimate(self) -> Vector | None:
        """The estimator's state at the last sample, before any prediction."""
        return self._observer.estimate

    def samples(self, steps: int | None = None) -> Iterator[Sample]:
        """By default `simulation.steps` of them. A plant that diverges raises `StateError`."""
        from softmpc_ros.runtime.sensing.measurements import Measured

        controller, plant, observer = self._controller, self.plant, self._observer
        steps = self._world.simulation.steps if steps is None else steps
        signals = signals_at(self._world, 0)
        for k in range(steps):
            x = plant.x
            if len(signals):
                signals = tell_signals(controller, self._world, k)
            readings = self._sensors.read(k, x, plant.u, signals, exact=self.quiet)
            measured, renewed = Measured(readings.tolist(), [], []), [True] * len(readings)
            state = observer.state(measured, renewed, 0, controller)
            step = controller.step(state, solve=k not in self._outage, offset=observer.offset)
            observer.sent(step.u, 0, safe=False)
            yield Sample(step, x, None if self._world.estimator is None else readings, signals)
            if step.status == "infeasible" or k == steps - 1:
                return
            disturbed = not self.quiet or self._world.simulation.disturbance.profile == "step"
            plant.step(step.u, self._disturbances.at(k) if disturbed else None, signals)


def _observer(problem: Problem, held: Vector) -> Observer:
    """The node's estimator and delay compensation. They count samples, and need no clock."""
    # A plant alone needs none of the controller.
    from softmpc_ros.runtime.sensing.delay import Predictor
    from softmpc_ros.runtime.sensing.filtering import Filtering
    from softmpc_ros.runtime.sensing.observers import Observer

    seconds = problem.simulation.compensated
    delay = problem.ros.delay.model_copy(update={"actuator": seconds, "state_age": False})
    problem = replace(problem, ros=problem.ros.model_copy(update={"delay": delay}))
    if problem.estimator is not None:
        return Filtering(problem, held)
    return Predictor(problem, held) if seconds else Observer()


def tell_signals(controller: Controller, problem: Problem, k: int) -> Vector:
    """The signals of step k. One that the scenario leaves alone is as the controller was told."""
    values = signals_at(problem, k, controller.signals)
    for name, (times, table) in problem.simulation.signals.items():
        if not problem.simulation.forecast or len(times) == 1:
            controller.set_signal(name, values[problem.model.signals.index(name)])
        elif k == 0:
            controller.set_signal(name, table, times)
    return values
