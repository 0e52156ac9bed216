"""Offline mathematics: Lyapunov functions, terminal sets, tubes and checks of the assumptions."""

from softmpc_ros.design.pipeline import design
from softmpc_ros.design.result import Design, Terminal

__all__ = ["Design", "Terminal", "design"]
