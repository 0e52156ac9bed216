"""The controller's problem as parameters: what it was given, what was tuned, what it shows."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.common.parameters import Parameters, describe, problem_value
from softmpc_ros.nodes.control import trust
from softmpc_ros.nodes.declarations import CONTROLLER
from softmpc_ros.problem import Problem, load_problem
from softmpc_ros.runtime import Change, Engine, tunables, tuned
from softmpc_ros.runtime.tuning import SIGNAL, TARGET


class Settings(Parameters):
    """Everything that is set later than the start came over ROS, and is checked by ``trust``.

    A value of None is a request to delete the parameter.
    """

    def __init__(self, node: Any, argv: Sequence[str]) -> None:
        super().__init__(node, CONTROLLER, argv)
        self._trusted_source = self["problem"]
        self._tuned: dict[str, Any] = {}
        self._shown: set[str] = set()
        self.showing = False  # the node itself is setting parameters

    def problem(self) -> Problem:
        """The file, then the keys that were given, then the live changes of earlier sessions."""
        overrides, source = self.overrides(), self.source()
        if self["lock_step"]:
            overrides |= {"ros.trigger": "state", "ros.state_timeout": math.inf}
        load = load_problem if source == self._trusted_source else trust.load_untrusted
        problem = load(source, overrides)
        delay, seconds = problem.ros.delay, problem.simulation.compensated
        if self["lock_step"] and (delay.state_age or delay.actuator != seconds):
            # No time passes but the simulated plant's delay.
            problem = load_problem(problem, {"ros.delay": {"actuator": seconds}})
        return tuned(problem, self._tuned) if self._tuned else problem

    def deadline(self, problem: Problem) -> float | None:
        default = 0 if self["lock_step"] else self["deadline_fraction"] * problem.sample_time
        return problem.solver.deadline or default or None

    def store(self, values: Mapping[str, Any]) -> None:
        """Take changes while unconfigured. The next configure checks their values."""
        for name, value in values.items():
            if name == "problem":
                if not isinstance(value, str):
                    raise ProblemError("problem: expected a path or a bundled name, as text")
            elif value is not None:
                self.check_name(name)
                trust.check_key(name, problem_value(value))
        if "problem" in values:
            self._tuned.clear()
        for name, value in values.items():
            self._tuned.pop(name, None)
            self.given.pop(name, None)
            if value is not None:
                self.given[name] = value

    def prepare(
        self, engine: Engine, values: Mapping[str, Any], progress: Callable[[str, float], None]
    ) -> Change | None:
        """Check changes to a configured controller and design for them. None if they are none."""
        new = {}
        for name, value in values.items():
            if value is None:
                raise ProblemError(f"{name} cannot be deleted while configured; set it to null")
            # These may have moved on their topics since the parameter was set.
            if (
                name == TARGET
                or name.startswith(SIGNAL)
                or value != self._node.get_parameter_or(name).value
            ):
                new[name] = problem_value(value)
        if "problem" in new:
            raise ProblemError("problem can only change while unconfigured; clean up first")
        return Change(engine.problem, new, engine.controller.deadline, progress) if new else None

    def remember(self, values: Mapping[str, Any], problem: Problem) -> None:
        """Keep accepted live changes for the next configure."""
        live = {tunable.key for tunable in tunables(problem)}
        for key in live & values.keys():
            value = problem_value(values[key])
            if key.startswith(SIGNAL) and (value is None or isinstance(value, list)):
                self._tuned.pop(key, None)  # a forecast would be out of date by then
            else:
                self._tuned[key] = value

    def show(self, engine: Engine) -> None:
        """Declare each live key with the value in force, as numbers however it was typed."""
        node, found = self._node, tunables(engine.problem)
        self.showing = True
        try:
            for name in self._shown - {tunable.key for tunable in found} - set(self.given):
                if node.has_parameter(name):
                    node.undeclare_parameter(name)
            self._shown = {tunable.key for tunable in found}
            for key, description, value in found:
                typed = self._tuned.get(key, problem_value(self.given.get(key)))
                if isinstance(typed, int | float):
                    value = float(typed)  # a scalar weight stays a scalar
                elif value is None:
                    # `ros2 param load` fails on the dump of a parameter that has no value.
                    designed = key == "formulation.lambda"
                    value = float(engine.controller.design.lam) if designed else "null"
                if node.has_parameter(key):
                    described = node.describe_parameter(key).description == description
                    if described and repr(node.get_parameter(key).value) == repr(value):
                        continue
                    node.undeclare_parameter(key)
                node.declare_parameter(key, value, describe(description), ignore_override=True)
        finally:
            self.showing = False
