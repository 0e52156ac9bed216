"""What the launch files share."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import LifecycleNode, Node
from launch_ros.parameter_descriptions import ParameterValue

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.declarations import Declaration
from softmpc_ros.problem.base_spec import suggestion
from softmpc_ros.problem.spec import ProblemSpec

_SECTIONS = tuple(ProblemSpec.model_fields)


def description(
    declarations: Mapping[str, Declaration], actions: Callable[["Arguments"], list[Any]]
) -> Any:
    """A launch description of these arguments, and of the actions for their values."""
    declared = [
        DeclareLaunchArgument(d.name, default_value=d.default_text, description=d.description)
        for d in declarations.values()
    ]
    start = OpaqueFunction(function=lambda context: actions(Arguments(context, declarations)))
    return LaunchDescription([*declared, start])


class Arguments:
    """The values of a launch file's arguments, and the nodes that follow from them."""

    def __init__(self, context: Any, declarations: Mapping[str, Declaration]) -> None:
        given = context.launch_configurations
        self._values = {name: declared.read(given[name]) for name, declared in declarations.items()}
        self.overrides = {key: value for key, value in given.items() if _is_key(key, value)}
        if _is_outermost(context):  # ros2 launch itself ignores an unknown argument
            for name in (argument.partition(":=")[0] for argument in context.argv):
                if name not in self._values and name not in self.overrides:
                    hint = suggestion(name.partition(".")[0], [*self._values, *_SECTIONS])
                    raise ProblemError(f"cannot use the argument {name!r}. {hint}")
        if not self["problem"] and not self._values.get("params_file"):
            raise ProblemError("give problem:=FILE, or the name of a bundled problem")

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def node(self, executable: str, parameters: Mapping[str, Any], **options: Any) -> Any:
        """A node of this package on the problem."""
        return Node(**self._options(executable, parameters), **options)

    def controller(self, parameters: Mapping[str, Any], **options: Any) -> list[Any]:
        """The controller and, with ``record``, a recorder that it waits for."""
        name, bag = self._values.get("name", "controller"), self._values.get("record")
        parameters, nodes = dict(parameters), []
        if bag:
            from softmpc_ros.analysis.bags import check_bag_path

            check_bag_path(bag)
            if not self["problem"]:
                raise ProblemError("record:= needs problem:=, to know the topics")
            parameters["wait_for_subscribers"] = 1
            recorder = {"bag": os.path.abspath(bag), "controller": name}
            nodes.append(self.node("recorder", recorder, name=f"{name}_recorder", **options))
        described = self._options("controller", parameters)
        if path := self._values.get("params_file"):
            if not os.path.isfile(path):
                raise ProblemError(f"params_file: {path} is not a file")
            described["parameters"].insert(0, path)
        return [*nodes, LifecycleNode(name=name, **described, **options)]

    def _options(self, executable: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
        problem = {"problem": self["problem"]} if self["problem"] else {}
        # Text stays text, and the node reads it: launch refuses a list such as [1, 0.5].
        values = {
            key: ParameterValue(value, value_type=type(value))
            for key, value in {**problem, **self.overrides, **parameters}.items()
        }
        return {
            "package": "softmpc_ros",
            "executable": executable,
            "namespace": self["namespace"],
            "parameters": [values],
            "output": "screen",
        }


def _is_key(name: str, value: str) -> bool:
    """An including launch file hands down its own arguments, such as ``model:=robot.urdf``."""
    if name in ("horizon", "sample_time"):
        return True
    whole = value == "null" or value.startswith("{")
    return name.partition(".")[0] in _SECTIONS and ("." in name or whole)


def _is_outermost(context: Any) -> bool:
    """Whether this is the launch file that the command line names."""
    path = context.get_locals_as_dict().get("current_launch_file_path", "")
    by_package = "softmpc_ros" in sys.argv and os.path.basename(path) in sys.argv
    return by_package or os.path.realpath(path) in map(os.path.realpath, sys.argv[1:])
