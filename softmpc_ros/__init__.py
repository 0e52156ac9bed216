"""Model predictive control that never becomes infeasible."""

import pkgutil
from typing import TYPE_CHECKING

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.lazy import lazily

if TYPE_CHECKING:
    from softmpc_ros.controller import Controller
    from softmpc_ros.estimation import Estimator
    from softmpc_ros.problem import Problem, load_problem
    from softmpc_ros.step import Outcome, Status, Step

__all__ = [
    "Controller",
    "Estimator",
    "Outcome",
    "Problem",
    "SoftMpcError",
    "Status",
    "Step",
    "load_problem",
]

# In a checkout, the generated messages are in the installed copy of this package.
__path__ = pkgutil.extend_path(__path__, __name__)

# Loaded on first use, so that a program that wants only the messages does not pay for the solvers.
_MODULES = {
    "Controller": "controller",
    "Estimator": "estimation",
    "Outcome": "step",
    "Problem": "problem",
    "Status": "step",
    "Step": "step",
    "load_problem": "problem",
}
__getattr__ = lazily(__name__, _MODULES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
