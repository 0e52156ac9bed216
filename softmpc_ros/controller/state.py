"""All that the controller carries from one step to the next.

A reset makes a new `State` for the plan, and a new `TrackerState` for the goal.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf

from softmpc_ros.controller.stalls import Stalls
from softmpc_ros.controller.standing import Approach, Arrival, Brake
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.step import Move, Step


@dataclass(slots=True, eq=False)
class Solve:
    """One solve, which may wait for its turn and may last several steps."""

    guess: Vector | None = None
    """Where it starts. None is the plan in force."""
    restart: Vector | None = None
    """If it only looks for a better local optimum: the plan that gave cause for that."""
    age: int = 0
    """Steps since its guess was made or, once begun, since it began."""
    parameters: Vector | None = None
    """Those that it was given; None until it begins."""
    to_beat: float = inf
    """For those parameters, the cost of the plan that was in force."""
    delivered: bool = False
    """Whether it has bettered that plan. A new measurement is then worth more than its end."""
    iterate: Vector | None = None
    """Where it was cut, if that point is not feasible."""
    violation: float = inf
    """Of that point."""
    violation_before: float = inf
    """Of the iterate that it goes on from."""

    @property
    def closing_in(self) -> bool:
        """Whether its one call has halved the violation that it went on from."""
        first_call = self.age == 1 and self.restart is None
        return (
            first_call and self.iterate is not None and self.violation < self.violation_before / 2
        )

    def sequel(self) -> list[Solve]:
        """A solve with new parameters from its iterate, which is the best guess there is."""
        if self.iterate is None:
            return []
        before = inf if self.delivered else self.violation
        return [Solve(self.iterate, age=self.age, violation_before=before)]


@dataclass(slots=True, eq=False)
class Agenda:
    """The solves that one planner has still to do."""

    solves: list[Solve] = field(default_factory=list)
    """Those of the chosen back end, in order. Only the first may have begun."""
    backups: dict[str, list[Solve]] = field(default_factory=dict)
    failed: bool = False
    """Whether the chosen back end failed when it last started from the plan in force."""
    fresh_starts: int = 0
    """How many have been tried after such failures. The next is the next kind."""

    def grow_older(self) -> None:
        for solves in (self.solves, *self.backups.values()):
            for solve in solves:
                solve.age += 1

    def clear(self) -> None:
        self.solves.clear()
        self.backups.clear()


@dataclass(slots=True, eq=False)
class RestartState:
    end: Vector | None = None
    """The targeted quantities at the end of the last plan."""
    target: Vector | None = None
    stuck: int = 0
    """About how many steps the plan has been stuck."""
    due: int = 0
    """The next attempt comes when `stuck` passes this."""
    attempts: int = 0
    untried: int = 0
    """How many other ways to a new target are left. One is tried on each step."""


@dataclass(slots=True, eq=False)
class SchemeState:
    """What goes with the plan of one scheme."""

    agenda: Agenda = field(default_factory=Agenda)
    restarts: RestartState = field(default_factory=RestartState)
    steering: Agenda = field(default_factory=Agenda)
    steered: Vector | None = None
    """The steering problem's solution at the last step."""
    gains: list[Matrix] = field(default_factory=list)
    """Kappa's gains for the shifted plan's stages, last first, until another plan is found."""
    last_gain: Matrix | None = None
    """The gain where such a plan last ended. It continues a free end."""


@dataclass(slots=True, eq=False)
class State:
    offset: Vector
    """The estimated constant disturbance."""
    z: Vector | None = None
    """The plan in force. It is always finite."""
    moving: bool = False
    """Whether that is a plan of the scheme for trajectories and paths."""
    own: SchemeState = field(default_factory=SchemeState)
    incoming: SchemeState | None = None
    """That of the other scheme, while the change to it has yet to find a plan."""
    last: Move | None = None
    in_step: bool = False
    """Whether the last input is the one that the plan believes was applied."""


@dataclass(slots=True, eq=False)
class TrackerState:
    wanted: Vector
    """What the targeted quantities should be at the last step."""
    stalls: Stalls
    arrival: Arrival
    approach: Approach
    brake: Brake | None = None
    step: Step | None = None
    """The last one, if the goal in force has had any."""
    end: Vector | None = None
    """Where the goal of the last step ends."""
    changed: bool = True
    """Whether the plan has yet to be told of the goal."""
    near: bool = False
    """Whether the set point is within its pull's radius of every state inside the bounds."""
    settled: bool = False
    """Whether the rows also stay the same."""
