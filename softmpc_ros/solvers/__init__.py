"""The back ends, one file each. They solve a `Program` and know no formulation."""

from softmpc_ros.solvers.base import Answer, Backend, Outcome
from softmpc_ros.solvers.registry import BUILT_IN, available, create

__all__ = ["BUILT_IN", "Answer", "Backend", "Outcome", "available", "create"]
