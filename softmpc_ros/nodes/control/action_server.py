"""An action's services and topics. rcl keeps the goals' states, and the ticks end them."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from action_msgs.msg import GoalInfo
from rclpy.action import ActionServer
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.qos import qos_profile_services_default

from softmpc_ros.errors import ProblemError
from softmpc_ros.nodes.common.messages import message_class
from softmpc_ros.nodes.common.raw_service import RawService, service_name
from softmpc_ros.problem import Problem
from softmpc_ros.runtime.actions import ACTIONS, Action, Ending, Order, Result
from softmpc_ros.runtime.messages.types import MessageClasses, how_to_install

_EVENTS = {
    Result.SUCCEEDED: _rclpy.GoalEvent.SUCCEED,
    Result.ABORTED: _rclpy.GoalEvent.ABORT,
    Result.CANCELED: _rclpy.GoalEvent.CANCELED,
}
_HEAD, _ID = 4, 16  # bytes of a request before its goal: CDR's header, and the goal's id
_QUEUE = qos_profile_services_default.depth  # of goals: all that can have come before a stop
_KEPT = 900  # seconds for which a result can be fetched, as on Humble


def _action_class(kind: type[Action]) -> Any:
    package, _, name = kind.type.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.action"), name)
    except (ImportError, AttributeError) as error:
        raise ProblemError(
            f"ros.{kind.key} needs {kind.type}, which cannot be loaded ({error}). "
            f"{how_to_install(package)}"
        ) from error


def installed_actions(problem: Problem) -> list[Action]:
    """Those that the problem names. A ProblemError says which package is missing."""
    kinds = [kind for kind in ACTIONS if getattr(problem.ros, kind.key) is not None]
    goals = {f"{kind.type}_Goal": _action_class(kind).Goal for kind in kinds}
    types = MessageClasses(lambda name: goals.get(name) or message_class(name))
    return [kind(problem, types) for kind in kinds]


class Executive(Protocol):
    """Whoever carries the goals out."""

    def give(self, order: Order) -> bool:
        """False rejects it."""

    def cancel(self, order: Order) -> None: ...


@dataclass
class _Goal:
    id: Any
    handle: Any
    order: Order | None  # until its end has been reported
    result: Any = None
    askers: list[Any] = field(default_factory=list)  # who wait for that


class Server:
    """One thread makes all calls but the first and ``destroy``."""

    def __init__(self, node: Any, action: Action, executive: Executive, group: Any) -> None:
        self._node, self._action, self._executive = node, action, executive
        self._types = (kind := _action_class(type(action))).Impl
        self.entity = ActionServer(
            node, kind, action.name, _never_called, callback_group=group, result_timeout=_KEPT
        )
        self._rcl = self.entity._handle
        self._goals: dict[bytes, _Goal] = {}
        self._open: list[_Goal] = []
        self.sizes = self._rcl.get_num_entities()
        """What it takes of a wait set."""
        # rclpy tells where an action's services are only through a wait set.
        waiting = _rclpy.WaitSet(*self.sizes, 0, node.context.handle)
        self.entity.add_to_wait_set(waiting)
        services = waiting.get_ready_entities("service")
        (pointer,) = (each for each in services if service_name(each).endswith("/send_goal"))
        self._requests = RawService(pointer, self._types.SendGoalService)

    def serve(self, waiting: Any) -> None:
        """Answer what a wait has found."""
        goal, cancel, result, expired = self._rcl.is_ready(waiting)
        rcl, types = self._rcl, self._types
        for _ in range(_QUEUE if goal else 0):
            if (request := self._requests.take()) is None:
                break
            self._on_goal(*request)
        if cancel and all(taken := rcl.take_cancel_request(types.CancelGoalService.Request)):
            self._on_cancel(*taken)
        if result and all(taken := rcl.take_result_request(types.GetResultService.Request)):
            self._on_result(*taken)
        for info in rcl.expire_goals(len(self._goals)) if expired else ():
            self._goals.pop(bytes(info.goal_id.uuid)).handle.destroy_when_not_in_use()

    def report(self) -> None:
        """Send the feedback and the results that the ticks have left."""
        for goal in self._open[:]:
            if (order := goal.order) is None:
                continue
            if (seen := order.take_feedback()) is not None:
                message = self._types.FeedbackMessage(goal_id=goal.id)
                _assign(message.feedback, self._action.feedback(*seen))
                self._rcl.publish_feedback(message)
            if order.ending is not None:
                self._end(goal, order.ending)

    def destroy(self) -> None:
        for goal in self._goals.values():
            goal.handle.destroy_when_not_in_use()
        self.entity.destroy()

    def _on_goal(self, data: memoryview, sender: Any) -> None:
        key, info = (
            bytes(data[_HEAD : _HEAD + _ID]),
            GoalInfo(stamp=self._node.get_clock().now().to_msg()),
        )
        info.goal_id.uuid = list(key)
        response = self._types.SendGoalService.Response(stamp=info.stamp)
        if key not in self._goals:
            data[_ID : _ID + _HEAD] = data[:_HEAD]  # makes the goal a message, with no long copy
            order = self._action.order(data[_ID:])
            response.accepted = self._executive.give(order)
            if not response.accepted and order.ending is not None:
                self._warn("rejected", order.ending)
        if response.accepted:
            handle = _rclpy.ActionGoalHandle(self._rcl, info)
            handle.update_goal_state(_rclpy.GoalEvent.EXECUTE)
            self._goals[key] = _Goal(info.goal_id, handle, order)
            self._open.append(self._goals[key])
            self._rcl.publish_status()
        self._requests.respond(sender, response)

    def _on_cancel(self, sender: Any, request: Any) -> None:
        response = self._rcl.process_cancel_request(request, self._types.CancelGoalService.Response)
        for info in response.goals_canceling:
            goal = self._goals[bytes(info.goal_id.uuid)]
            goal.handle.update_goal_state(_rclpy.GoalEvent.CANCEL_GOAL)
            if goal.order is not None:
                self._executive.cancel(goal.order)
        self._rcl.send_cancel_response(sender, response)

    def _on_result(self, sender: Any, request: Any) -> None:
        goal = self._goals.get(bytes(request.goal_id.uuid))
        if goal is None:  # the status of a new response is UNKNOWN
            self._rcl.send_result_response(sender, self._types.GetResultService.Response())
        elif goal.result is None:
            goal.askers.append(sender)
        else:
            self._rcl.send_result_response(sender, goal.result)

    def _end(self, goal: _Goal, ending: Ending) -> None:
        self._open.remove(goal)
        goal.handle.update_goal_state(_EVENTS[ending.result])
        goal.order = None
        goal.result = self._types.GetResultService.Response(status=goal.handle.get_status())
        _assign(goal.result.result, {"error_code": ending.code, self._action.text: ending.text})
        self._rcl.publish_status()
        self._rcl.notify_goal_done()
        if ending.is_failure:
            self._warn("aborted", ending)
        while goal.askers:
            self._rcl.send_result_response(goal.askers.pop(), goal.result)

    def _warn(self, verb: str, ending: Ending) -> None:
        self._node.get_logger().warning(f"{self._action.name} {verb} a goal: {ending.text}.")


def _assign(message: Any, fields: Mapping[str, Any]) -> None:
    """Set those fields that the type has in this distribution."""
    for name, value in fields.items():
        if not hasattr(message, name):
            continue
        if isinstance(value, Mapping):
            _assign(getattr(message, name), value)
        else:
            setattr(message, name, value)


def _never_called(goal: Any) -> None:
    """rclpy wants a callback, but the ticks carry a goal out."""
