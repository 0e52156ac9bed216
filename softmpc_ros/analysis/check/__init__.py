"""Whether a problem file will work on a robot: its scenario under a robot's hardships."""

from softmpc_ros.analysis.check.checks import checks
from softmpc_ros.analysis.check.findings import Finding

__all__ = ["Finding", "checks"]
