"""What is known of the stages ahead: a trajectory or a path to follow, and the signals.

Each checks its numbers when it gets them, and gives one preview a tick, at a cost that does not
depend on its length.
"""

from softmpc_ros.controller.references.forecasts import Forecasts
from softmpc_ros.controller.references.path import Path
from softmpc_ros.controller.references.reference import Reference
from softmpc_ros.controller.references.rows import MAX_ROWS
from softmpc_ros.controller.references.trajectory import Trajectory

__all__ = ["MAX_ROWS", "Forecasts", "Path", "Reference", "Trajectory"]
