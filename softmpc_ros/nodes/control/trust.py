"""What may be changed over ROS, where anyone on the DDS domain can ask.

Three things in a problem can load code: a Python model, a back end with its options, and a
message type. Only whoever starts the node may name them.
"""

from collections.abc import Mapping
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.runtime import routes
from softmpc_ros.runtime.tuning import SIGNAL
from softmpc_ros.solvers import BUILT_IN

# These sections hold numbers, names of variables and choices, and two names of files.
OPEN_SECTIONS = ("constraints", "cost", "formulation", "horizon", "operating_point", "tracking")
STANDARD_PACKAGES = (
    *("geometry_msgs", "nav_msgs", "sensor_msgs", "softmpc_ros", "std_msgs"),
    *("tf2_msgs", "trajectory_msgs", "control_msgs", "nav2_msgs"),
)
_TABLES = ("trajectory", "path")  # under `tracking`; text there is a file's name
_REMEDY = "To use it, start the node with this problem."


def check_key(key: str, value: Any = None) -> None:
    """Refuse a key that must not be set over ROS, and a value that names a file."""
    if key.partition(".")[0] not in OPEN_SECTIONS and not key.startswith(SIGNAL):
        raise ProblemError(
            f"{key} cannot be set over ROS; set it in the problem file or when the node starts. "
            f"Open are the keys under {', '.join(OPEN_SECTIONS)} and model.signals."
        )
    for table in _TABLES:
        inner = value.get(table) if key == "tracking" and isinstance(value, dict) else None
        if isinstance(value if key.startswith(f"tracking.{table}") else inner, str):
            raise ProblemError(
                f"tracking.{table} cannot name a file over ROS; give its rows, or name the file "
                "in the problem or when the node starts."
            )


def load_untrusted(source: str, overrides: Mapping[str, Any]) -> Problem:
    """Load a problem that was named over ROS, unless using it would load any code."""
    problem = load_problem(source, overrides, allow_python=False)
    if problem.solver.name not in ("auto", *BUILT_IN) and "solver.name" not in overrides:
        raise ProblemError(
            f"{source} was named over ROS, so it may not choose the back end "
            f"{problem.solver.name!r}, which is not built in. {_REMEDY}"
        )
    if problem.solver.options:
        raise ProblemError(
            f"{source} was named over ROS, so it may not have solver.options, "
            f"which can load libraries and write files. {_REMEDY}"
        )
    found = routes(problem)
    for route in (*found.heard, *found.commands):
        if route.type.partition("/")[0] not in STANDARD_PACKAGES:
            raise ProblemError(
                f"{source} was named over ROS, so it may not import {route.type}; open are the "
                f"types of {', '.join(STANDARD_PACKAGES)}. {_REMEDY}"
            )
    return problem
