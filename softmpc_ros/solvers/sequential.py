"""Sequential quadratic programming, apart from how the subproblems are solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf
from time import perf_counter

from softmpc_ros.formulations import Program
from softmpc_ros.formulations.evaluation import Evaluator
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Outcome
from softmpc_ros.solvers.curvature import Ball, Blocks, ModelCurvature
from softmpc_ros.solvers.layout import Layout

OPTIONS = {"tolerance": 2e-6, "max_iterations": 50}

_BOLD_STEPS = 4
"""Full Gauss-Newton steps taken on trust. From a shifted plan they nearly always suffice."""


class SubproblemError(Exception):
    """A subproblem has no solution, or its solver found none."""


class Subproblem(ABC):
    """The program with its definitions and balls linearised."""

    layout: Layout

    @abstractmethod
    def solve(
        self, z: Vector, blocks: Sequence[Blocks], balls: Sequence[Ball]
    ) -> tuple[Vector, float]:
        """The solution when linearised at `z`, and its largest scaled distance from `z`."""

    def follow(self, z: Vector) -> tuple[Vector, float] | None:
        """A quicker `solve` for a point near the last one, with no blocks, if there is one."""
        return None

    @abstractmethod
    def multipliers(self) -> Vector:
        """Of the layout's rows, then of the balls; positive at an upper bound."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""


class Iteration:
    """Gauss-Newton steps while they shrink; otherwise the model's curvature and a line search.

    A step that is much shorter than every earlier one is taken whole, so those steps converge by
    themselves. Any other must lower the cost plus a multiple of the violation.
    """

    def __init__(
        self, program: Program, subproblem: Subproblem, tolerance: float, max_iterations: int
    ) -> None:
        self._subproblem, self._tolerance, self._limit = subproblem, tolerance, max_iterations
        self.evaluator = Evaluator(program)
        self._curvature = ModelCurvature(program, program.links) if program.links else None
        self._balls = [Ball(at) for at in program.balls]
        layout = subproblem.layout
        self._gradient = (layout.residuals.T @ layout.residuals).tocsr()
        self._row_force = layout.rows.T.tocsr()

    def solve(self, start: Vector, stop: float) -> Answer:
        self._start, self._count = start, 0
        self._begin(careful=False)
        if self._balls:
            gradient = self._gradient @ start
            for ball in self._balls:
                ball.multiplier = max(ball.multiplier, -gradient[ball.at] @ start[ball.at])
        return self.resume(stop)

    def _begin(self, careful: bool) -> None:
        self._z, self._careful = self._start, careful
        self._last = self._shortest = inf
        self._price = 0.0
        self._blocks: list[Blocks] = []

    def resume(self, stop: float) -> Answer:
        """Iterate while another iteration is expected to end before `stop`.

        The first step is always taken with its correction, since it is seldom feasible without.
        """
        now = perf_counter()
        while self._count < self._limit:
            self._count += 1
            try:
                if self._iterate():
                    return Answer(self._z, Outcome.SOLVED, "solved", self._count)
            except SubproblemError as error:
                if self._careful:
                    return Answer(None, Outcome.FAILED, str(error), self._count)
                self.reset()
                self._begin(careful=True)
            before, now = now, perf_counter()
            if 2 * now - before > stop and self._count > 1:
                return Answer(self._z.copy(), Outcome.LATE, "time limit", self._count)
        return Answer(self._z.copy(), Outcome.FAILED, "iteration limit", self._count)

    def reset(self) -> None:
        self._subproblem.reset()
        for ball in self._balls:
            ball.multiplier = 0.0

    def _iterate(self) -> bool:
        """One step; True if it reached the solution."""
        z = self._z
        new, size, settled = self._follow(z) or self._solve(z)

        # What is left after this step is about its size times the rate of convergence.
        # The first two steps understate that rate.
        rate = size / self._last if size < self._last < inf else 1.0
        if settled and size * min(rate + 0.05, 1.0) <= self._tolerance * max(1 - rate, 0.1):
            self._z = new
            return True

        shrinking = size < 0.5 * self._shortest
        self._careful = self._careful or (self._count > _BOLD_STEPS and not shrinking)
        if self._careful:
            if self._curvature is not None:
                self._blocks = [self._curvature.blocks(z, self._force(new))]
            new = self._search(z, new, trusted=shrinking and self._shortest < inf)
        self._z, self._last = new, size
        if size < self._shortest:
            self._shortest = size
        return False

    def _follow(self, z: Vector) -> tuple[Vector, float, bool] | None:
        """The quick solution, where plain Gauss-Newton goes on and no ball is touched."""
        balls = self._balls
        if self._last == inf or self._blocks or (balls and any(b.multiplier for b in balls)):
            return None
        found = self._subproblem.follow(z)
        if found is None or (balls and not all(ball.holds(found[0]) for ball in balls)):
            return None
        return *found, True

    def _solve(self, z: Vector) -> tuple[Vector, float, bool]:
        """The subproblem's solution, its distance, and whether the balls' curvature was right."""
        balls, settled = self._balls, True
        blocks = self._blocks + [block for ball in balls for block in ball.linearise(z)]
        new, size = self._subproblem.solve(z, blocks, balls)
        for row, ball in enumerate(balls, -len(balls)):
            settled &= ball.update(new, self._subproblem.multipliers()[row])
        return new, size, settled

    def _force(self, z: Vector) -> Vector:
        multipliers = self._subproblem.multipliers()
        force = self._gradient @ z + self._row_force @ multipliers[: self._row_force.shape[1]]
        for ball in self._balls:
            force[ball.at] += ball.multiplier * ball.normal
        return force

    def _search(self, z: Vector, new: Vector, trusted: bool) -> Vector:
        """Halve the step to `new` until the exact penalty function falls."""
        cost, violation = self.evaluator.merit(z)
        trial_cost, trial_violation = self.evaluator.merit(new)
        if trusted and trial_violation < inf:
            return new
        # The cost is quadratic and the linearised violation is zero at `new`.
        if violation > 1e-9:
            self._price = max(self._price, 2 * (trial_cost - cost) / violation)
        merit = cost + self._price * violation
        promised = min(trial_cost - merit, 0.0)
        share, trial = 1.0, new
        while share > 1e-4:
            gain = trial_cost + self._price * trial_violation - merit
            if gain <= 1e-4 * share * promised + 1e-13 * merit:
                return trial
            share /= 2
            trial = z + share * (new - z)
            trial_cost, trial_violation = self.evaluator.merit(trial)
        raise SubproblemError("the line search found no descent")
