"""A plan apart from any program: to start from, or to hand from one formulation to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from softmpc_ros.formulations.base import Formulation
from softmpc_ros.problem.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Course:
    """`states` and `signals` have a row more than `inputs`."""

    states: Matrix
    inputs: Matrix
    signals: Matrix
    steady: tuple[Vector, Vector]
    previous_input: Vector
    offset: Vector


def read(formulation: Formulation, z: Vector, stages: int) -> Course:
    """The first `stages` of the plan `z`, which its end continues if it has fewer."""
    f = formulation
    states, inputs, signals = (list(z[at]) for at in (f.states_at, f.inputs_at, f.signals_at))
    previous = inputs[0] if f.previous_input is None else z[f.previous_input.at]
    offset = np.zeros(len(states[0])) if f.offset is None else f.offset.value(z)
    for _ in range(stages - f.stages):
        z = f.shift(z)
        states.append(z[f.states_at[-1]])
        inputs.append(z[f.inputs_at[-1]])
        signals.append(signals[-1])
    return Course(
        np.array(states[: stages + 1]),
        np.array(inputs[:stages]),
        np.array(signals[: stages + 1]),
        (f.x_ref.value(z), f.u_ref.value(z)),
        previous,
        offset,
    )


def write(formulation: Formulation, course: Course, like: Vector) -> Vector:
    """The course as a point of the program, with the other entries of `like`.

    The result need not be feasible.
    """
    f, z = formulation, like.copy()
    z[f.states_at], z[f.inputs_at] = course.states, course.inputs
    if f.always_feasible:  # Else these are parameters, which are not the plan's to choose.
        z[f.signals_at] = course.signals
        if f.offset is not None:
            z[f.offset.at] = course.offset
    if f.previous_input is not None:
        z[f.previous_input.at] = course.previous_input
    if f.steady is not None:
        z[f.steady.x.at], z[f.steady.u.at] = course.steady
    if f.dynamics.has_curved_outputs:
        for stage in f.plan:
            f.dynamics.evaluate(z, stage, successor=False)
    f.fit_end(z)
    return z
