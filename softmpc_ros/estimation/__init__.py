"""The state from the sensors that a plant has: an extended Kalman filter on the problem's model."""

from softmpc_ros.estimation.detectability import check_sensors
from softmpc_ros.estimation.estimator import Estimator
from softmpc_ros.estimation.sensors import Sensors
from softmpc_ros.estimation.timeline import Timeline

__all__ = ["Estimator", "Sensors", "Timeline", "check_sensors"]
