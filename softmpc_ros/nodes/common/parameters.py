"""The parameters that a node was started with: its own, and dotted keys of the problem."""

import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import ParameterDescriptor

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.declarations import Declaration
from softmpc_ros.problem import Problem, load_problem, parse_value
from softmpc_ros.problem.mistakes import suggestion
from softmpc_ros.problem.spec import ProblemSpec

# Declared or read by rclpy itself.
RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def section(name: str) -> str:
    """``cost`` of ``cost.Q``."""
    return name.partition(".")[0]


def problem_value(value: Any) -> Any:
    """A parameter's value as a problem file would hold it.

    ROS tools send as text what they cannot type: ``1e5``, ``[1, 0.5]`` or a matrix.
    """
    if isinstance(value, list | tuple | array.array):
        return [problem_value(item) for item in value]
    return parse_value(value) if isinstance(value, str) else value


def describe(description: str, *, read_only: bool = False) -> ParameterDescriptor:
    """Every parameter is dynamically typed, so that 1 may replace 0.5."""
    return ParameterDescriptor(description=description, dynamic_typing=True, read_only=read_only)


class Parameters:
    """Declares a node's own parameters and every other that it was given.

    The node must be made with ``automatically_declare_parameters_from_overrides``, which is
    rclpy's one public way to learn of a parameter that nobody expected.
    """

    def __init__(self, node: Any, own: Mapping[str, Declaration], argv: Sequence[str]) -> None:
        self._node, self._own, self._argv = node, own, argv
        self.given: dict[str, Any] = {
            name: parameter.value
            for name, parameter in sorted(node.get_parameters_by_prefix("").items())
            if section(name) not in RCLPY_PARAMETERS
        }
        for name in self.given:
            node.undeclare_parameter(name)
            if name not in own:
                fixed = own["problem"].read_only
                node.declare_parameter(name, None, describe("Given at start.", read_only=fixed))
        for name, declared in own.items():
            descriptor = describe(declared.description, read_only=declared.read_only)
            declared.read(node.declare_parameter(name, declared.default, descriptor).value)

    def __getitem__(self, name: str) -> Any:
        return self._own[name].read(self._node.get_parameter(name).value)

    def check_name(self, name: str) -> None:
        """Refuse what is neither the node's own parameter nor in a section of the problem."""
        if name not in self._own and section(name) not in ProblemSpec.model_fields:
            valid = [*self._own, "use_sim_time", *ProblemSpec.model_fields]
            raise ProblemError(f"unknown parameter {name!r}. {suggestion(section(name), valid)}")

    def overrides(self) -> dict[str, Any]:
        """The keys of the problem among the given parameters, after a check of them all."""
        for name in self.given:
            self.check_name(name)
        for flag, path in pairwise(self._argv):
            if flag == "--params-file":
                self._check_file(path)
        return {k: problem_value(v) for k, v in self.given.items() if k not in self._own}

    def source(self) -> str:
        """The parameter ``problem``."""
        if not self["problem"]:
            raise ProblemError(
                f"the parameter 'problem' of {self._node.get_fully_qualified_name()} is not set. "
                "Set it to a problem file, or to a bundled name such as four_tank."
            )
        return str(self["problem"])

    def problem(self) -> Problem:
        overrides = self.overrides()
        return load_problem(self.source(), overrides)

    def _check_file(self, path: str) -> None:
        """ROS drops without a word a file that is addressed to another node's name."""
        try:
            nodes = dict(_nodes(yaml.load(Path(path).read_bytes(), yaml.BaseLoader)))
        except (OSError, yaml.YAMLError):
            return  # ROS read it at start, and it need not outlive that
        ours = {name: [k for k in keys if self._concerns(k)] for name, keys in nodes.items()}
        ours = {name: keys for name, keys in ours.items() if keys}
        if ours and not any(all(key in self.given for key in keys) for keys in ours.values()):
            name = self._node.get_fully_qualified_name()
            raise ProblemError(
                f"{path} has parameters for {', '.join(ours)}, but none for this node, {name}. "
                f"Put them under '{name}:' or '/**:', or give the node that name."
            )

    def _concerns(self, key: str) -> bool:
        """Only the controller is tuned; the others need just the right problem."""
        if self._own["problem"].read_only:
            return key == "problem"
        return key in self._own or section(key) in ProblemSpec.model_fields


def _nodes(tree: Any, name: str = "") -> Iterator[tuple[str, list[str]]]:
    """Each node name of a parameter file, with the names of its parameters."""
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key == "ros__parameters":
            yield name, list(_dotted(branch))
        else:
            yield from _nodes(branch, f"{name}/{key.lstrip('/')}")


def _dotted(tree: Any, name: str = "") -> Iterator[str]:
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _dotted(branch, f"{name}.{key}" if name else key)
    else:
        yield name
