"""Feeds a bag's states through the node's own runtime and compares the inputs."""

from softmpc_ros.analysis.replay.outcome import Outcome, Replayed
from softmpc_ros.analysis.replay.replay import Replay

__all__ = ["Outcome", "Replay", "Replayed"]
