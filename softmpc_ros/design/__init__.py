"""Offline mathematics: Lyapunov functions, terminal sets, tubes and checks of the assumptions."""

from __future__ import annotations

from softmpc_ros.design.ends.traits import expects_references
from softmpc_ros.design.pipeline import Progress, designed, for_references
from softmpc_ros.design.result import Design, End, Objective, Terminal
from softmpc_ros.problem import Problem

__all__ = [
    "Design",
    "End",
    "Objective",
    "Terminal",
    "design",
    "expects_references",
    "for_references",
]


def design(problem: Problem, progress: Progress | None = None, recorded: str = "") -> Design:
    """Computes what the problem's formulation needs and its file leaves out.

    ``progress`` is called with the name of each stage and the share of the work done. The result
    depends on the problem alone. Raises DesignError where no such controller exists; a guarantee
    that merely cannot be certified is reported in ``Design.warnings``. ``recorded`` is a problem
    as a bag holds it, whose choice of an end is taken if it was made for this problem.
    """
    # The one import that points up the layers: a trial runs the real controller.
    from softmpc_ros.controller import Controller

    return designed(
        problem, lambda plain, trial: Controller(plain, design=trial), progress, recorded
    )
