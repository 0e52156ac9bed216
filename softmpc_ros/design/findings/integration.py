"""Whether RK4 is fine enough wherever the plant may go."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from heapq import nlargest
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.errors import DesignError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.model.integration import more_substeps
from softmpc_ros.problem.model.spec import MAX_SUBSTEPS
from softmpc_ros.problem.operating_point import admissible_point

_COARSE = 0.05
"""The error of one sample that brings a warning. The gallery's largest is 0.02."""
_FINE = 1e-3
"""The error that the remedy leaves: in scales, the violation that users are promised not to see."""
_NEAR = 0.05
"""In scales: a small deviation from rest."""
_RUNS, _LENGTH = 64, 8
"""So many runs, of at most so many samples, explore the region."""
_SPREADS = (0.2, 0.1, 0.05, 0.02)
"""Shares of the region: how far the search looks around the worst samples, round by round."""


class _Sample(NamedTuple):
    """One sample of the true motion, from `point` = [x; u] to `end`."""

    error: float
    """The model's: in scales, or as a share of the deviation from rest if that is smaller."""
    point: Vector
    end: Vector
    unit: Vector


def coarse_integration(plant: Scaled) -> Iterator[str]:
    """A warning if one sample is predicted wrongly, with the substeps that would do."""
    problem, model = plant.problem, plant.problem.model
    if model.linear or not model.continuous:
        return
    samples = _samples(plant)
    if not samples or (worst := samples[0]).error <= _COARSE:
        # With a model that no step can integrate, there is no true motion to compare with.
        yield from filter(None, [model.stiffness(np.append(plant.x_rest, plant.u_rest))])
        return
    substeps, parts = problem.spec.model.substeps, 2
    while substeps * parts <= MAX_SUBSTEPS and not all(
        (np.abs(_flow(problem, sample.point, parts) - sample.end) <= _FINE * sample.unit).all()
        for sample in samples
    ):
        parts *= 2
    size = f"by {worst.error:.0%} of its scale, or of its deviation from rest"
    yield (
        "The integrator's step is too coarse for this model: from "
        f"{plant.describe(*np.split(worst.point, [plant.nx]))}, the next state is wrong "
        f"{size if worst.error < 10 else 'beyond all bounds'}. "
        + more_substeps(substeps, substeps * parts)
    )


@contextmanager
def blaming_stiffness(problem: Problem) -> Iterator[None]:
    """If the design fails and the integrator diverges, the error says that first."""
    try:
        yield
    except DesignError as error:
        model, sets = problem.model, (problem.state_set, problem.input_set)
        lower, upper = (bound[: model.nx + model.nu] for bound in problem.quantity_bounds)
        with np.errstate(all="ignore"):
            point = admissible_point(model, np.append(problem.x_op, problem.u_op), *sets)
            middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, point)
            stiff = model.stiffness(point) or model.stiffness(middle)
        if stiff:
            raise DesignError(
                f"{stiff} That is the likely cause of this failure: {error}"
            ) from None
        raise


def _samples(plant: Scaled) -> list[_Sample]:
    """Samples that start and end within the region, the worst first.

    Some start beside rest, and seeded runs cross the whole region. A plan rides its bounds, so the
    search then closes in on the worst, which often end on one.
    """
    problem, model, nx = plant.problem, plant.problem.model, plant.nx
    rest, scale = np.append(plant.x_rest, plant.u_rest), np.append(plant.dx, plant.du)
    (lower, upper), random = _region(plant), np.random.default_rng(0)
    (Hx, hx), (Hy, hy) = problem.state_set.rows(), problem.output_set.rows()
    space, found = model.space.of(range(len(rest))), []

    def admissible(x: Vector, u: Vector) -> bool:
        return bool(
            ((lower[:nx] <= x) & (x <= upper[:nx])).all()
            and (Hx @ x <= hx).all()
            and (not len(hy) or (Hy @ model.output(x, u) <= hy).all())
        )

    def take(point: Vector, anywhere: bool = False) -> bool:
        x, u = point[:nx], point[nx:]
        if not (anywhere or admissible(x, u)):
            return False
        end = _converged(problem, point)
        if not (np.isfinite(end).all() and (anywhere or admissible(end, u))):
            return False
        deviation = np.abs((np.array([x, end]) - plant.x_rest) / plant.dx).max()
        unit = np.clip(deviation, _NEAR, 1.0) * plant.dx
        error = np.abs((model.step(x, u) - end) / unit).max()
        found.append(_Sample(np.inf if np.isnan(error) else float(error), point, end, unit))
        return True

    for move in _NEAR * np.diag(scale):
        take(rest + move, anywhere=True)
    for run, point in enumerate(space.normalised(random.uniform(lower, upper, (_RUNS, len(rest))))):
        x = (problem.simulation.x0, plant.x_rest, point[:nx], point[:nx])[run % 4]
        for _ in range(_LENGTH):
            if not take(np.append(x, point[nx:])):
                break
            x = found[-1].end
    for spread in _SPREADS if any(sample.error > _FINE for sample in found) else ():
        for sample in nlargest(8, found, key=itemgetter(0)):
            moves = spread * (upper - lower) * random.normal(size=(8, len(rest)))
            for point in np.clip(space.integrate(sample.point, moves), lower, upper):
                take(point)
    return sorted(found, key=itemgetter(0), reverse=True)


def _region(plant: Scaled) -> Matrix:
    """The lowest and highest [x; u]: the bounds, where they are within two scales of the way.

    That way leads from the simulation's start to rest. A state with no bound stays near it, since
    a plant may well run away or spin where no controller takes it.
    """
    problem, scale = plant.problem, np.append(plant.dx, plant.du)
    way = [np.append(x, plant.u_rest) for x in (problem.simulation.x0, plant.x_rest)]
    low, high = np.min(way, axis=0), np.max(way, axis=0)
    lower, upper = (bound[: len(scale)] for bound in problem.quantity_bounds)
    room = scale * np.append(np.full(plant.nx, 2 * _NEAR), np.ones(plant.nu))
    return np.array(
        [
            np.where(np.isfinite(lower), np.maximum(lower, low - 2 * scale), low - room),
            np.where(np.isfinite(upper), np.minimum(upper, high + 2 * scale), high + room),
        ]
    )


def _flow(problem: Problem, point: Vector, parts: int) -> Vector:
    """The state that follows [x; u], with `parts` times the model's substeps."""
    x, u = point[: problem.model.nx], point[problem.model.nx :]
    for _ in range(parts):
        x = problem.model.advance(x, u, problem.sample_time / parts)
    return x


def _converged(problem: Problem, point: Vector) -> Vector:
    """The same, with the step halved until that changes nothing; else NaN."""
    parts, last = 1, _flow(problem, point, 1)
    while problem.spec.model.substeps * parts <= 2 * MAX_SUBSTEPS:
        parts *= 2
        end = _flow(problem, point, parts)
        if (np.abs(end - last) <= _FINE * _NEAR * problem.state_scale).all():
            return end
        last = end
    return np.full_like(last, np.nan)
