"""The plant, its disturbances and the closed loop. The nodes wrap these."""

from softmpc_ros.simulation.disturbances import Disturbances
from softmpc_ros.simulation.loop import closed_loop, samples
from softmpc_ros.simulation.plant import Plant
from softmpc_ros.simulation.scenario import NoisySensors, signals_at

__all__ = ["Disturbances", "NoisySensors", "Plant", "closed_loop", "samples", "signals_at"]
