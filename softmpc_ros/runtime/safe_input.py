"""The input that goes out when the controller cannot act."""

from softmpc_ros.controller import Controller
from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.arrays import Vector


def safe_input(controller: Controller) -> Vector:
    """``ros.safe_input``, with the operating point's input wherever that gives none."""
    problem = controller.problem
    u = problem.ros.safe_input_over(controller.safe_input, problem.model.inputs)
    broken = problem.actuator_set.violations(u, tolerance=1e-12)
    if broken and problem.ros.safe_input is not None:
        raise ProblemError(
            f"ros.safe_input {u.tolist()} breaks {', '.join(broken)}. Change it, or widen "
            "constraints.actuators, which is constraints.inputs unless it is given."
        )
    return u
