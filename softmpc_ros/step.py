"""What the controller returns for one state."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from math import dist, nan

import numpy as np

from softmpc_ros.formulations import Formulation
from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.violations import TOLERATED as TOLERATED

NEGLIGIBLE = 3e-4
"""In scales: a gap between the plant and its plan that needs no feedback, and loses nothing."""


_HAIR = 1e-2
"""In scales: the largest gap for which a saturated input is no cause for alarm."""


class Status(str, Enum):
    OPTIMAL = "optimal"
    """The plan is the verified optimum."""
    FALLBACK = "fallback"
    """The plan is the best verified one: the shifted plan, or an unfinished solve that beats it."""
    INFEASIBLE = "infeasible"
    """No plan keeps the constraints. Only a baseline can end here."""

    def __str__(self) -> str:
        return str(self.value)


class Outcome(str, Enum):
    """What has become of the goal. It changes back if the plant is moved, or gets free."""

    ACTIVE = "active"
    ARRIVED = "arrived"
    """The plant rests within the tolerance."""
    STOPPED = "stopped"
    """It was told to stop, and has come to rest."""
    BLOCKED = "blocked"
    """It rests away from its goal, and will not arrive unless something changes."""

    def __str__(self) -> str:
        return str(self.value)


@dataclass(slots=True)
class Plan:
    """A point of the program, and how it came about."""

    z: Vector
    cost: float
    status: Status = Status.FALLBACK
    reason: str = ""
    solver_status: str = ""
    iterations: int = 0
    deadline_missed: bool = False
    backup: bool = False

    def add_reason(self, reason: str) -> None:
        self.reason = f"{self.reason}; {reason}" if self.reason else reason


@dataclass(slots=True)
class Move:
    """A plan for a state, the input that the theory wanted, and the input that was applied."""

    plan: Plan
    wanted: Vector
    applied: Vector
    bound_applies: bool
    """False once something has happened that the theory does not cover."""
    limited: Vector
    """`wanted` within the bounds and rate limits. It is applied unless the plant is steered."""
    signals: Vector
    state: Vector


class Step:
    """The input for one state, and what a user may want to know about it.

    No later step changes these arrays. The properties are computed when they are first read, so
    that nothing delays the input.
    """

    def __init__(
        self,
        formulation: Formulation,
        move: Move,
        before: Move | None,
        x: Vector,
        slack: float | None = None,
    ) -> None:
        self._formulation, self._move, self._before = formulation, move, before
        plan = move.plan
        self.x = x
        """The state as it was used, with its angles unwrapped."""
        self.u: Vector = move.applied.copy()
        if slack is not None:
            self.slack = slack
        self.v_slack = plan.cost
        """The plan's cost, penalty included."""
        self.status = plan.status
        self.reason = plan.reason
        """Why the status is not optimal."""
        self.solver_status = plan.solver_status
        """The last back end that was asked, and what it said."""
        self.iterations = plan.iterations
        self.deadline_missed = plan.deadline_missed
        """Whether a solve was cut or put off: that of the plan, of a restart or of the steering."""
        self.backup = plan.backup
        """Whether the plan came from a backup, after the chosen back end had failed."""
        self.steered = False
        """Whether the plant was off its plan, so that a second problem chose the input."""
        self.stalled = False
        """Whether the plant rests away from its target."""
        self.reference: Vector | None = None
        """What the tracked outputs should be now; None for regulation."""
        self.solve_time = 0.0
        """Seconds spent in `Controller.step`."""

    def __repr__(self) -> str:
        return (
            f"Step(u={self.u}, status={self.status}, slack={self.slack:.3g}, "
            f"v_slack={self.v_slack:.6g})"
        )

    @cached_property
    def goal(self) -> Outcome:
        """What has become of the goal. The controller sets it, but for a plain set point.

        With no tolerance, that is reached when the plant and all its plan are within `TOLERATED`.
        """
        f, move, problem = self._formulation, self._move, self._formulation.problem
        indices = list(f.design.objective.indices or range(len(self.x)))
        wanted = f.x_ref.value(move.plan.z)
        if f.design.objective.indices:
            wanted = move.plan.z[f.targets_at[-1]]
        with np.errstate(all="ignore"):
            present = np.concatenate([move.state, move.applied, self.outputs])
            errors = np.vstack([present, f.quantities(move.plan.z)[:-1]])[:, indices] - wanted
            near = (np.abs(errors) <= TOLERATED * problem.quantity_scale[indices]).all()
        return Outcome.ARRIVED if near else Outcome.ACTIVE

    @cached_property
    def x_bar(self) -> Vector:
        """The plan's initial state."""
        return self._move.plan.z[self._formulation.x_bar_at].copy()

    @cached_property
    def slack(self) -> float:
        """`|x - x_bar|`, Euclidean; NaN if there is no plan."""
        plan = self._move.plan
        if plan.status is Status.INFEASIBLE:
            return nan
        return dist(self._move.state.tolist(), plan.z[self._formulation.x_bar_at].tolist())

    @cached_property
    def states(self) -> Matrix:
        """The plan's states `x_0 .. x_N`, one row each."""
        return self._move.plan.z[self._formulation.states_at[: self._horizon + 1]]

    @cached_property
    def inputs(self) -> Matrix:
        """The plan's inputs `u_0 .. u_{N-1}`, one row each."""
        return self._move.plan.z[self._formulation.inputs_at[: self._horizon]]

    @property
    def _horizon(self) -> int:
        return self._formulation.problem.horizon

    @cached_property
    def signals(self) -> Vector:
        """The signals' values at this step."""
        return self._move.signals.copy()

    @cached_property
    def outputs(self) -> Vector:
        """`model.outputs` at `x` and the applied input."""
        return self._formulation.problem.model.output(
            self.x, self._move.applied, self._move.signals
        )

    @cached_property
    def violations(self) -> list[str]:
        """The constraints on states and outputs that are broken now, such as `h1 <= 1.36`."""
        problem = self._formulation.problem
        with np.errstate(all="ignore"):
            broken = _broken(problem.output_set, self.outputs, problem.output_scale)
            if self._formulation.design.exact_bounds:
                return problem.state_set.violations(self.x) + broken
            return _broken(problem.state_set, self.x, problem.state_scale) + broken

    @cached_property
    def clipped(self) -> bool:
        """Whether the actuators or the rate limits cut the input, which suspends the guarantee."""
        return self._was_clipped(self._move)

    def _was_clipped(self, move: Move) -> bool:
        """Cutting what kappa adds for a gap of a hair loses nothing.

        A rate limit may also cut what it added in the step before.
        """
        problem, f, z = self._formulation.problem, self._formulation, move.plan.z
        cut = np.abs(move.wanted - move.limited) / problem.input_scale
        if (cut <= 1e-6).all():
            return False
        gap = np.abs(z[f.measured_at] - z[f.x_bar_at]) / problem.state_scale
        added = np.abs(move.wanted - z[f.u_bar_at]) / problem.input_scale
        return not ((gap <= _HAIR).all() and (cut <= added + NEGLIGIBLE).all())

    @cached_property
    def stage_cost(self) -> float:
        """The cost of the plan's first stage, by which the theory lowers V_slack."""
        return self._formulation.stage_cost(self._move.plan.z)

    @cached_property
    def disturbance(self) -> Vector:
        """`x - f(x, u)` of the step before; NaN if there was none."""
        before = self._before
        if before is None:
            return np.full(len(self.x), np.nan)
        return self._surprise(before, before.applied)

    def _surprise(self, before: Move, u: Vector) -> Vector:
        with np.errstate(all="ignore"):
            expected = self._formulation.problem.model.step(before.state, u, before.signals)
            return self._move.state - expected

    @cached_property
    def v_bound(self) -> float:
        """What the theory allows `v_slack` to be after `disturbance`; infinite if it is silent.

        Whatever was applied in place of kappa's input counts as part of the disturbance.
        """
        before, f, z = self._before, self._formulation, self._move.plan.z
        if before is None or not before.bound_applies or before.plan.z.shape != z.shape:
            return np.inf
        if (before.plan.z[f.targets_at] != z[f.targets_at]).any() or self._was_clipped(before):
            return np.inf
        with np.errstate(all="ignore"):
            w = self._surprise(before, before.wanted)
            bound = f.cost_bound(before.plan.z, before.plan.cost, z, w)
        return float(bound) if np.isfinite(bound) else np.inf

    @property
    def bound_kept(self) -> bool:
        """Whether `v_slack` is at most `v_bound`, up to the tolerance of a plan."""
        if self._before is None or self.v_bound == np.inf:
            return True
        size = max(self._before.plan.cost, self.v_bound)
        return self.v_slack <= self.v_bound + self._formulation.program.cost_tolerance(size)


def _broken(region: Polytope, values: Vector, scale: Vector) -> list[str]:
    sizes = np.linalg.norm(region.rows()[0] * scale, axis=1)
    return [region.labels[row] for row in np.flatnonzero(region.excess(values) > TOLERATED * sizes)]
