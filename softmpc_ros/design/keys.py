"""Names under which the cache keeps a problem's design, and the choice of its trial."""

from __future__ import annotations

import hashlib
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import casadi
import numpy as np
import scipy

from softmpc_ros.design.ends.traits import expects_references
from softmpc_ros.problem import Problem

_LAYERS = ("problem", "design", "formulations", "solvers", "controller")
_UNSEEN = ("name", "spec", "model", "solver", "simulation", "ros", "tracking", "_written")


def trial_key(problem: Problem) -> str:
    """It covers the code, the model, and every value that a loop to a set point depends on."""
    values = [getattr(problem, f.name) for f in fields(problem) if f.name not in _UNSEEN]
    if (tracking := problem.tracking) is not None:
        values += tracking.outputs, tracking.target, tracking.weight, tracking.weight_given
    return _digest([_code(), problem.model.fingerprint(), *values])


def design_key(problem: Problem, recorded: str) -> str:
    """The warnings also depend on the goal and on where the scenario starts."""
    named = problem.spec.tracking is not None and problem.spec.tracking.target is not None
    goal = problem.tracking, named, expects_references(problem)
    return _digest([trial_key(problem), recorded, problem.simulation.x0, *goal])


def _digest(value: object) -> str:
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, np.ndarray):
        return hashlib.sha256(repr(value.shape).encode() + value.tobytes()).hexdigest()
    text = list(map(_digest, value)) if isinstance(value, list | tuple) else value
    return hashlib.sha256(repr(text).encode()).hexdigest()


@cache
def _code() -> str:
    package = Path(__file__).parents[1]
    files = (file for layer in _LAYERS for file in sorted((package / layer).rglob("*.*")))
    texts = [file.read_bytes() for file in files if file.suffix in (".py", ".c", ".h")]
    versions = sys.version, np.__version__, scipy.__version__, casadi.__version__
    return _digest([hashlib.sha256(b"".join(texts)).digest(), versions])
