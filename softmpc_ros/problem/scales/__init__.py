"""The typical size of each variable, in which the design and every tolerance work."""

from softmpc_ros.problem.scales.derived import derived_scales
from softmpc_ros.problem.scales.probes import periodic, travel
from softmpc_ros.problem.scales.typical import conditioned_scales, typical_scales

__all__ = ["conditioned_scales", "derived_scales", "periodic", "travel", "typical_scales"]
