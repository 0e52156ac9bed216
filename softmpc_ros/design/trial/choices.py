"""A trial's choice as one line of text, in the problem that a bag holds."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress

from softmpc_ros.design.result import Candidate, Choice, Tried
from softmpc_ros.problem import Problem

_PREFIX = "# chosen by trial: "
_SECTIONS = ("sample_time", "horizon", "model", "operating_point", "constraints", "cost")


def as_comment(problem: Problem, choice: Choice | None) -> str:
    """A line for the problem's YAML; empty if there was no trial."""
    if choice is None or not choice.tried:
        return ""
    return f"{_PREFIX}{json.dumps([_written(problem), *choice])}\n"


def comment_in(text: str) -> str:
    """What follows the comment's first words; empty if there is none."""
    return text.partition(_PREFIX)[2].partition("\n")[0]


def from_comment(problem: Problem, line: str, allowed: list[Candidate]) -> Choice | None:
    """Its choice, if that is sound and was made for this problem."""
    with suppress(TypeError, ValueError, OverflowError, RecursionError):
        digest, chosen, tried = json.loads(line)
        results = tuple(Tried(_candidate(*each), float(ratio)) for each, ratio in tried)
        kind, stages, weighted, direct = candidate = _candidate(*chosen)
        # Another version may have had other lengths to choose from.
        most = 2 * max(other.stages for other in allowed)
        fits = problem.horizon <= stages <= most and 1 <= weighted <= stages
        known = any((other.kind, other.direct) == (kind, direct) for other in allowed)
        if digest == _written(problem) and fits and known and candidate in dict(results):
            return Choice(candidate, results)
    return None


def _candidate(kind: str, stages: int, weighted: int, direct: bool) -> Candidate:
    return Candidate(str(kind), int(stages), int(weighted), bool(direct))  # type: ignore[arg-type]


def _written(problem: Problem) -> str:
    """A digest of the keys that a trial depends on. It is the same on any machine."""
    include: dict[str, object] = dict.fromkeys((*_SECTIONS, "formulation"), True)
    include["tracking"] = {"outputs", "target", "weight"}
    keys = problem.spec.model_dump(include=include, exclude_defaults=True)  # type: ignore[arg-type]
    text = json.dumps(keys, default=lambda value: getattr(value, "__qualname__", "an object"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
