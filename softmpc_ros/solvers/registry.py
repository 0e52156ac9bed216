"""Finds back ends by name, and chooses one for `auto`."""

from __future__ import annotations

from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from importlib.metadata import entry_points

from softmpc_ros.errors import SolverError
from softmpc_ros.formulations import Program
from softmpc_ros.problem.spec import SolverSpec
from softmpc_ros.solvers.base import Backend
from softmpc_ros.solvers.concurrency.worker import Worker
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.native.library import library

ENTRY_POINT_GROUP = "softmpc_ros.solvers"
BUILT_IN = ("daqp", "ipopt", "osqp", "piqp", "sqp")

# The compiled SQP is the fastest at every size. Without it, PIQP beats the condensed back ends from
# these numbers of free entries on (docs/benchmarks.md).
_CROSSOVER = {"daqp": 600, "sqp": 300}


def available() -> list[str]:
    """The built-in back ends and those that other packages add."""
    return sorted({*BUILT_IN, *(point.name for point in entry_points(group=ENTRY_POINT_GROUP))})


def choose(program: Program, settings: SolverSpec) -> str:
    if settings.compile is not False:
        with suppress(CompilerError):
            library()
            return "sqp"
    condensed = "daqp" if program.quadratic else "sqp"
    small = len(program.free) < _CROSSOVER[condensed]
    return condensed if small and not program.singular else "piqp"


def create(program: Program, settings: SolverSpec, backups: bool = True) -> dict[str, Backend]:
    """The chosen back end, then its backups in turn. All of them heed a deadline."""
    name = choose(program, settings) if settings.name == "auto" else settings.name
    backends = {name: _find(name)(program, settings)}
    while backups and (backup := backends[name].backup) is not None and backup not in backends:
        name, backends[backup] = backup, _find(backup)(program, SolverSpec.model_validate({}))
    return {name: b if b.interruptible else Worker(b) for name, b in backends.items()}


def _find(name: str) -> type[Backend]:
    added = () if name in BUILT_IN else entry_points(group=ENTRY_POINT_GROUP)
    points = [point for point in added if point.name.lower() == name]
    if name not in BUILT_IN and not points:
        nearest = get_close_matches(name, ["auto", *available()], 1)
        raise SolverError(
            f"solver.name: there is no back end {name!r}. "
            + (f"Did you mean {nearest[0]}? " if nearest else "")
            + f"Use auto or one of {', '.join(available())}."
        )
    try:
        if points:
            return points[0].load()
        return getattr(import_module(f"softmpc_ros.solvers.{name}"), name.capitalize())
    except (ImportError, AttributeError) as error:
        raise SolverError(
            f"solver.name: the back end {name} cannot be loaded ({error}). "
            "Install what it needs, or choose another."
        ) from error
