"""What the controller was told beside the state, and the record of it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.frames.placing import Placing
from softmpc_ros.runtime.messages.readers import Reader

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Step

GOAL = "goal"
"""The key of the anchor of the target, trajectory or path in force."""


class Reference(NamedTuple):
    """The fields of the message of this name."""

    kind: str
    names: Sequence[str]
    values: Matrix
    times: Sequence[float] | Vector = ()
    speed: float = 0.0


class Waiting(NamedTuple):
    """A message whose frame is not known yet."""

    reader: Reader
    message: Any
    why: str
    is_goal: bool
    arrived: int  # on the node's clock
    heard: int  # on the watchdog's


class Guidance:
    """What the kinds of topic share: the one goal in force, the frames, and the record."""

    def __init__(self, controller: Controller, framed: bool) -> None:
        self.controller = controller
        self.placing = Placing(controller.problem, framed)
        self.step: Step | None = None  # of the last tick
        tracking = controller.problem.tracking
        self.holds = tracking is not None and tracking.hold and controller.reference is None
        """Whether `tracking.target: hold` still stands, since nothing else has been asked for."""
        self.count = 0
        self.unsent: list[tuple[int, Reference]] = []  # with their numbers; the node empties it
        self.waiting: dict[str, Waiting] = {}  # by route
        self._correction: Sequence[float] = []

    def record(self, reference: Reference) -> None:
        """Keep what the controller has just accepted, in the form that a replay puts back."""
        self.count += 1
        self.unsent.append((self.count, reference))

    def take_waiting(self) -> list[Waiting]:
        waiting, self.waiting = self.waiting, {}
        return list(waiting.values())

    def context(self) -> dict[str, Any]:
        """Move all that lies in a frame which has been corrected. Its fields of the ``Context``."""
        self._correction = []
        self.placing.follow_frames()
        return {"references": self.count, "correction": self._correction}

    def correct(self, correction: Sequence[float]) -> None:
        """Move the trajectory or the path by the rows ``[matrix, shift]``."""
        if not len(correction):
            return
        reference, target = self.controller.reference, self.controller.target
        size = 0 if target is None else len(target)
        if reference is not None and len(correction) == size * (size + 1):
            rows = np.reshape(correction, (size, size + 1))
            reference.move(rows[:, :-1], rows[:, -1])
            self._correction = correction

    def supersede(self) -> None:
        """A new goal is in force, so the earlier ones count no more."""
        self.holds = False
        self.placing.release(GOAL)
        self.waiting = {key: each for key, each in self.waiting.items() if not each.is_goal}

    def hold(self) -> None:
        """Drop what was asked for. ``hold_at`` then says where."""
        self.supersede()
        self.holds = True

    def hold_at(self, x: Sequence[float] | Vector, u: Vector) -> None:
        controller = self.controller
        if self.holds and (tracking := controller.problem.tracking) is not None:
            present = controller.problem.model.quantity_values(x, u, controller.signals)
            with suppress(StateError):  # an output may have no value there
                controller.set_target(present[list(tracking.indices)])
