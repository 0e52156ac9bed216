"""How the inputs of a replay compare with the recorded ones."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime import Tick

MAX_LISTED = 100
# After a missed deadline or a gap, the solver starts from another guess than it did in the
# recording, and converges to the same input only within its tolerance. A share of each scale:
SOLVER_TOLERANCE = 1e-4


class Replayed(NamedTuple):
    """A tick of the replay beside what the bag holds for it."""

    tick: Tick
    problem: Problem  # in force at the tick
    recorded: Vector | None
    deadline_missed: bool = False  # in the recording
    same_history: bool = True  # False after a missed deadline or a gap in the bag


@dataclass
class Span:
    """Consecutive ticks that differ, and the largest difference among them."""

    first: int
    last: int
    start: float
    end: float
    input: str = ""
    largest: float = 0.0


@dataclass
class Outcome:
    """Counts and a bounded list, so that its size does not grow with the bag."""

    problem: Problem
    tolerance: float = 0.0
    ticks: int = 0
    verdicts: Counter[str] = field(default_factory=Counter)
    statuses: Counter[str] = field(default_factory=Counter)
    spans: list[Span] = field(default_factory=list)
    deadline_ticks: list[int] = field(default_factory=list)
    largest: float = 0.0

    def add(self, replayed: Replayed, time: float) -> str:
        """Count a tick, and return its verdict: same, close, deadline, differs or unrecorded."""
        verdict = self._judge(replayed, time)
        self.verdicts[verdict] += 1
        self.statuses[replayed.tick.status] += 1
        self.ticks += 1
        return verdict

    def to_dict(self) -> dict[str, Any]:
        return {
            "ticks": self.ticks,
            "identical": self.verdicts["same"],
            "close": self.verdicts["close"],
            "mismatches": self.verdicts["differs"],
            "deadline_marked": self.verdicts["deadline"],
            "unrecorded": self.verdicts["unrecorded"],
            "max_difference": self.largest,
            "statuses": dict(self.statuses),
            "differences": [vars(span) for span in self.spans],
            "deadline_ticks": self.deadline_ticks,
        }

    def _judge(self, replayed: Replayed, time: float) -> str:
        if replayed.deadline_missed:
            if len(self.deadline_ticks) < MAX_LISTED:
                self.deadline_ticks.append(self.ticks)
            return "deadline"
        if replayed.recorded is None:
            return "unrecorded"
        ours, theirs = replayed.tick.u, replayed.recorded
        if ours.tolist() == theirs.tolist():
            return "same"
        # NaN is an input that was not sent. Beside one that was, it counts as zero.
        difference = np.abs(np.nan_to_num(ours) - np.nan_to_num(theirs))
        if not difference.any():
            return "same"
        allowed = 0.0 if replayed.same_history else SOLVER_TOLERANCE * self.problem.input_scale
        if (difference <= np.maximum(allowed, self.tolerance)).all():
            return "close"
        self._note(difference, time)
        return "differs"

    def _note(self, difference: Vector, time: float) -> None:
        worst = int(np.argmax(difference))
        self.largest = max(self.largest, float(difference[worst]))
        if not self.spans or self.spans[-1].last != self.ticks - 1:
            if len(self.spans) == MAX_LISTED:
                return
            self.spans.append(Span(self.ticks, self.ticks, time, time))
        span = self.spans[-1]
        span.last, span.end = self.ticks, time
        if difference[worst] > span.largest:
            span.input, span.largest = self.problem.model.inputs[worst], float(difference[worst])
