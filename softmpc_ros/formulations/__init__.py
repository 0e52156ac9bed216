"""Each variant of the paper, stated once as a `Program`. Nothing here knows a solver."""

from __future__ import annotations

from softmpc_ros.design import Design
from softmpc_ros.formulations.base import Formulation
from softmpc_ros.formulations.baselines import Nominal, Soft, SoftTerminal
from softmpc_ros.formulations.implicit import Implicit
from softmpc_ros.formulations.program import Program
from softmpc_ros.formulations.relaxed import Relaxed
from softmpc_ros.formulations.robust import Robust
from softmpc_ros.problem import Problem

__all__ = ["Formulation", "Program", "formulate"]


def formulate(problem: Problem, design: Design) -> Formulation:
    """The formulation that `formulation.type` names."""
    variants: dict[str, type[Formulation]] = {
        "relaxed": Relaxed,
        "implicit": Relaxed if problem.model.linear else Implicit,
        "robust": Robust if design.radius > 0 else Relaxed,
        "nominal": Nominal,
        "soft_p": Soft,
        "soft_g": Soft,
        "soft_t": SoftTerminal,
    }
    return variants[problem.formulation.type](problem, design)
