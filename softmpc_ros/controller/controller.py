"""One step of the controller: check the state, solve, verify, fall back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import hypot, inf, nan
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.actuation import Actuation
from softmpc_ros.controller.angles import Angles
from softmpc_ros.controller.checks import checked_vector
from softmpc_ros.controller.planner import Planner
from softmpc_ros.design import design
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.formulations import formulate
from softmpc_ros.formulations.program import FEASIBILITY_TOLERANCE
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.step import Move, Plan, Status, Step

_FAR = 1e8
"""A state more than this many scales away is solved for at this distance, in its direction."""

_SOLVING_SHARE = 0.9
"""The back ends' share of the deadline. The rest is for the verification."""

_LARGEST_SURPRISE = 0.1
"""The most, in state scales, that one prediction error counts towards the offset's estimate."""

_OUTLIER = 1e3
"""A prediction error of this many state scales, or NaN, says nothing about the offset."""


class Controller:
    """MPC with a relaxed initial state, or a baseline, for one problem.

    Creating one designs and builds everything. It may then be used by one thread at a time.
    """

    def __init__(
        self, problem: Problem, *, progress: Callable[[str, float], None] | None = None
    ) -> None:
        self.problem = problem = problem if isinstance(problem, Problem) else load_problem(problem)
        self.design = design(problem, progress)
        self._formulation = formulate(problem, self.design)
        self._planner = Planner(self._formulation)
        self._actuation = Actuation(problem, self.design)
        self.backend_name, self.backend_note = self._planner.name, self._planner.note
        self.deadline = problem.solver.deadline
        self.refused = 0
        """How many states were refused."""
        self.safe_input = self._actuation.limit(problem.u_op)
        """The operating point's input, within the bounds."""
        self.offset = np.zeros(problem.model.nx)
        """The estimated constant disturbance per sample. Zero unless tracking is offset-free."""

        self._target = None if problem.tracking is None else problem.tracking.target
        self._new_target = False
        self._angles = Angles(problem) if problem.model.angles else None
        self._near = _FAR * float(problem.state_scale.min()) - hypot(*self.design.x_rest)
        self._applied = self.safe_input
        self._z: Vector | None = None
        self._last: Move | None = None
        self._in_step = False
        """Whether the last input is the one that the plan believes was applied."""

    def step(self, x: ArrayLike, *, solve: bool = True) -> Step:
        """The input for the state `x`. With `solve=False`, that of the shifted plan.

        A state that is not finite or has the wrong length raises `StateError` and changes nothing.
        """
        began = perf_counter()
        try:
            state, length = checked_vector(x, "state", self.problem.model.states)
        except StateError:
            self.refused += 1
            raise
        formulation = self._formulation
        with np.errstate(all="ignore"):
            z, state = self._candidate(state)
            solved_for = state if length < self._near else self._pull_in(state)
            z[formulation.measured_at] = solved_for
            formulation.complete(z)
            if solve:
                plan = self._plan(z, began + self._time_to_solve)
            else:
                plan = Plan(z, self._planner.evaluator.cost(z), reason="no solve was asked for")
            z = self._z = plan.z
            x_bar = z[formulation.x_bar_at]
            wanted = self._actuation.wanted(z[formulation.u_bar_at], solved_for, x_bar)
            self._applied = self._actuation.limit(wanted, self._applied)
            slack = hypot(*(state - x_bar).tolist())
            if solved_for is not state:
                z[formulation.measured_at] = state
                formulation.complete(z)
                plan.cost = self._planner.evaluator.cost(z)
            if plan.status is Status.INFEASIBLE:
                slack, plan.cost = nan, inf
        move = Move(plan, wanted, self._applied, solved_for is state)
        step = Step(formulation, move, self._last, state, slack)
        self._last, self._in_step = move, True
        step.solve_time = perf_counter() - began
        return step

    @property
    def deadline(self) -> float | None:
        """Seconds that a step may take. Setting the first can take a second with PIQP."""
        return self._deadline

    @deadline.setter
    def deadline(self, seconds: float | None) -> None:
        if seconds is not None:
            if not seconds >= 0:
                raise SoftMpcError(f"The deadline must be seconds or None, not {seconds}.")
            self._planner.expect_deadline()
        self._deadline = seconds
        self._time_to_solve = inf if seconds is None else _SOLVING_SHARE * seconds

    @property
    def target(self) -> Vector | None:
        """The tracked outputs' target; None for regulation."""
        return None if self._target is None else self._target.copy()

    def set_target(self, y: ArrayLike) -> None:
        """Track `y` from the next step on, or the nearest steady state that the bounds allow."""
        tracking = self.problem.tracking
        if tracking is None:
            raise SoftMpcError(
                "This problem regulates to its operating point and has no target. "
                "Add a `tracking` section with `outputs` and `target`."
            )
        target, _ = checked_vector(y, "target", tracking.outputs)
        if (target != self._target).any():
            self._target, self._new_target = target, True
            if self._last is not None:
                self._last = replace(self._last, bound_applies=False)

    def note_applied(self, u: ArrayLike) -> None:
        """Say that the actuators have been holding `u`, such as the safe input."""
        self._applied, _ = checked_vector(u, "input", self.problem.model.inputs)
        self._last, self._in_step = None, False

    def amend(self, u: ArrayLike) -> None:
        """Say that `u` went out in place of the last step's input, for that one sample."""
        last = self._last
        self.note_applied(u)
        if last is not None:
            self._last = replace(last, applied=self._applied, bound_applies=False)

    def reset(self) -> None:
        """Forget the plan and the offset. The target and the last applied input stay."""
        self._z = self._last = None
        self._in_step = False
        self.offset = np.zeros_like(self.offset)
        self._planner.reset()

    def take_over(self, previous: Controller) -> None:
        """Continue from another controller of the same plant: its input, offset and plan."""
        self.note_applied(previous._applied)
        self.refused = previous.refused
        if self._formulation.estimate is not None:
            self.offset = previous.offset
        if previous._z is not None and previous._z.shape == self._formulation.program.origin.shape:
            _, violation = self._planner.evaluator.measure(previous._z)
            if violation <= FEASIBILITY_TOLERANCE:
                self._z, self._in_step, self._new_target = previous._z, previous._in_step, True

    def close(self) -> None:
        self._planner.close()

    def _candidate(self, x: Vector) -> tuple[Vector, Vector]:
        """The shifted plan, or rest if there is none, and `x` with its angles unwrapped."""
        formulation, first = self._formulation, self._z is None
        z = formulation.program.origin.copy() if self._z is None else formulation.shift(self._z)
        if self._angles is not None:
            x = self._angles.state(x, z[formulation.x_bar_at], first)
        if formulation.target is not None:
            assert self._target is not None
            at, new = formulation.target.at, first or self._new_target
            if new:
                z[at], self._new_target = self._target, False
            if self._angles is not None:
                z[at] = self._angles.target(z[at], x, new)
        if formulation.estimate is not None:
            self._estimate_offset(x)
            z[formulation.estimate.at] = self.offset
        return z, x

    def _estimate_offset(self, x: Vector) -> None:
        """Filter the prediction error. It never sees the target, so it cannot wind up."""
        problem, last = self.problem, self._last
        assert problem.tracking is not None
        if last is None:
            return
        predicted = problem.model.step(last.plan.z[self._formulation.measured_at], last.applied)
        surprise = (x - predicted - self.offset) / problem.state_scale
        size = np.abs(surprise).max()
        if size < _OUTLIER:
            share = problem.tracking.offset_gain / max(size / _LARGEST_SURPRISE, 1.0)
            self.offset = self.offset + share * surprise * problem.state_scale

    def _pull_in(self, x: Vector) -> Vector:
        """Solvers lose the constraints to rounding long before the numbers overflow."""
        rest, scale = self.design.x_rest, self.problem.state_scale
        largest = np.abs(x - rest).max()
        direction = (x - rest) / largest
        reach = _FAR / np.abs(direction / scale).max()
        return rest + reach * direction if reach < largest else x

    def _plan(self, candidate: Vector, stop: float) -> Plan:
        formulation, planner = self._formulation, self._planner
        feasible = formulation.always_feasible
        if formulation.previous_input is not None and not (self._in_step and feasible):
            # Start from the input that was really applied. If no plan can, the candidate is still
            # feasible after its own last input, and the actuation bridges the gap.
            start = candidate.copy()
            start[formulation.previous_input.at] = self._applied
            plan = planner.improve(start, False, stop)
            if plan.cost == inf and feasible and not plan.deadline_missed:
                plan = planner.improve(candidate, True, stop)
        else:
            plan = planner.improve(candidate, feasible, stop)
        if plan.cost == inf:
            plan.z, plan.cost = candidate, planner.evaluator.cost(candidate)
        return plan
