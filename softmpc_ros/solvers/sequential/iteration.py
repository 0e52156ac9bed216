"""Sequential quadratic programming, in Python, apart from how the subproblems are solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from time import perf_counter

from softmpc_ros.formulations import Program
from softmpc_ros.formulations.evaluation import Evaluator
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Outcome
from softmpc_ros.solvers.layout import Layout
from softmpc_ros.solvers.sequential.curvature import Ball, Blocks, ModelCurvature

OPTIONS = {"tolerance": 2e-6, "max_iterations": 100}

_FULL_STEPS = 4
"""Full Gauss-Newton steps taken on trust. From a shifted plan they nearly always suffice."""

_PATIENCE = 10
"""From this iteration on, a feasible plan counts as solved if no step promises a lower cost."""

_ROUNDING = 1 + 1e-12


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

    def newton(self, z: Vector, blocks: Blocks, radius: float) -> tuple[Vector, float] | None:
        """After `solve`: its solution improved along the active constraints, if there is a way.

        `blocks` join the Hessian and may be concave.
        """
        return None

    @abstractmethod
    def multipliers(self) -> Vector:
        """Of the layout's rows, then of the balls; positive at an upper bound."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the warm start."""


class Iteration:
    """Full Gauss-Newton steps while they shrink; after that, a line search.

    A line-search step puts the convex part of the model's curvature into the subproblem, and then
    tries a Newton step with all of it along the active constraints. It must lower an exact penalty
    function, unless it is much shorter than every earlier step: such steps converge by themselves.
    """

    def __init__(
        self, program: Program, subproblem: Subproblem, tolerance: float, max_iterations: int
    ) -> None:
        self._program, self._subproblem = program, subproblem
        self._tolerance, self._limit = tolerance, max_iterations
        self.evaluator = Evaluator(program)
        self._curvature = ModelCurvature(program, program.links) if program.links else None
        self._balls = [Ball(at) for at in program.balls]
        layout = subproblem.layout
        self._gradient = (layout.residuals.T @ layout.residuals).tocsr()
        self._row_force = layout.rows.T.tocsr()

    def solve(self, start: Vector, stop: float) -> Answer:
        self._start, self._count = start, 0
        self._begin(again=False)
        if self._balls:
            gradient = self._gradient @ start
            for ball in self._balls:
                ball.multiplier = max(ball.multiplier, -gradient[ball.at] @ start[ball.at])
        return self.resume(stop)

    def resume(self, stop: float) -> Answer:
        """Iterate while another iteration is expected to end before `stop`.

        The first step is always taken with its correction, since it is seldom feasible without.
        """
        now = perf_counter()
        while self._count < self._limit:
            self._count += 1
            try:
                if self._line_search_step() if self._globalised else self._gauss_newton_step():
                    if self._count > _FULL_STEPS:
                        self._check_descent()
                    return Answer(self._z, Outcome.SOLVED, "solved", self._count)
            except SubproblemError as error:
                if self._again:
                    return Answer(None, Outcome.FAILED, str(error), self._count)
                self.reset()
                self._begin(again=True)
            before, now = now, perf_counter()
            if 2 * now - before > stop and self._count > 1:
                return Answer(self._z, Outcome.LATE, "time limit", self._count)
        return Answer(self._z, Outcome.FAILED, "iteration limit", self._count)

    def reset(self) -> None:
        self._subproblem.reset()
        for ball in self._balls:
            ball.multiplier = 0.0

    def _begin(self, again: bool) -> None:
        """A second attempt has a line search from its first step."""
        self._z, self._again, self._globalised = self._start, again, again
        self._last = self._shortest = inf
        self._merit_weight, self._radius = 0.0, 0.3

    def _gauss_newton_step(self) -> bool:
        """True if it reached the solution."""
        self._z, size, settled = self._solve(self._z, [])
        self._globalised = self._count >= _FULL_STEPS and size > 0.5 * self._last
        return self._converged(size) and settled

    def _line_search_step(self) -> bool:
        z, blocks, concave = self._z, [], None
        if self._curvature is not None and self._last < inf:
            convex, concave = self._curvature.blocks(z, self._force(z))
            blocks = [convex]
        new, size, settled = self._solve(z, blocks)
        newton = None if concave is None else self._subproblem.newton(z, concave, self._radius)
        converged = self._converged(newton[1] if newton else size) or size < self._tolerance / 10
        if converged and settled:
            self._z = new
            return True

        trusted = size < 0.5 * self._shortest < inf
        self._shortest = min(size, self._shortest)
        cost, violation = self.evaluator.merit(z)
        # The linearised violation is zero at `new`, so at this weight the step leads downhill.
        promised = self.evaluator.cost(new) - cost
        stalled = (
            self._count >= _PATIENCE and abs(promised) < self._program.cost_tolerance(cost) / 10
        )
        if stalled and settled and self.evaluator.measure(z)[1] <= FEASIBILITY_TOLERANCE / 2:
            return True
        if violation > 1e-9:
            self._merit_weight = max(self._merit_weight, 2 * promised / violation)
        merit, promised = self._merit(z), min(promised - self._merit_weight * violation, 0.0)
        if newton is None or not self._try_newton(*newton, blocks, merit):
            self._z = self._search(z, new, inf if trusted else merit, promised)
        return False

    def _converged(self, size: float) -> bool:
        """The error is about the step times the rate of convergence, understated early on."""
        rate = size / self._last if size < self._last < inf else 1.0
        self._last = size
        return size * min(rate + 0.05, 1.0) <= self._tolerance * max(1 - rate, 0.1)

    def _check_descent(self) -> None:
        """Steps taken on trust can end in a local minimum that is worse than a feasible start."""
        cost, violation = self.evaluator.measure(self._start)
        worse = self.evaluator.cost(self._z) > cost + self._program.cost_tolerance(cost)
        if worse and violation <= FEASIBILITY_TOLERANCE:
            raise SubproblemError("it found a worse local minimum")

    def _solve(self, z: Vector, blocks: list[Blocks]) -> tuple[Vector, float, bool]:
        """The subproblem's solution, its distance, and whether the balls' curvature was right."""
        balls, settled = self._balls, True
        blocks = blocks + [block for ball in balls for block in ball.linearise(z)]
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

    def _merit(self, z: Vector) -> float:
        cost, violation = self.evaluator.merit(z)
        return cost + self._merit_weight * violation

    def _try_newton(self, z: Vector, size: float, blocks: list[Blocks], merit: float) -> bool:
        """Judge a Newton step after one more subproblem has brought it back to the constraints."""
        with suppress(SubproblemError):
            corrected = self._solve(z, blocks)[0]
            if self._merit(corrected) <= merit * _ROUNDING:
                self._z, self._radius = corrected, min(2 * self._radius, 1.0)
                return True
        self._radius = max(min(self._radius, size) / 4, 100 * self._tolerance)
        return False

    def _search(self, z: Vector, new: Vector, merit: float, promised: float) -> Vector:
        """Halve the step to `new` until the penalty function falls."""
        for halvings in range(14):
            share = 0.5**halvings
            trial = z + share * (new - z)
            if self._merit(trial) < merit * _ROUNDING + 1e-4 * share * promised:
                return trial
        raise SubproblemError("the line search found no descent")
