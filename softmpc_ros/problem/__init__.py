"""The problem file, models and their discretisation."""

from softmpc_ros.problem.document import parse_value
from softmpc_ros.problem.load import bundled_problems, load_problem, loads_problem
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.problem import Estimator, Formulation, Problem, Simulation, Tracking
from softmpc_ros.problem.spec import FORMULATIONS

__all__ = [
    "FORMULATIONS",
    "Estimator",
    "Formulation",
    "Model",
    "Polytope",
    "Problem",
    "Simulation",
    "Tracking",
    "bundled_problems",
    "load_problem",
    "loads_problem",
    "parse_value",
]
