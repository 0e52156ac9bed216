"""The plant, its disturbances and the closed loop. The nodes wrap these."""

from softmpc_ros.simulation.disturbances import Disturbances
from softmpc_ros.simulation.loop import closed_loop
from softmpc_ros.simulation.plant import Plant

__all__ = ["Disturbances", "Plant", "closed_loop"]
