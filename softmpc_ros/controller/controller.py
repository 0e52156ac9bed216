"""One step of the controller: check the state, shift the plan, solve, add feedback, limit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import hypot, inf
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.actuation import Actuation
from softmpc_ros.controller.angles import Angles
from softmpc_ros.controller.checks import checked_vector
from softmpc_ros.controller.offset import filtered
from softmpc_ros.controller.planning import Planning
from softmpc_ros.controller.quiet import quiet_caller
from softmpc_ros.controller.references import Forecasts, Path, Reference, Trajectory
from softmpc_ros.controller.stalls import Stalls
from softmpc_ros.controller.target import Target
from softmpc_ros.design import design
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.step import Move, Plan, Status, Step

_FAR = 1e8
"""A state more than this many scales away is solved for at this distance, in its direction."""

_SOLVING_SHARE = 0.9
"""The back ends' share of the deadline. The rest is for the verification."""


class Controller:
    """MPC with a relaxed initial state, or a baseline, for one problem.

    Creating one designs and builds everything. It may then be used by one thread at a time.
    """

    def __init__(
        self, problem: Problem, *, progress: Callable[[str, float], None] | None = None
    ) -> None:
        self.problem = problem = problem if isinstance(problem, Problem) else load_problem(problem)
        self.design = design(problem, progress)
        model, indices, tracking = problem.model, self.design.objective.indices, problem.tracking
        self._angles = Angles(problem, indices) if model.angles or model.quaternions else None
        self._target = Target(problem, self.design, self._angles)
        self._forecasts = Forecasts(problem)
        self._actuation = Actuation(problem, self.design)
        self._planning = Planning(problem, self.design, self._target, self._actuation.inputs)
        planner = self._planning.scheme.planner
        self.backend_name, self.backend_note = planner.name, planner.note
        self.deadline = problem.solver.deadline
        self.refused = 0
        """How many states were refused."""
        self.safe_input = self._actuation.limit(problem.u_op.copy())
        """The operating point's input, within the bounds."""
        self.offset = np.zeros(model.nx)
        """The estimated constant disturbance per sample. Zero unless tracking is offset-free."""

        self._quietly = quiet_caller()
        self._offset_free = tracking is not None and tracking.offset_free
        self._stalls = Stalls(self._target.scale, self.design.objective.weighted)
        self._near = _FAR * float(problem.state_scale.min()) - hypot(*self.design.x_rest)
        self._applied = self.safe_input
        self._last: Move | None = None
        self._in_step = False
        """Whether the last input is the one that the plan believes was applied."""
        if tracking is not None and tracking.trajectory is not None:
            self.set_trajectory(*tracking.trajectory)
        elif tracking is not None and tracking.path is not None:
            self.set_path(tracking.path)

    def step(self, x: ArrayLike, *, solve: bool = True, offset: ArrayLike | None = None) -> Step:
        """The input for the state `x`. With `solve=False`, that of the shifted plan.

        `offset` replaces the controller's own estimate of the constant disturbance. A state that
        is not finite or has the wrong length raises `StateError` and changes nothing.
        """
        began = perf_counter()
        step: Step = self._quietly(self._step, x, solve, offset, began + self._time_to_solve)
        step.solve_time = perf_counter() - began
        return step

    def _step(self, x: ArrayLike, solve: bool, offset: ArrayLike | None, stop: float) -> Step:
        planning = self._planning
        state, solved_for = self._measured(x, offset)
        planning.shift(solved_for, self._applied, self.offset, self._forecasts)
        plan = planning.improve(None if self._in_step else self._applied, solve, stop)
        move = self._actuated(plan, *planning.feedback(plan, self._applied, stop))
        return self._reported(move, state, solved_for)

    @property
    def deadline(self) -> float | None:
        """Seconds that a step may take. Setting the first can take a second with PIQP."""
        return self._deadline

    @deadline.setter
    def deadline(self, seconds: float | None) -> None:
        if seconds is not None:
            if not seconds >= 0:
                raise SoftMpcError(f"The deadline must be seconds or None, not {seconds}.")
            self._planning.expect_deadline()
        self._deadline = seconds
        self._time_to_solve = inf if seconds is None else _SOLVING_SHARE * seconds

    @property
    def target(self) -> Vector | None:
        """The tracked outputs' target, or where their reference ends; None for regulation."""
        if self.problem.tracking is None:
            return None
        return self._target.point.copy() if self.reference is None else self.reference.goal

    @property
    def reference(self) -> Reference | None:
        """The trajectory or the path in force."""
        return self._target.reference

    @property
    def signals(self) -> Vector:
        """The signals' values for the next step."""
        return self._forecasts.values

    def set_target(self, y: ArrayLike) -> None:
        """Track `y` from the next step on, or the nearest steady state that the bounds allow."""
        tracking = self.problem.tracking
        if tracking is None:
            raise SoftMpcError(
                "This problem regulates to its operating point and has no target. "
                "Add a `tracking` section with `outputs` and `target`."
            )
        target, _ = checked_vector(y, "target", tracking.outputs)
        if self._angles is not None:
            self._angles.check_target(target)
        if self._target.set(target):
            self._stalls.reset()

    def set_trajectory(self, times: ArrayLike, values: ArrayLike) -> None:
        """Follow a row of the tracked outputs at each time, in seconds from the next step.

        Between rows it is linear, and the last row holds.
        """
        self._follow(Trajectory(self.problem, times, values))

    def set_path(self, points: ArrayLike, speed: float | None = None) -> None:
        """Follow rows of the tracked outputs in order, at `speed` or else at `tracking.speed`."""
        tracking = self.problem.tracking
        if speed is None and tracking is not None and (speed := tracking.speed) is None:
            raise StateError("The path needs a speed. Give one, or set tracking.speed.")
        self._follow(Path(self.problem, points, speed or 0.0, self.reference))

    def set_signal(self, name: str, values: ArrayLike, times: ArrayLike | None = None) -> None:
        """Give a signal a value, or a forecast with times in seconds from the next step."""
        self._forecasts.set(name, values, times)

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
        """Forget the plan and the offset. The target, the signals and the last input stay."""
        self._last, self._in_step = None, False
        self.offset = np.zeros_like(self.offset)
        self._planning.reset()
        self._stalls.reset()

    def take_over(self, previous: Controller) -> None:
        """Continue from another controller of the same plant.

        Its input, offset and plan carry over, and so do its trajectory or path and its signals.
        """
        self.note_applied(previous._applied)
        self.refused = previous.refused
        if self._offset_free:
            self.offset = previous.offset
        if previous._forecasts.names == self._forecasts.names:
            self._forecasts = previous._forecasts
        mine, theirs = self.problem.tracking, previous.problem.tracking
        if mine is not None and theirs is not None and mine.outputs == theirs.outputs:
            if previous.reference is not None:
                self._follow(previous.reference)
            elif not previous._target.holding and (self._target.holding or self.reference):
                self._target.set(previous._target.point)
        self._in_step = self._planning.take_over(previous._planning) and previous._in_step

    def close(self) -> None:
        self._planning.close()

    def _measured(self, x: ArrayLike, offset: ArrayLike | None) -> tuple[Vector, Vector]:
        """The checked state, spelt as near the plan as it can be, and the state to solve for."""
        names, angles = self.problem.model.states, self._angles
        try:
            state, length = checked_vector(x, "state", names)
            if angles is not None:
                angles.check(state)
        except StateError:
            self.refused += 1
            raise
        given = None if offset is None else checked_vector(offset, "offset", names)[0]
        if angles is not None:
            state = angles.state(state, *self._planning.expected())
        if self._offset_free:
            self.offset = self._estimated(state) if given is None else given
        return state, state if length < self._near else self._pull_in(state)

    def _actuated(self, plan: Plan, wanted: Vector, steered: Vector | None) -> Move:
        limit, planning = self._actuation.limit, self._planning
        limited = limit(wanted, self._applied)
        self._applied = limited if steered is None else limit(steered, self._applied)
        state = plan.z[planning.scheme.formulation.measured_at]
        return Move(plan, wanted, self._applied, True, limited, planning.signals, state)

    def _reported(self, move: Move, state: Vector, solved_for: Vector) -> Step:
        plan, formulation = move.plan, self._planning.scheme.formulation
        if solved_for is not state:
            self._planning.reprice(plan, state)
            move.bound_applies = False
        if plan.status is Status.INFEASIBLE:
            plan.cost = inf
        if self._stalls.due():
            present = self._target.present(state, move.applied, move.signals)
            self._stalls.look(present, self._target.aim)
        step = Step(formulation, move, self._last, state)
        step.stalled, step.steered = self._stalls.stalled, move.applied is not move.limited
        if self.problem.tracking is not None:
            step.reference = self._target.wanted.copy()
        self._last, self._in_step = move, True
        return step

    def _follow(self, reference: Reference) -> None:
        self._planning.expect_references()
        if self.reference is None or (self.reference.goal != reference.goal).any():
            self._stalls.reset()
        self._target.follow(reference)

    def _estimated(self, x: Vector) -> Vector:
        last = self._last
        if last is None:
            return self.offset
        error = x - self.problem.model.step(last.state, last.applied, last.signals)
        return filtered(self.problem, self.offset, error)

    def _pull_in(self, x: Vector) -> Vector:
        """Solvers lose the constraints to rounding long before the numbers overflow."""
        rest, scale = self.design.x_rest, self.problem.state_scale
        largest = np.abs(x - rest).max()
        direction = (x - rest) / largest
        reach = _FAR / np.abs(direction / scale).max()
        return rest + reach * direction if reach < largest else x
