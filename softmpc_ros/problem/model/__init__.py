"""Models: their keys, their names, and the discrete map with its derivatives."""

from softmpc_ros.problem.model.discrete import LinearModel, Model, NonlinearModel
from softmpc_ros.problem.model.signature import Signature

__all__ = ["LinearModel", "Model", "NonlinearModel", "Signature"]
