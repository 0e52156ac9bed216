"""The state from the sensors that a plant has: an extended Kalman filter on the problem's model."""

from softmpc_ros.estimation.estimator import Estimator
from softmpc_ros.estimation.timeline import Timeline

__all__ = ["Estimator", "Timeline"]
