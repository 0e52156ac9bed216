"""What every action declares, and one goal of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

import numpy as np

from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.messages.cdr import Decoder
from softmpc_ros.runtime.messages.series import SeriesReader
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.topics import reader_for, routes
from softmpc_ros.runtime.topics.kind import Moment

if TYPE_CHECKING:
    from softmpc_ros.controller.goal import Progress
    from softmpc_ros.runtime.tick import Tick


class Result(Enum):
    SUCCEEDED = auto()
    ABORTED = auto()
    CANCELED = auto()


class Cause(Enum):
    """Why a goal is aborted, where that is the same for every action."""

    MALFORMED = auto()
    NO_TRANSFORM = auto()
    REPLACED = auto()
    STALE = auto()
    NO_COMMAND = auto()  # the controller's input failed the last check
    INTERRUPTED = auto()  # by a stop, an e-stop or the lifecycle


class Ending(NamedTuple):
    result: Result
    code: int = 0  # the action's own `error_code`
    text: str = ""
    is_failure: bool = False


@dataclass(eq=False)
class Order:
    """One goal of an action. Only the holder of the engine writes to it; any thread may read."""

    action: Action
    table: Any = None
    terms: Any = None  # what else it asks for
    fault: SoftMpcError | None = None  # why it cannot be followed
    id: int = 0  # the controller's, once it is in force
    ending: Ending | None = None
    feedback: tuple[Tick, Progress] | None = None
    _taken: object = None

    def take_feedback(self) -> tuple[Tick, Progress] | None:
        """The newest, unless it was taken before."""
        newest, before = self.feedback, self._taken
        self._taken = newest
        return None if newest is before else newest


class Action:
    """A key of the `ros:` section that names an action server."""

    key: ClassVar[str]
    type: ClassVar[str]
    text: ClassVar[str]
    """The field of the result that explains its code."""
    codes: ClassVar[Mapping[Cause, int]]
    rejects: ClassVar[bool]
    """Whether its own server rejects a malformed goal. If not, it accepts and aborts it."""

    def __init__(self, problem: Problem, types: MessageTypes) -> None:
        """``types`` must know the goal as the action's type followed by ``_Goal``."""
        (route,) = (each for each in routes(problem).actions if each.key == f"ros.{self.key}")
        self.name, self.problem = route.topic, problem
        self.reader = cast(SeriesReader, reader_for(route, types))
        self._decode = Decoder(f"{self.type}_Goal", types, self.reader.most)

    def order(self, data: bytes | memoryview) -> Order:
        """The goal in these bytes. Any thread may call it."""
        try:
            self.reader.check_size(len(data))
            goal = self._decode(data)
            held = self.reader.route.role  # both actions name that field so
            table = self.reader.prepare(getattr(goal, held))
            if not table.count:
                raise StateError(f"the {held} is empty")
            return Order(self, table, self._terms(goal))
        except SoftMpcError as error:
            return Order(self, fault=error)

    def aborted(self, cause: Cause, text: str) -> Ending:
        return Ending(Result.ABORTED, self.codes[cause], text, cause is not Cause.REPLACED)

    def check(self, order: Order, moment: Moment) -> None:
        """A StateError refuses a goal that the topic would take."""

    def begin(self) -> None:
        """A goal is in force, and it did not preempt one of this action."""

    def tolerance(self, order: Order) -> Vector | None:
        """Of the tracked outputs, if the goal asks for a tighter one than the problem has."""
        return None

    def judge(self, order: Order, tick: Tick, progress: Progress, paused: bool) -> Ending | None:
        """How the goal ends after this command, if it does."""
        raise NotImplementedError

    def feedback(self, tick: Tick, progress: Progress) -> dict[str, Any]:
        """The fields of the feedback. Any thread may call it."""
        raise NotImplementedError

    def _terms(self, goal: Any) -> Any:
        """What the goal asks for beside its path or trajectory."""

    def _units(self, indices: list[int]) -> tuple[Vector, Vector]:
        """The scales and offsets of these tracked outputs: output = scale * field + offset."""
        route = self.reader.route
        names = dict(zip(route.indices, route.fields, strict=True))
        pairs = [route.scalings.get(names[index], (1.0, 0.0)) for index in indices]
        scales, offsets = np.reshape(pairs, (-1, 2)).T
        return scales, offsets
