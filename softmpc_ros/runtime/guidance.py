"""What the controller was told beside the state, and the record of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.frames.placing import Placing
from softmpc_ros.runtime.messages.readers import Reader

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.step import Outcome, Step

GOAL = "goal"
"""The key of the anchor of the target, trajectory or path in force."""

STOP = "stop"
"""The kind of the Reference that records a stop."""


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
        self.finished: Outcome | None = None
        """How the goal in force has ended, if it is not to be taken up again."""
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
        self.finished = None
        self.placing.release(GOAL)
        self.waiting = {key: each for key, each in self.waiting.items() if not each.is_goal}

    def finish(self, outcome: Outcome) -> None:
        self.finished = outcome
        self.placing.release(GOAL)

    def stop(self) -> None:
        """Brake and stay, in place of all that was asked for."""
        controller = self.controller
        controller.stop()
        assert controller.problem.tracking is not None
        self.supersede()
        outputs = controller.problem.tracking.outputs
        self.record(Reference(STOP, outputs, np.zeros((0, len(outputs)))))

    @property
    def holds(self) -> bool:
        """Whether `tracking.target: hold` still stands, since nothing else has been asked for."""
        return self.controller.goal.kind == "hold"

    def hold(self) -> None:
        """Stay where the next state finds the plant, in place of all that was asked for."""
        self.controller.hold()
        self.supersede()

    def hold_anew(self) -> None:
        """Somebody else may have moved the plant, and a hold must not undo that."""
        if self.holds:
            self.controller.hold()

    def change_speed(self, speed: float) -> None:
        """A new `tracking.speed` also counts for the path in force."""
        from softmpc_ros.controller.references import Path  # The plant node loads no solver.

        if isinstance(path := self.controller.reference, Path):
            path.change_speed(speed)
