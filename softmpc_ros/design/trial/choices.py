"""Keeps a trial's choice as one line of text: in the cache, and in the problem that a bag holds."""

from __future__ import annotations

import hashlib
import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from softmpc_ros.cache import private_folder
from softmpc_ros.design.result import Candidate, Choice, Tried
from softmpc_ros.problem import Problem

_PREFIX = "# chosen by trial: "
_SECTIONS = ("sample_time", "horizon", "model", "operating_point", "constraints", "cost")
_LAYERS = ("problem", "design", "formulations", "solvers", "controller")


def as_comment(problem: Problem, choice: Choice | None) -> str:
    """A line for the problem's YAML; empty if there was no trial."""
    if choice is None or not choice.tried:
        return ""
    return f"{_PREFIX}{json.dumps([_written(problem), *choice])}\n"


def from_comment(problem: Problem, text: str, allowed: list[Candidate]) -> Choice | None:
    """The choice in `text`, if there is a sound one and it was made for this problem."""
    line = text.partition(_PREFIX)[2].partition("\n")[0]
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


def cached(problem: Problem, allowed: list[Candidate], choose: Callable[[], Choice]) -> Choice:
    """The cache's choice, or else a new one. A cache that cannot be used only costs time."""
    path = None
    with suppress(OSError, UnicodeError):
        path = private_folder() / f"{_key(problem)}.end"
        if choice := from_comment(problem, path.read_text(encoding="utf-8"), allowed):
            return choice
    choice = choose()
    if path is not None:
        with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as folder:
            aside = Path(folder, path.name)  # So that no process reads half of it.
            aside.write_text(as_comment(problem, choice), encoding="utf-8")
            aside.replace(path)
    return choice


def _candidate(kind: str, stages: int, weighted: int, direct: bool) -> Candidate:
    return Candidate(str(kind), int(stages), int(weighted), bool(direct))  # type: ignore[arg-type]


def _written(problem: Problem) -> str:
    """A digest of the keys that a trial depends on. It is the same on any machine."""
    include: dict[str, object] = dict.fromkeys((*_SECTIONS, "formulation"), True)
    include["tracking"] = {"outputs", "target", "weight"}
    keys = problem.spec.model_dump(include=include, exclude_defaults=True)  # type: ignore[arg-type]
    text = json.dumps(keys, default=lambda value: getattr(value, "__qualname__", "an object"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _key(problem: Problem) -> str:
    """It also covers this package's code and, by its values, a model that is written in Python."""
    model, digest = problem.model, hashlib.sha256((_written(problem) + _source()).encode())
    origin = np.append(problem.x_op, problem.u_op)
    moves = np.random.default_rng(0).uniform(-1, 1, (8, len(origin)))
    for point in origin + moves * problem.quantity_scale[: len(origin)]:
        x, u = np.split(point, [model.nx])
        digest.update(np.append(model.step(x, u), model.output(x, u)).tobytes())
    if problem.tracking is not None:
        digest.update(problem.tracking.target.tobytes())
    return digest.hexdigest()


@cache
def _source() -> str:
    package = next(folder for folder in Path(__file__).parents if folder.name == "softmpc_ros")
    files = (file for layer in _LAYERS for file in sorted((package / layer).rglob("*.*")))
    texts = (file.read_bytes() for file in files if file.suffix in (".py", ".c", ".h"))
    return hashlib.sha256(b"".join(texts)).hexdigest()
