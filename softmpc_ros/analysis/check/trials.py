"""One run of a check: the scenario, and then quiet until the loop rests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from softmpc_ros.analysis.check.settling import STILL, Ending, ending, swing
from softmpc_ros.controller import Controller
from softmpc_ros.design.findings.cautions import MISSED
from softmpc_ros.errors import StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.violations import excess
from softmpc_ros.simulation import Disturbances
from softmpc_ros.simulation.conditions import NOMINAL, Conditions
from softmpc_ros.simulation.loop import ClosedLoop, Sample
from softmpc_ros.simulation.plant import FinePlant
from softmpc_ros.step import TOLERATED, Outcome

Progress = Callable[[str, int, int], None]
"""Gets a run's name, its step, and how many it may take at most."""

_RUNAWAY = 100
"""In scales: a plant that is this much further from its target than at the start has diverged."""
_LEAST_QUIET = 150
"""The steps that a loop has to settle if its scenario is short: three windows of fifty."""


@dataclass(frozen=True)
class Trial:
    """Each matrix has a row for each step, and is in scales."""

    ending: Ending
    steps: int
    """Those of the scenario. The later ones are quiet."""
    conditions: Conditions
    names: tuple[str, ...]
    """The quantities that have a target."""
    errors: Matrix
    """Theirs."""
    inputs: Matrix
    """From the operating point."""
    excess: Matrix
    """Over each bound on states and outputs."""
    counted_from: int
    """The first step whose violations count. It is not 0 if the run starts outside."""
    outcome: Outcome
    """What had become of the goal at the end."""
    integration_errors: list[float]
    """With 1, 2, 4, ... times the plant's `substeps`."""

    @property
    def violations(self) -> Vector:
        """The worst of each bound."""
        return np.asarray(np.nan_to_num(self.excess[self.counted_from :]).max(axis=0, initial=0.0))

    @property
    def violation(self) -> float:
        return float(self.violations.max(initial=0.0))

    @property
    def shows_nothing(self) -> bool:
        """Whether it only stands still, inside its bounds."""
        still = max(swing(self.errors), swing(self.inputs)) <= MISSED
        return still and self.ending is Ending.RESTS and self.violation <= TOLERATED

    @property
    def rms_error(self) -> float:
        """During the scenario, of the quantity that is furthest off."""
        return float(np.sqrt(np.nanmean(self.errors[: self.steps] ** 2, axis=0)).max(initial=0.0))

    @property
    def final_error(self) -> float:
        return float(np.abs(self.errors[-1]).max(initial=0.0))

    @property
    def jitter(self) -> Vector:
        """Each input's RMS change a step, in the scenario's last third."""
        inputs = self.inputs[: self.steps]
        changes = np.diff(inputs, axis=0, prepend=inputs[:1])
        return np.asarray(np.sqrt(np.mean(changes[2 * len(changes) // 3 :] ** 2, axis=0)))

    @property
    def settled_after(self) -> int:
        """The steps until the errors stay near their last values."""
        away = np.abs(self.errors - self.errors[-1]).max(axis=1, initial=0.0) > MISSED
        return int(np.flatnonzero(away).max(initial=-1)) + 1


class Bench:
    """Runs one controller again and again, on finely integrated plants and with no deadline."""

    def __init__(self, controller: Controller, progress: Progress) -> None:
        self.controller, self._progress = controller, progress
        problem, design = controller.problem, controller.design
        model, controller.deadline = problem.model, None
        self._inputs = list(range(model.nx, model.nx + model.nu))
        weights = np.diag(problem.output_weight).copy()
        weights[: model.nx] += np.diag(problem.Q)
        weighted = [int(i) for i in np.flatnonzero(weights) if i not in self._inputs]
        self._aimed = weighted if problem.tracking is None else list(problem.tracking.indices)
        self._space = problem.model.space.of(self._aimed)
        self._watched = sorted({*self._aimed, *weighted, *self._inputs})
        self._rest = model.quantity_values(design.x_rest, design.u_rest)
        after = model.quantity_values(model.step(design.x_rest, design.u_rest), design.u_rest)
        drift = np.abs(after - self._rest) / problem.quantity_scale
        self._can_rest = not (drift[self._watched] > STILL / problem.horizon).any()
        self._disturbances = Disturbances(problem)

    def run(
        self,
        name: str,
        world: Problem,
        conditions: Conditions = NOMINAL,
        work_limit: int | None = None,
        runaway: float = _RUNAWAY,
    ) -> Trial:
        """The scenario of `world`, and then up to twice as long without noise or random pushes.

        Signals and references stand still from one horizon after the scenario. The plant has
        diverged once it is `runaway` scales further from its target than at the start.
        """
        controller, problem = self.controller, self.controller.problem
        steps = max(world.simulation.steps, conditions.outage.stop)
        frozen, window = steps + problem.horizon, max(problem.horizon, steps // 5)
        most = frozen + max(2 * steps, _LEAST_QUIET)
        self._start_again(work_limit)
        disturbed = world.simulation.disturbance.profile != "none"
        loop = ClosedLoop(
            controller,
            self._disturbances if disturbed else None,
            conditions,
            _with_signals_until(world, frozen * problem.sample_time),
            fine=True,
        )
        values, errors = (np.empty((most, n)) for n in (len(self._rest), len(self._aimed)))
        scale, gaps, end = problem.quantity_scale, [], None
        try:
            for k, sample in enumerate(loop.samples(most)):
                self._progress(name, k, most)
                step, loop.quiet = sample.step, k + 1 >= steps
                values[k], errors[k] = self._observe(world, sample)
                gaps.append(np.abs((step.x - step.x_bar) / problem.state_scale).max())
                distance, outcome = np.abs(errors[k]).max(initial=0.0), step.goal
                if k == frozen and controller.reference is not None:
                    assert step.reference is not None
                    controller.set_target(step.reference)
                if step.status == "infeasible":
                    end = Ending.INFEASIBLE
                elif distance > runaway + np.abs(errors[0]).max(initial=0.0):
                    end = Ending.DIVERGES
                elif k + 1 >= max(steps, window) and (distance <= MISSED or outcome != "active"):
                    recent = (values[k + 1 - window : k + 1] / scale)[:, self._watched]
                    end = Ending.RESTS if swing(recent) <= STILL else None
                if end is not None:
                    break
        except StateError:
            if not gaps:
                raise
            end = Ending.DIVERGES
        values, errors = values[: len(gaps)], errors[: len(gaps)]
        if end is None:
            end = ending((values[frozen:] / scale)[:, self._watched], errors[frozen:])
        if end is Ending.SWINGS and not self._can_rest:
            end = Ending.CANNOT_REST
        over = excess(problem, values)
        assert isinstance(loop.plant, FinePlant)
        return Trial(
            end,
            steps,
            conditions,
            self._space.names,
            errors,
            (values[:, self._inputs] - problem.u_op) / problem.input_scale,
            over,
            _first_counted(over, np.array(gaps), conditions),
            outcome,
            loop.plant.errors,
        )

    def _start_again(self, work_limit: int | None) -> None:
        controller, tracking = self.controller, self.controller.problem.tracking
        controller.work_limit = work_limit or controller.problem.solver.work_limit
        if tracking is not None and tracking.trajectory is not None:
            controller.set_trajectory(*tracking.trajectory)
        elif tracking is not None and tracking.path is not None:
            controller.set_target(tracking.path[0])  # So that it does not go on from the last.
            controller.set_path(tracking.path, tracking.speeds)
        controller.note_applied(controller.safe_input)
        controller.reset()

    def _observe(self, world: Problem, sample: Sample) -> tuple[Vector, Vector]:
        """The true quantities, and the errors of those that have a target."""
        step = sample.step
        with np.errstate(all="ignore"):
            values = world.simulation.plant.quantity_values(sample.x, step.u, sample.signals)
        wanted = self._rest[self._aimed] if step.reference is None else step.reference
        error = self._space.difference(values[self._aimed], wanted)
        return values, error / world.quantity_scale[self._aimed]


def _with_signals_until(world: Problem, end: float) -> Problem:
    signals = {}
    for name, (times, values) in world.simulation.signals.items():
        kept = np.append(times[times < end], end) if times[-1] > end else times
        signals[name] = kept, np.interp(kept, times, values)
    return replace(world, simulation=replace(world.simulation, signals=signals))


def _first_counted(over: Matrix, gaps: Vector, conditions: Conditions) -> int:
    """A run that starts outside counts once it is inside and on its plan, or else at its end.

    Until then no plan from the true state need exist.
    """
    inside = np.asarray(~(over > TOLERATED).any(axis=1))
    if inside[0]:
        return 0
    back = np.flatnonzero(inside & (gaps <= TOLERATED + conditions.noise))
    return int(back[0]) if len(back) else len(over) - 1
