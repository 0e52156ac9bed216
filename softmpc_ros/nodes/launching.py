"""What the launch files share."""

import difflib
import os
from collections.abc import Iterable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import LifecycleNode, Node
from launch_ros.parameter_descriptions import ParameterValue

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.declarations import CONTROLLER, Declaration
from softmpc_ros.problem.spec import ProblemSpec

NAMESPACE = Declaration("namespace", "", "The namespace of the nodes and their topics.")
NAME = Declaration("name", "controller", "The controller's node name.")
PARAMS_FILE = Declaration("params_file", "", "A ROS parameter file for the controller.")
RECORD = Declaration("record", "", "A new folder to record an MCAP rosbag2 to.")
PROBLEM = Declaration(
    "problem",
    "",
    "A problem file, or the name of a bundled problem. "
    "Any of its keys may follow as an argument, such as formulation.lambda:=1e4.",
)


def declare(declarations: Iterable[Declaration]) -> list[Any]:
    """The launch arguments, with their descriptions."""
    return [
        DeclareLaunchArgument(d.name, default_value=_text(d.default), description=d.description)
        for d in declarations
    ]


class Arguments:
    """The values of a launch file's arguments, and the nodes that follow from them."""

    def __init__(self, context: Any, declarations: Iterable[Declaration]) -> None:
        given = context.launch_configurations
        self._values = {d.name: d.read(given[d.name]) for d in declarations}
        self.overrides: dict[str, str] = {
            key: value
            for key, value in given.items()
            if key.partition(".")[0] in ProblemSpec.model_fields and key not in ("name", "version")
        }
        # ros2 launch ignores an unknown argument. One that is nothing like ours may be meant
        # for a launch file that includes this one.
        valid = [*self._values, *ProblemSpec.model_fields]
        for argument in context.argv:
            section = argument.partition(":=")[0].partition(".")[0]
            nearest = difflib.get_close_matches(section, valid, n=1, cutoff=0.8)
            if nearest and section not in valid:
                raise ProblemError(f"unknown argument {argument}. Did you mean '{nearest[0]}'?")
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
        own = {key: value for key, value in self._values.items() if key in CONTROLLER}
        del own["problem"]
        nodes = []
        if bag:
            from softmpc_ros.analysis.bags import check_bag_path

            check_bag_path(bag)
            if not self["problem"]:
                raise ProblemError("record:= needs problem:=, to know the topics")
            own["wait_for_subscribers"] = 1
            recorder = {"bag": os.path.abspath(bag), "controller": name}
            nodes.append(self.node("recorder", recorder, name=f"{name}_recorder", **options))
        described = self._options("controller", {**own, **parameters})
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


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
