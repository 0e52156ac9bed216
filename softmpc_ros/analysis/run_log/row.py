"""One step of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from softmpc_ros.problem.arrays import Vector

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Step


@dataclass(slots=True)
class Row:
    """One step. `disturbance` is the one implied by the last prediction.

    `target` is what the tracked outputs should be in this step, and `y` holds the model's outputs.
    With an estimator, `measured` holds the readings. A simulated run's `x` and `y` are the truth.
    """

    k: int
    t: float
    x: Vector
    u: Vector
    slack: float
    v_slack: float
    status: str
    solve_time: float
    x_bar: Vector | None = None
    disturbance: Vector | None = None
    target: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    stage_cost: float = math.nan
    v_bound: float = math.nan
    bound_kept: bool = True
    deadline: float = math.nan
    deadline_missed: bool = False
    clipped: bool = False
    violations: tuple[str, ...] = ()
    reason: str = ""
    backup: bool = False
    stalled: bool = False
    y: Vector | None = None
    y_lower: Vector | None = None
    y_upper: Vector | None = None
    signals: Vector | None = None
    estimate: Vector | None = None
    measured: Vector | None = None
    goal: str = ""
    """The outcome; empty where the run does not say."""

    @classmethod
    def of(cls, k: int, t: float, step: Step, controller: Controller) -> Row:
        """The row of a step that `controller` has just taken."""
        problem = controller.problem
        return cls(
            k=k,
            t=t,
            x=step.x,
            u=step.u,
            slack=step.slack,
            v_slack=step.v_slack,
            status=str(step.status),
            solve_time=step.solve_time,
            x_bar=step.x_bar,
            disturbance=step.disturbance,
            target=controller.target if controller.reference is None else step.reference,
            lower=problem.state_set.lower,
            upper=problem.state_set.upper,
            stage_cost=step.stage_cost,
            v_bound=step.v_bound,
            bound_kept=step.bound_kept,
            deadline=math.nan if controller.deadline is None else controller.deadline,
            deadline_missed=step.deadline_missed,
            clipped=step.clipped,
            violations=tuple(step.violations),
            reason=step.reason,
            backup=step.backup,
            stalled=step.stalled,
            goal="" if problem.tracking is None else str(step.goal),
            y=step.outputs,
            y_lower=problem.output_set.lower,
            y_upper=problem.output_set.upper,
            signals=step.signals,
            estimate=None if problem.estimator is None else step.x,
        )


FIELDS = tuple(Row.__dataclass_fields__)
TEXTS = ("status", "violations", "reason", "goal")
FLAGS = ("bound_kept", "deadline_missed", "clipped", "backup", "stalled")
REQUIRED = ("k", "t", "x", "u", "slack", "v_slack", "status", "solve_time")


def typed(field: str, number: float) -> float:
    return int(number) if field == "k" else bool(number) if field in FLAGS else number
