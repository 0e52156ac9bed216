"""Turns the goal in force into the rows that plans aim at, and says how far the plant has got."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from softmpc_ros.controller.angles import Angles
from softmpc_ros.controller.goal import Goal, GoalKind, Progress
from softmpc_ros.controller.references import Path, Reference, Trajectory
from softmpc_ros.controller.references.roles import pivots, positions, rates
from softmpc_ros.controller.stalls import Stalls
from softmpc_ros.controller.standing import Approach, Arrival, Brake
from softmpc_ros.controller.state import TrackerState
from softmpc_ros.design import Design, Objective
from softmpc_ros.design.findings.cautions import MISSED
from softmpc_ros.formulations.costs import first_target
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Move, Outcome, Step

_KEPT = 1 / 8
"""Of the pull's radius: so much of each entry's error is kept, however far the others are."""


class Tracker:
    """In regulation the goal is the operating point.

    The goal, its `point` or `reference` and the speeds outlast a reset. All else is in `state`.
    """

    def __init__(self, problem: Problem, design: Design, angles: Angles | None) -> None:
        self._problem, self._model, tracking = problem, problem.model, problem.tracking
        self._indices = indices = list(design.objective.indices or range(problem.model.nx))
        self._scale = problem.quantity_scale[indices]
        self._angles = angles if angles is not None and angles.moves_targets else None
        self._stages, self._nonholonomic = design.objective.weighted, design.end.wheeled
        sets = problem.state_set, problem.input_set, problem.output_set
        self._lower = np.concatenate([region.lower for region in sets])[indices]
        self._upper = np.concatenate([region.upper for region in sets])[indices]
        self._tracks = tracking is not None
        self.tighten(inf)
        self._others: list[int] = []
        if tracking is not None:
            rate = rates(problem)
            self._rates, self._places = rate[indices], np.flatnonzero(~rate[: self._model.nx])
            still = self._places[~design.drifting[self._places]].tolist()
            self._others = [index for index in still if index not in indices]
            self._positions = np.isin(range(len(indices)), positions(problem, tracking.indices))
            self._pivots = self._nonholonomic and pivots(problem)
            resting = problem.u_op if design.drifting.any() else design.u_rest
            self._rest = np.nan_to_num(self._model.quantity_values(problem.x_op, resting))[indices]
            self._rest[design.drifting.any() & (np.array(indices) < self._model.nx)] = 0.0

        self.goal = Goal(1, "hold" if tracking is not None and tracking.hold else "set_point")
        self.point = first_target(problem, design) if design.objective.indices else problem.x_op
        """The set point as it was given, or the place of a hold, a stop or a pause."""
        self._placed = self.goal.kind != "hold"
        """False until a hold has had a state."""
        self.reference: Reference | None = None
        self.speed_scale, self.speed_limit = 1.0, inf
        self.reset()

    def reset(self) -> None:
        """A stop then begins anew, since the plant may be anywhere."""
        arrival, approach = Arrival(self._nonholonomic), Approach(np.zeros(len(self.point)))
        self.state = TrackerState(self.point, Stalls(self._stages), arrival, approach)
        if self.reference is not None:
            self.reference.reset()

    def set_point(self, point: Vector) -> None:
        if self.goal.kind != "set_point" or (point != self.point).any():
            self.begin("set_point")
            self.point = point

    def begin(self, kind: GoalKind, reference: Reference | None = None) -> None:
        """Put a new goal in force."""
        state = self.state
        if "stop" in (kind, self.goal.kind):
            state.end = None
        self.goal = Goal(self.goal.id + 1, kind, "" if reference is None else reference.warning)
        self.reference, self._placed = reference, kind != "hold"
        state.changed, state.step, state.brake = True, None, None
        self.tighten(inf)
        self.set_speeds(self.speed_scale, self.speed_limit)

    def tighten(self, tolerance: Vector | float) -> None:
        """The goal in force is reached within this, where that is less than the problem's."""
        tracking, self._asked = self._problem.tracking, tolerance
        usual = None if tracking is None else tracking.tolerance
        self._tolerance = None if usual is None else np.minimum(usual, tolerance)
        self._missed = MISSED * self._scale if self._tolerance is None else self._tolerance

    def set_speeds(self, scale: float, limit: float) -> None:
        self.speed_scale, self.speed_limit = scale, limit
        if self.reference is not None:
            self.reference.set_speeds(scale, limit)

    def take_over(self, other: Tracker) -> None:
        """Go on with another's goal. A set point of this one's own replaces another, or a hold."""
        same = other.goal.kind == "set_point" and (self.point == other.point).all()
        if self.goal.kind == "set_point" and other.goal.kind in ("hold", "set_point") and not same:
            self.goal = replace(self.goal, id=other.goal.id + 1)
        else:
            self.goal, self.point, self._placed = other.goal, other.point, other._placed
            self.reference = other.reference
            self.state = replace(other.state, changed=True, stalls=Stalls(self._stages))
            self.tighten(other._asked)
            if self.reference is not None:
                self.reference.adopt(self._problem)
        self.set_speeds(other.speed_scale, other.speed_limit)

    @property
    def moving(self) -> bool:
        """Whether each stage has a row of its own."""
        return self.reference is not None and not (self.reference.ended or self._waits)

    @property
    def needs_plan(self) -> bool:
        """Whether `rows` wants to see the last plan."""
        return self.reference is not None or self._tolerance is not None or self.goal.kind == "stop"

    @property
    def settled(self) -> bool:
        """Whether the rows that the plan has need no look, whatever the state."""
        return self.state.settled and not self.state.changed

    def rows(
        self, x: Vector, u: Vector, signals: Vector, planned: Matrix | None, objective: Objective
    ) -> Matrix:
        """The rows for a plan with this objective. A tick then passes.

        `planned` are the states, inputs and outputs along the last plan.
        """
        state, reference = self.state, self.reference
        if not objective.indices:
            state.settled, state.changed = True, False
            return np.zeros((1, 0))
        present = self._model.quantity_values(x, u, signals)[self._indices]
        if not (finite := np.isfinite(present)).all():  # The model has no value there.
            present = np.where(finite, present, state.wanted)
        elif not self._placed:
            self.point, self._placed = present, True
        if state.changed:
            self._note_change(objective)
        if reference is not None:
            count = objective.weighted + 1 if objective.moving else 1
            rows = reference.preview(present, planned, count)
        else:
            wanted = self.point if state.changed else state.wanted
            if self._angles is not None:
                wanted = self._angles.target(wanted, present, state.changed)
            rows = wanted[None]
        state.wanted, state.changed = rows[0], not self._placed
        if self.goal.kind == "stop" or self._waits:
            state.wanted = self._braking(present, planned)
            rows = state.wanted[None]
        else:
            state.brake = None
            if self._tolerance is not None:
                rows = self._arriving(self._tolerance, rows, present, planned)
        if state.near or objective.pull is None:
            return rows
        return self._within(objective.pull, rows, present, planned)

    def report(self, step: Step, move: Move) -> None:
        """Tell a step what has become of the goal."""
        state = self.state
        state.step, stalls = step, state.stalls
        stalls.moves.append(move)
        if self._tracks:
            step.reference = state.wanted.copy()
        if stalls.watchful or len(stalls.moves) > stalls.window:
            self._look_for_stall(stalls, move)
            step.stalled = stalls.stalled
        elif state.settled:
            return  # The step judges a plain set point itself, and only if it is asked.
        if state.arrival.arrived:
            step.goal = Outcome.ARRIVED
        elif stalls.blocked:
            step.goal = Outcome.BLOCKED
        elif self.goal.kind == "stop":
            step.goal = Outcome.STOPPED if state.brake and state.brake.rests else Outcome.ACTIVE
        elif self._tolerance is not None or not (self._placed and self._at_end):
            step.goal = Outcome.ACTIVE

    @property
    def progress(self) -> Progress:
        state, reference, found = self.state, self.reference, Progress(self.goal.id)
        if isinstance(reference, Path):
            found = replace(found, remaining=reference.remaining)
        elif isinstance(reference, Trajectory):
            found = replace(found, time=reference.time, duration=float(reference.times[-1]))
        if (step := state.step) is None:
            return found
        present = np.concatenate([step.x, step.u, step.outputs])[self._indices]
        return replace(
            found,
            outcome=step.goal,
            wanted=state.wanted.copy(),
            velocity=np.zeros(len(present)) if reference is None else reference.velocity,
            present=present,
            error=self._error(state.wanted, present),
        )

    @property
    def _at_end(self) -> bool:
        return self.reference is None or self.reference.ended

    @property
    def _waits(self) -> bool:
        """Whether a pause lets the plant rest wherever it can. Else it keeps to the paused row."""
        paused = self.reference is not None and self.reference.paused
        return paused and (self._nonholonomic or isinstance(self.reference, Path))

    def _present(self, move: Move) -> Vector:
        return self._model.quantity_values(move.state, move.applied, move.signals)[self._indices]

    def _error(self, wanted: Vector, present: Vector) -> Vector:
        return (wanted if self._angles is None else self._angles.beside(wanted, present)) - present

    def _note_change(self, objective: Objective) -> None:
        """A goal that is sent again, or corrected a little, goes on where the last one was."""
        state, end = self.state, self.point if self.reference is None else self.reference.goal
        if state.end is None or (np.abs(self._error(end, state.end)) > self._missed / 2).any():
            state.stalls, state.arrival = Stalls(self._stages), Arrival(self._nonholonomic)
        state.stalls.forget_progress()
        fixed = self.reference is None and self.goal.kind != "stop" and self._angles is None
        furthest = np.maximum(self._upper - end, end - self._lower)
        state.near = fixed and (objective.pull is None or bool((furthest <= objective.pull).all()))
        state.end, state.settled = end, state.near and self._tolerance is None

    def _look_for_stall(self, stalls: Stalls, move: Move) -> None:
        state, reference, present = self.state, self.reference, self._present(move)
        error = np.abs(self._error(state.wanted, present))
        if self.goal.kind == "stop":
            error = error * self._rates
        to_go = float((error / self._scale).max())
        way = min(to_go, 1.0) if (error > self._missed).any() else 0.0
        if isinstance(reference, Path) and not reference.ended:  # It waits for the plant.
            scale = self._scale[self._positions].max() if self._positions.any() else 1.0
            to_go += (reference.length - reference.progress) / scale
            way = min(to_go, 3 * reference.step * stalls.window / scale, 1.0)
        if not way > 0 or state.arrival.arrived or (reference is not None and reference.paused):
            return stalls.clear()
        if stalls.watchful:
            stalls.watch(way, to_go, present / self._scale)
        if len(stalls.moves) > stalls.window:
            others = (move.state - stalls.moves[0].state) / self._problem.state_scale
            ends = self._tolerance is not None and (self._at_end or isinstance(reference, Path))
            stalls.judge(
                way,
                to_go if ends else None,
                others[self._others],
                lambda each: self._present(each) / self._scale,
            )

    def _braking(self, present: Vector, planned: Matrix | None) -> Vector:
        """The row that brings the plant to rest, and then holds it there.

        A nonholonomic plant is not held, so it never drives back after it was carried off.
        """
        state, ahead, places = self.state, None, None
        if state.brake is not None and state.brake.rests:
            if self._nonholonomic:
                self.point = np.where(self._rates, self._rest, present)
            return self.point
        brake = state.brake = state.brake or Brake(state.stalls.window)
        state.arrival = Arrival(self._nonholonomic)
        if planned is not None:
            scaled = np.nan_to_num(planned / self._problem.quantity_scale)
            ahead, places = scaled[:, self._indices] * self._positions, scaled[:, self._places]
        lead = brake.lead(ahead, places) * self._scale
        row = np.where(self._rates, self._rest, present + lead)
        self.point = row
        brake.rests = brake.ended and bool((np.abs(row - present) <= self._missed).all())
        if self._rates.all() and places is not None:  # With no force, a plant may well coast.
            brake.rests &= bool(
                (np.abs(places[1] - places[0]) * state.stalls.window <= MISSED).all()
            )
        return row

    def _arriving(
        self, tolerance: Vector, rows: Matrix, present: Vector, planned: Matrix | None
    ) -> Matrix:
        """The rows, less the errors that are no longer worth a move."""
        state, reference, positions = self.state, self.reference, self._positions
        end = self.point if reference is None else reference.goal
        arrival, approach, error = state.arrival, state.approach, self._error(end, present)
        travel = np.zeros((2, len(present)))
        if planned is not None:
            travel = np.nan_to_num((planned - planned[0])[:, self._indices])
        if self._nonholonomic:
            approach.note(travel[1] * ~self._rates, self._problem.horizon)
        near = float(np.linalg.norm(tolerance[positions]))
        if isinstance(reference, Path) and not reference.ended and 0 < near < inf:
            if self._nonholonomic:
                reference.keep_short(float(np.linalg.norm(approach.coasting * positions)))
            if (np.abs(error) <= tolerance)[positions].all() and reference.remaining <= 2 * near:
                reference.seek(reference.length)
        if not self._at_end or len(rows) > 1:
            state.arrival = Arrival(self._nonholonomic)
            return rows
        arrival.update(error / tolerance, positions, (travel - travel[1]) / tolerance)
        if arrival.loose and arrival.arrived:
            counts = np.isfinite(tolerance)
            loose = counts | self._nonholonomic
            if self._pivots:  # A heading with no tolerance holds up no arrival, but is reached.
                reached = np.abs(error) <= MISSED * self._scale
                arrival.turned |= bool((counts | positions | reached).all())
                loose = counts | positions | arrival.turned
            return np.where(loose & ~self._rates, present, rows - approach.coasting)
        if not self._nonholonomic:
            return rows
        how = "inside" if arrival.loose else "pivots" if self._pivots else ""
        offset = approach.offset(rows[0] - present, travel, positions, tolerance, how)
        return np.where(self._rates, rows, present + offset)

    def _within(
        self, radius: Vector, rows: Matrix, present: Vector, planned: Matrix | None
    ) -> Matrix:
        """The rows, each replaced by a nearer one on the way to it if it is far from the plan.

        A quadratic cost pulls harder the further its target is, and would outbid any lambda.
        """
        anchors = np.minimum(np.maximum(present, self._lower), self._upper)
        if planned is not None and len(rows) > 1:
            stages = np.minimum(np.arange(len(rows)), len(planned) - 1)
            anchors = anchors + (planned[stages] - planned[0])[:, self._indices]
        errors = rows - anchors
        sizes = np.abs(errors)
        excess = (sizes / radius).max(axis=1, keepdims=True)
        if not excess.max() > 1:
            return rows
        kept = np.maximum(sizes / excess, np.minimum(sizes, _KEPT * radius))
        return np.where(excess > 1, anchors + np.copysign(kept, errors), rows)
