"""One closed loop of our controller or of ordinary MPC, and its figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from benchmarks.ordinary import Ordinary, lqr_cost, weights
from softmpc_ros import Controller, Problem, Step
from softmpc_ros.design import Design
from softmpc_ros.problem.arrays import Matrix, Vector


@dataclass(frozen=True)
class Kick:
    """What is added to named states, once, before one step."""

    step: int
    size: Mapping[str, float]


@dataclass
class Loop:
    """The states, one more than the inputs, and our controller's steps if it was ours."""

    problem: Problem
    states: Matrix
    inputs: Matrix
    steps: list[Step] = field(default_factory=list)

    def quantities(self) -> Matrix:
        values = self.problem.model.quantity_values
        return np.array([values(x, u) for x, u in zip(self.states, self.inputs, strict=False)])

    def excess(self) -> Matrix:
        """By how much each step breaks each bound on states and outputs, in scales."""
        problem, values, parts = self.problem, self.quantities(), []
        nx, first = problem.model.nx, problem.model.nx + problem.model.nu
        for region, scale, part in (
            (problem.state_set, problem.state_scale, values[:, :nx]),
            (problem.output_set, problem.output_scale, values[:, first:]),
        ):
            parts.append(region.excess(part) / np.linalg.norm(region.rows()[0] * scale, axis=1))
        return np.hstack(parts)

    def worst_violation(self) -> float:
        return float(self.excess().max(initial=0.0))

    def summed_violation(self) -> float:
        return float(self.excess().sum())

    def cost(self, design: Design) -> float:
        """The file's stage cost, summed, from the target and the steady state that holds it."""
        problem = self.problem
        errors = self.quantities() - goal(problem, design)
        angles = list(problem.model.angles)
        errors[:, angles] = (errors[:, angles] + np.pi) % (2 * np.pi) - np.pi
        total = np.sum(errors @ weights(problem) * errors)
        if problem.S is not None:
            first = np.clip(problem.u_op, problem.input_set.lower, problem.input_set.upper)
            changes = np.diff(np.vstack([first, self.inputs]), axis=0)
            total += np.sum(changes @ problem.S * changes)
        return float(total)

    def share_optimal(self) -> float:
        """Of the steps that the chosen back end solved by itself."""
        return float(np.mean([step.status == "optimal" and not step.backup for step in self.steps]))


def goal(problem: Problem, design: Design) -> Vector:
    values = problem.model.quantity_values(design.x_rest, design.u_rest)
    if problem.tracking is not None:
        values[list(problem.tracking.indices)] = problem.tracking.target
    return values


def _run(problem: Problem, law: Callable[[Vector], Vector], kick: Kick | None) -> Loop:
    states, inputs = [problem.simulation.x0], []
    for k in range(problem.simulation.steps):
        if kick is not None and k == kick.step:
            states[-1] = states[-1] + [kick.size.get(name, 0.0) for name in problem.model.states]
        inputs.append(law(states[-1]))
        states.append(problem.model.step(states[-1], inputs[-1]))
    return Loop(problem, np.array(states), np.array(inputs))


def ours(controller: Controller, kick: Kick | None = None) -> Loop:
    steps: list[Step] = []

    def law(x: Vector) -> Vector:
        steps.append(controller.step(x))
        return steps[-1].u

    loop = _run(controller.problem, law, kick)
    loop.steps = steps
    return loop


def ordinary(problem: Problem, design: Design, lqr: bool, kick: Kick | None = None) -> Loop | None:
    """With the `lqr`'s terminal cost, or a stage's. None if there is no LQR."""
    terminal = lqr_cost(problem, design.x_rest, design.u_rest) if lqr else None
    if lqr and (terminal is None or problem.terminal_weight is not None):
        return None
    return _run(problem, Ordinary(problem, design.x_rest, design.u_rest, terminal).step, kick)
