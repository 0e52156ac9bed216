"""The values of a launch file's arguments, and the nodes that follow from them."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from launch.actions import LogInfo, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import LifecycleNode, Node
from launch_ros.parameter_descriptions import ParameterValue

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.declarations import CONTROLLER, Declaration
from softmpc_ros.nodes.launching.parameter_file import parameters_for
from softmpc_ros.nodes.launching.scope import ListedArgument, Scope
from softmpc_ros.nodes.launching.stamped import stamped_commands
from softmpc_ros.problem import Problem, load_problem, parse_value
from softmpc_ros.problem.mistakes import suggestion
from softmpc_ros.problem.spec import ProblemSpec

_SECTIONS = tuple(ProblemSpec.model_fields)


def description(
    declarations: Mapping[str, Declaration], actions: Callable[["Arguments"], list[Any]]
) -> Any:
    """A launch description of these arguments, and of the actions for their values."""
    listed = [
        ListedArgument(d.name, default_value=d.default_text, description=d.description)
        for d in declarations.values()
    ]
    start = OpaqueFunction(function=lambda context: actions(Arguments(context, declarations)))
    return LaunchDescription([*listed, start])


class Arguments:
    """``overrides`` holds the keys of the problem, as text. ``namespace`` is the absolute one."""

    def __init__(self, context: Any, declarations: Mapping[str, Declaration]) -> None:
        self._context = context
        self._scope = Scope(context, lambda name, text: name in declarations or _is_key(name, text))
        given = self._scope.values
        self._values = {k: d.read(given.get(k, d.default)) for k, d in declarations.items()}
        self.overrides = {key: text for key, text in given.items() if key not in declarations}
        if self._scope.outermost:  # ros2 launch itself ignores an unknown argument
            for name in (argument.partition(":=")[0] for argument in context.argv):
                if name not in given:
                    hint = suggestion(name.partition(".")[0], [*declarations, *_SECTIONS])
                    raise ProblemError(f"cannot use the argument {name!r}. {hint}")
        self.namespace = self._absolute_namespace()
        self._name = self._values.get("name", "controller")
        self._path = f"{self.namespace.rstrip('/')}/{self._name}"
        self._filed = self._read_params_file()
        if not self["problem"] and not any(map(self._values.get, ("params_file", "bag"))):
            raise ProblemError("give problem:=FILE, or the name of a bundled problem")
        if self._values.get("stamped"):
            self.overrides |= stamped_commands(self.problem())
        moved = self._values.get("namespaced_tf")
        self.remappings = [("/tf", "tf"), ("/tf_static", "tf_static")] if moved else []

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def set_problem(self, source: str) -> None:
        self._values["problem"] = source

    def problem(self) -> Problem:
        keys = self._keys()
        source = keys.pop("problem", "")
        values = {k: parse_value(v) if isinstance(v, str) else v for k, v in keys.items()}
        return load_problem(source, values)

    def node(self, executable: str, parameters: Mapping[str, Any], **options: Any) -> Any:
        """A node of this package on the problem."""
        return Node(**self._options(executable, {**self._keys(), **parameters}, options))

    def controller(self, parameters: Mapping[str, Any], **options: Any) -> list[Any]:
        """The controller and, with ``record``, a recorder that it waits for."""
        parameters, actions = {**self._given_keys(), **parameters}, []
        parameters.setdefault("autostart", self._autostart())
        if "deadline_fraction" in self._scope.values:  # else a parameter file may set it
            parameters["deadline_fraction"] = self["deadline_fraction"]
        if bag := self._values.get("record"):
            from softmpc_ros.analysis.bags import check_bag_path

            check_bag_path(bag)
            if "problem" not in self._keys():
                raise ProblemError("record:= needs problem:=, to know the topics")
            parameters["wait_for_subscribers"] = 1
            recorder = {"bag": os.path.abspath(bag), "controller": self._name}
            actions.append(
                self.node("recorder", recorder, name=f"{self._name}_recorder", **options)
            )
        path = self._values.get("params_file")
        if path and self._scope.outermost:  # the file is ours alone, so the node checks all of it
            described = self._options("controller", parameters, options)
            described["parameters"].insert(0, path)
        else:
            described = self._options("controller", {**self._filed, **parameters}, options)
            if path and not self._filed:
                actions.append(LogInfo(msg=f"{path} has no parameters for {self._path}."))
        return [*actions, LifecycleNode(name=self._name, **described)]

    def _absolute_namespace(self) -> str:
        """A bringup pushes its ``namespace`` and hands it down too; it counts once."""
        pushed = self._context.launch_configurations.get("ros_namespace", "").rstrip("/")
        own = self["namespace"].rstrip("/")
        if self["namespace"].startswith("/") and "namespace" in self._scope.direct:
            return own or "/"
        if not own or f"/{own.lstrip('/')}/" in f"{pushed}/":
            return pushed or "/"
        return own if own.startswith("/") else f"{pushed}/{own}"

    def _read_params_file(self) -> dict[str, Any]:
        """A bringup's ``params_file`` may be for other nodes, or not be of this form at all."""
        try:
            path = self._values.get("params_file")
            return parameters_for(self._path, path, _is_ours) if path else {}
        except ProblemError:
            if "params_file" in self._scope.direct:
                raise
            return {}

    def _autostart(self) -> bool:
        """Unless this file was told otherwise, whoever says no is heard."""
        if "autostart" in self._scope.direct and "autostart" in self._values:
            return bool(self["autostart"])
        sources = [self._values, self._filed]
        for entry in self._context.launch_configurations.get("global_params", ()):
            with suppress(ProblemError):  # set by SetParameter or SetParametersFromFile
                if isinstance(entry, tuple):
                    sources.append(dict([entry]))
                else:
                    sources.append(parameters_for(self._path, entry, _is_ours))
        return all(CONTROLLER["autostart"].read(each.get("autostart", True)) for each in sources)

    def _given_keys(self) -> dict[str, Any]:
        return {**({"problem": self["problem"]} if self["problem"] else {}), **self.overrides}

    def _keys(self) -> dict[str, Any]:
        """The problem and its keys, which every node must agree on."""
        filed = {k: v for k, v in self._filed.items() if k == "problem" or _is_key(k, str(v))}
        return filed | self._given_keys()

    def _options(
        self, executable: str, parameters: Mapping[str, Any], options: Mapping[str, Any]
    ) -> dict[str, Any]:
        # Text stays text, and the node reads it: launch refuses a list such as [1, 0.5].
        values = {k: ParameterValue(v, value_type=type(v)) for k, v in parameters.items()}
        return {
            "package": "softmpc_ros",
            "executable": executable,
            "namespace": self.namespace,
            "parameters": [values],
            "output": "screen",
            **options,
            "remappings": [*options.get("remappings", ()), *self.remappings],  # the first counts
        }


def _is_key(name: str, value: str) -> bool:
    """An including launch file hands down its own arguments, such as ``model:=robot.urdf``."""
    if name in ("horizon", "sample_time"):
        return True
    whole = value == "null" or value.startswith("{")
    return name.partition(".")[0] in _SECTIONS and ("." in name or whole)


def _is_ours(name: str, value: str) -> bool:
    return name in CONTROLLER or name == "use_sim_time" or _is_key(name, value)
