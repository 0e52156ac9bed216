"""Publishes the problem's disturbances, and a kick on request."""

import itertools
import sys
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from std_srvs.srv import Trigger

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.msg import Disturbance, State
from softmpc_ros.nodes.common.messages import best_effort, fill, nanoseconds, stamp_of
from softmpc_ros.nodes.common.parameters import Parameters, problem_value
from softmpc_ros.nodes.common.process import PlainNode, run
from softmpc_ros.nodes.declarations import DISTURBANCE_INJECTOR
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.simulation import Disturbances
from softmpc_ros.simulation.plant import finite_vector


class DisturbanceInjector(PlainNode):
    """One disturbance each sample time, or in lock step one for each state."""

    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__("disturbance_injector")
        parameters = Parameters(self, DISTURBANCE_INJECTOR, argv)
        self._problem = parameters.problem()
        self._disturbances = Disturbances(self._problem)
        self._kick(self.get_parameter("kick").value)  # a bad one ends the start
        self._message = Disturbance()
        self._publisher = self.create_publisher(Disturbance, "disturbance", 100)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/kick", self._on_kick)
        if parameters["lock_step"]:
            self.create_subscription(State, "state", self._on_state, best_effort(10))
        else:
            self._steps = itertools.count()
            self.create_timer(self._problem.sample_time, self._on_timer)

    def _on_timer(self) -> None:
        self._publish(next(self._steps), self.get_clock().now().nanoseconds)

    def _on_state(self, state: Any) -> None:
        stamp = stamp_of(state)
        self._publish(max(0, stamp // nanoseconds(self._problem.sample_time) - 1), stamp)

    def _publish(self, k: int, stamp: int) -> None:
        self._publisher.publish(fill(self._message, stamp, w=self._disturbances.at(k).tolist()))

    def _kick(self, value: Any) -> Vector:
        states, size = self._problem.model.states, problem_value(value)
        if size is None:
            return self._problem.state_scale
        sizes = size if isinstance(size, list) else [size] * len(states)
        return finite_vector(sizes, states, "kick")

    def _on_kick(self, request: Any, response: Any) -> Any:
        w = self._kick(self.get_parameter("kick").value).tolist()
        self._publisher.publish(Disturbance(w=w))
        response.success, response.message = True, f"w = {w}"
        return response

    def _on_parameters(self, parameters: Sequence[Any]) -> SetParametersResult:
        for parameter in (parameter for parameter in parameters if parameter.name == "kick"):
            if parameter.value is None:
                return SetParametersResult(successful=False, reason="kick cannot be deleted")
            try:
                self._kick(parameter.value)
            except SoftMpcError as error:
                return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def main(argv: Sequence[str] | None = None) -> int:
    return run(DisturbanceInjector, argv)


if __name__ == "__main__":
    sys.exit(main())
