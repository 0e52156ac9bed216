"""One step of the controller: check the state, shift the plan, solve, add feedback, limit."""

from __future__ import annotations

from collections.abc import Callable, Sized
from dataclasses import replace
from math import hypot, inf
from numbers import Integral
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from softmpc_ros.controller.actuation import Actuation
from softmpc_ros.controller.angles import Angles
from softmpc_ros.controller.budget import Budget, Imitation
from softmpc_ros.controller.checks import checked_factor, checked_vector
from softmpc_ros.controller.goal import Goal, Progress
from softmpc_ros.controller.offset import filtered
from softmpc_ros.controller.planning import Planning
from softmpc_ros.controller.quiet import quiet_caller
from softmpc_ros.controller.references import Forecasts, Path, Reference, Trajectory
from softmpc_ros.controller.tracker import Tracker
from softmpc_ros.design import Design
from softmpc_ros.design.pipeline import designed
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.problem import Tracking
from softmpc_ros.step import Move, Status, Step

_FAR = 1e8
"""A state more than this many scales away is solved for at this distance, in its direction."""

_SOLVING_SHARE = 0.9
"""The back ends' share of the deadline. The rest is for the verification."""


class Controller:
    """MPC with a relaxed initial state, or a baseline, for one problem.

    Creating one designs and builds everything. It may then be used by one thread at a time.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        progress: Callable[[str, float], None] | None = None,
        design: Design | None = None,
    ) -> None:
        """`design` saves designing again. It must be this problem's."""
        self.problem = problem = problem if isinstance(problem, Problem) else load_problem(problem)
        self.design = design or designed(problem, lambda p, d: Controller(p, design=d), progress)
        model, indices, tracking = problem.model, self.design.objective.indices, problem.tracking
        self._angles = None if model.space.flat else Angles(problem, indices)
        self._tracker = Tracker(problem, self.design, self._angles)
        self._forecasts = Forecasts(problem)
        self._actuation = Actuation(problem, self.design)
        self._planning = Planning(problem, self.design, self._tracker, self._actuation.inputs)
        planner = self._planning.scheme.planner
        self.backend_name, self.backend_note = planner.name, planner.note
        self.deadline, self.work_limit = problem.solver.deadline, problem.solver.work_limit
        self.imitated_iterations: int | None = None
        """For a replay: steps stop after so many, in place of the deadline and the work limit."""
        self.refused = 0
        """How many states were refused."""
        self.safe_input = self._actuation.limit(problem.u_op.copy())
        """The operating point's input, within the bounds."""

        self._quietly = quiet_caller()
        self._offset_free = tracking is not None and tracking.offset_free
        self._near = _FAR * float(problem.state_scale.min()) - hypot(*self.design.x_rest)
        self._applied = self.safe_input
        if tracking is not None and tracking.trajectory is not None:
            self.set_trajectory(*tracking.trajectory)
        elif tracking is not None and tracking.path is not None:
            self.set_path(tracking.path, tracking.speeds)

    def step(self, x: ArrayLike, *, solve: bool = True, offset: ArrayLike | None = None) -> Step:
        """The input for the state `x`. With `solve=False`, that of the shifted plan.

        `offset` replaces the controller's own estimate of the constant disturbance. A state that
        is not finite or has the wrong length raises `StateError` and changes nothing.
        """
        began = perf_counter()
        budget = Budget(began + self._time_to_solve, self._work_limit) if solve else None
        if solve and self.imitated_iterations is not None:
            budget = Imitation(work=self.imitated_iterations)
        step: Step = self._quietly(self._step, x, offset, budget)
        step.solve_time = perf_counter() - began
        return step

    def _step(self, x: ArrayLike, offset: ArrayLike | None, budget: Budget | None) -> Step:
        planning, limit, previous = self._planning, self._actuation.limit, self._applied
        measured, solved_for = self._measured(x, offset)
        plan, wanted, steered, signals = planning.step(
            solved_for, previous, self._forecasts, budget
        )
        limited = limit(wanted, previous)
        self._applied = limited if steered is None else limit(steered, previous)
        in_range = solved_for is measured
        if not in_range:
            planning.reprice(plan, measured)
        move = Move(plan, wanted, self._applied, in_range, limited, signals, measured.copy())
        if plan.status is Status.INFEASIBLE:
            plan.cost = inf
        state = planning.state
        step = Step(planning.scheme.formulation, move, state.last, measured)
        step.steered = steered is not None
        self._tracker.report(step, move)
        state.last, state.in_step = move, True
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
            self._planning.expect_deadline()
        self._deadline = seconds
        self._time_to_solve = inf if seconds is None else _SOLVING_SHARE * seconds

    @property
    def work_limit(self) -> int | None:
        """The units of work that a step may do. If set, it takes the place of the deadline."""
        return self._work_limit

    @work_limit.setter
    def work_limit(self, units: int | None) -> None:
        if units is not None and not (isinstance(units, Integral) and units >= 1):
            raise SoftMpcError(
                f"The work limit must be a whole number from 1, or None, not {units}."
            )
        self._work_limit = None if units is None else int(units)

    @property
    def offset(self) -> Vector:
        """The estimated constant disturbance per sample. Zero unless tracking is offset-free."""
        return self._planning.state.offset

    @offset.setter
    def offset(self, value: Vector) -> None:
        self._planning.state.offset = value

    @property
    def target(self) -> Vector | None:
        """The tracked outputs' target, or where their reference ends; None for regulation."""
        if self.problem.tracking is None:
            return None
        return self._tracker.point.copy() if self.reference is None else self.reference.goal

    @property
    def reference(self) -> Reference | None:
        """The trajectory or the path in force."""
        return self._tracker.reference

    @property
    def goal(self) -> Goal:
        """What the plant is asked to do."""
        return self._tracker.goal

    @property
    def progress(self) -> Progress:
        """How far it had got at the last step."""
        progress: Progress = self._quietly(lambda: self._tracker.progress)
        return progress

    @property
    def speed_scale(self) -> float:
        return self._tracker.speed_scale

    @property
    def speed_limit(self) -> float | None:
        return None if self._tracker.speed_limit == inf else self._tracker.speed_limit

    @property
    def signals(self) -> Vector:
        """The signals' values for the next step."""
        return self._forecasts.values

    def set_target(self, y: ArrayLike) -> None:
        """Track `y` from the next step on, or the nearest steady state that the bounds allow."""
        target, _ = checked_vector(y, "target", self._tracking().outputs)
        if self._angles is not None:
            self._angles.check_target(target)
        self._tracker.set_point(target)

    def hold(self) -> None:
        """Stay where the next state finds the plant. One that is moving comes back there."""
        self._tracking()
        self._tracker.begin("hold")

    def stop(self) -> None:
        """Brake within the limits, and stay wherever that ends."""
        self._tracking()
        self._tracker.begin("stop")

    def set_trajectory(
        self,
        times: ArrayLike,
        values: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
    ) -> None:
        """Follow a row of the tracked outputs at each time, in seconds from the next step.

        Between rows it is linear; cubic with velocities; quintic with accelerations too. The last
        row holds.
        """
        if not self._stops_for(values):
            self.follow(Trajectory(self.problem, times, values, velocities, accelerations))

    def set_path(self, points: ArrayLike, speed: ArrayLike | None = None) -> None:
        """Follow rows of the tracked outputs in order, at `speed` or else at `tracking.speed`.

        `speed` may have an entry for each row, which holds until the next.
        """
        if self._stops_for(points):
            return
        tracking = self.problem.tracking
        if speed is None and tracking is not None and (speed := tracking.speed) is None:
            raise StateError("The path needs a speed. Give one, or set tracking.speed.")
        self.follow(Path(self.problem, points, 0.0 if speed is None else speed, self.reference))

    def follow(self, reference: Reference) -> None:
        """Put a `Trajectory` or a `Path` of this problem in force."""
        self._planning.expect_references()
        self._tracker.begin("path" if isinstance(reference, Path) else "trajectory", reference)

    def tighten(self, tolerance: ArrayLike) -> None:
        """Reach the goal in force within this, where that is less than `tracking.tolerance`."""
        names = self._tracking().outputs
        values = np.asarray(tolerance, dtype=float)
        if values.shape != (len(names),) or not (values > 0).all():
            raise StateError(f"The tolerance needs a positive number for each of {names}.")
        self._tracker.tighten(values)

    def set_speed_scale(self, factor: float) -> None:
        """Run the clocks of trajectories, and follow paths, so many times as fast. 0 pauses."""
        self._tracker.set_speeds(checked_factor(factor, "speed scale"), self._tracker.speed_limit)

    def set_speed_limit(self, speed: float | None) -> None:
        """Follow the path in force, and later ones, no faster than this. None lifts the limit."""
        limit = inf if speed is None else checked_factor(speed, "speed limit")
        self._tracker.set_speeds(self._tracker.speed_scale, limit)

    def set_signal(self, name: str, values: ArrayLike, times: ArrayLike | None = None) -> None:
        """Give a signal a value, or a forecast with times in seconds from the next step."""
        self._forecasts.set(name, values, times)

    def note_applied(self, u: ArrayLike) -> None:
        """Say that the actuators have been holding `u`, such as the safe input."""
        self._applied, _ = checked_vector(u, "input", self.problem.model.inputs)
        state = self._planning.state
        state.last, state.in_step = None, False

    def amend(self, u: ArrayLike) -> None:
        """Say that `u` went out in place of the last step's input, for that one sample."""
        state = self._planning.state
        last = state.last
        self.note_applied(u)
        if last is not None:
            state.last = replace(last, applied=self._applied, bound_applies=False)

    def reset(self) -> None:
        """Forget the plan and the offset. The goal, the signals and the last input stay."""
        self._planning.reset()

    def take_over(self, previous: Controller) -> None:
        """Continue from another controller of the same plant.

        Its input, offset and plan carry over, and so do its goal and its signals. A set point
        of this controller's own replaces only a set point or a hold.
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
                self._planning.expect_references()
            self._tracker.take_over(previous._tracker)
        if self._planning.take_over(previous._planning):
            self._planning.state.in_step = previous._planning.state.in_step

    def close(self) -> None:
        self._planning.close()

    def _measured(self, x: ArrayLike, offset: ArrayLike | None) -> tuple[Vector, Vector]:
        """The checked state, with its angles nearest the plan, and the state to solve for."""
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

    def _tracking(self) -> Tracking:
        if self.problem.tracking is None:
            raise SoftMpcError(
                "This problem regulates to its operating point and has no target. "
                "Add a `tracking` section with `outputs` and `target`."
            )
        return self.problem.tracking

    def _stops_for(self, rows: object) -> bool:
        """Stop if there are no rows, and `tracking.stop_on_empty` says so."""
        tracking = self.problem.tracking
        empty = np.iterable(rows) and isinstance(rows, Sized) and not len(rows)
        if stops := empty and tracking is not None and tracking.stop_on_empty:
            self.stop()
        return stops

    def _estimated(self, x: Vector) -> Vector:
        last = self._planning.state.last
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
