"""Offline mathematics: Lyapunov functions, terminal sets, tubes and checks of the assumptions."""

from softmpc_ros.design.pipeline import design, for_references
from softmpc_ros.design.result import Design, End, Objective, Terminal
from softmpc_ros.design.traits import expects_references

__all__ = [
    "Design",
    "End",
    "Objective",
    "Terminal",
    "design",
    "expects_references",
    "for_references",
]
