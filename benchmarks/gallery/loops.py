"""One closed loop of our controller or of ordinary MPC, and its figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from benchmarks.ordinary import Ordinary, lqr_cost, weights
from softmpc_ros import Controller, Problem, Step
from softmpc_ros.design import Design
from softmpc_ros.errors import StateError
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.violations import excess, since_inside
from softmpc_ros.simulation import NoisySensors, Plant, signals_at
from softmpc_ros.simulation.conditions import NOMINAL, Conditions
from softmpc_ros.simulation.loop import tell_signals

Law = Callable[[int, Vector], Vector]
"""The input for a step's number and its measured state."""


@dataclass(frozen=True)
class Kick:
    """What is added to named states, once, before one step."""

    step: int
    size: Mapping[str, float]


@dataclass
class Loop:
    """The true states, one more than the inputs, and our controller's steps if it was ours.

    If the plant diverged, the later rows are NaN and each figure is infinite.
    """

    problem: Problem
    states: Matrix
    inputs: Matrix
    steps: list[Step] = field(default_factory=list)

    def quantities(self) -> Matrix:
        values, problem = self.problem.model.quantity_values, self.problem
        rows = enumerate(zip(self.states, self.inputs, strict=False))
        return np.array([values(x, u, signals_at(problem, k)) for k, (x, u) in rows])

    def excess(self) -> Matrix:
        """By how much each step breaks each bound on states and outputs, in scales."""
        return excess(self.problem, self.quantities())

    def worst_violation(self, first: int = 0) -> float:
        """From the step `first` on. A bound that is broken at step 0 counts once it is met."""
        return _or_infinite(since_inside(self.excess())[first:].max(initial=0.0))

    def summed_violation(self) -> float:
        return _or_infinite(self.excess().sum())

    def cost(self, design: Design) -> float:
        """The file's stage cost, summed, from the target and the steady state that holds it."""
        problem = self.problem
        errors = problem.model.space.difference(self.quantities(), goal(problem, design))
        total = np.sum(errors @ weights(problem) * errors)
        if problem.S is not None:
            changes = self._changes()
            total += np.sum(changes @ problem.S * changes)
        return _or_infinite(total)

    def summed_changes(self) -> float:
        """Of the inputs from step to step, in scales."""
        return _or_infinite(np.abs(self._changes() / self.problem.input_scale).sum())

    def _changes(self) -> Matrix:
        problem = self.problem
        first = np.clip(problem.u_op, problem.input_set.lower, problem.input_set.upper)
        return np.diff(np.vstack([first, self.inputs]), axis=0)

    def share_optimal(self) -> float:
        """Of the steps that the chosen back end solved by itself."""
        return float(np.mean([step.status == "optimal" and not step.backup for step in self.steps]))


def _or_infinite(value: float) -> float:
    return np.inf if np.isnan(value) else float(value)


def goal(problem: Problem, design: Design) -> Vector:
    values = problem.model.quantity_values(design.x_rest, design.u_rest)
    if problem.tracking is not None:
        values[list(problem.tracking.indices)] = problem.tracking.target
    return values


def run(problem: Problem, law: Law, kick: Kick | None, conditions: Conditions, seed: int) -> Loop:
    """The file's scenario on its true plant. With an outage, the run ends when that does."""
    model, count = problem.model, conditions.outage.stop or problem.simulation.steps
    plant, sensors = Plant(problem, conditions.gain), NoisySensors(problem, seed, conditions.noise)
    states, inputs = np.full((count + 1, model.nx), np.nan), np.full((count, model.nu), np.nan)
    for k in range(count):
        if kick is not None and k == kick.step:
            plant.reset(plant.x + [kick.size.get(name, 0.0) for name in model.states])
        states[k] = plant.x
        inputs[k] = law(k, sensors.read(k, plant.x, inputs[k - 1]))
        try:
            states[k + 1] = plant.step(inputs[k], signals=signals_at(problem, k))
        except StateError:
            inputs[k] = np.nan
            break
    return Loop(problem, states, inputs)


def ours(
    controller: Controller,
    kick: Kick | None = None,
    conditions: Conditions = NOMINAL,
    seed: int = 0,
) -> Loop:
    steps: list[Step] = []

    def law(k: int, x: Vector) -> Vector:
        tell_signals(controller, controller.problem, k)
        steps.append(controller.step(x, solve=k not in conditions.outage))
        return steps[-1].u

    loop = run(controller.problem, law, kick, conditions, seed)
    loop.steps = steps
    return loop


def forecast(problem: Problem, k: int) -> Matrix:
    """The signals that a controller expects at step k: a row for each stage, the last included."""
    ahead = problem.simulation.forecast * np.arange(problem.horizon + 1)
    return np.array([signals_at(problem, k + stage) for stage in ahead])


def ordinary_mpc(problem: Problem, design: Design, lqr: bool) -> Ordinary | None:
    """With the `lqr`'s terminal cost, or a stage's. None if there is no LQR."""
    terminal = lqr_cost(problem, design.x_rest, design.u_rest) if lqr else None
    if lqr and (terminal is None or problem.terminal_weight is not None):
        return None
    return Ordinary(problem, design.x_rest, design.u_rest, terminal)


def ordinary(
    problem: Problem,
    design: Design,
    lqr: bool,
    kick: Kick | None = None,
    conditions: Conditions = NOMINAL,
    seed: int = 0,
) -> Loop | None:
    mpc = ordinary_mpc(problem, design, lqr)
    if mpc is None:
        return None
    return run(
        problem, lambda k, x: mpc.step(x, signals=forecast(problem, k)), kick, conditions, seed
    )
