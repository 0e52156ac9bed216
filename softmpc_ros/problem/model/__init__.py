"""Models: their keys, their names, and the discrete map with its derivatives."""

from softmpc_ros.problem.model.derivatives import Derivatives
from softmpc_ros.problem.model.discrete import LinearModel, Model, NonlinearModel
from softmpc_ros.problem.model.signature import Signature
from softmpc_ros.problem.model.space import Space

__all__ = ["Derivatives", "LinearModel", "Model", "NonlinearModel", "Signature", "Space"]
