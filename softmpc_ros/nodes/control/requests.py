"""The stop service and the action servers, on a thread of their own.

On the tick's thread a long goal would delay commands, and on the service thread a stop would wait
for a redesign.
"""

import threading
import traceback
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Protocol

from rclpy.callback_groups import CallbackGroup
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from std_srvs.srv import Trigger

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.control.action_server import Executive, Server
from softmpc_ros.runtime.actions import Action

_FOR_EVER = -1


class Stoppable(Executive, Protocol):
    def brake(self) -> None: ...


class _NoExecutor(CallbackGroup):
    """Keeps its entities from the node's executor."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Requests:
    """Closing ``entities`` frees it, after ``finish``."""

    def __init__(
        self, node: Any, actions: Iterable[Action], executive: Stoppable, entities: ExitStack
    ) -> None:
        self._node, self._executive, self._group = node, executive, _NoExecutor()
        self._stop = node.create_service(
            Trigger, "~/stop", self._on_stop, callback_group=self._group
        )
        entities.callback(node.destroy_service, self._stop)
        self._servers: list[Server] = []
        for action in actions:
            self._servers.append(Server(node, action, executive, self._group))
            entities.callback(self._servers[-1].destroy)
        self._guard = GuardCondition(None, None, context=node.context)
        self._finishing = False
        self._thread = threading.Thread(target=self._run, name="requests", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """There is feedback or a result to send."""
        self._guard.trigger()

    def finish(self) -> None:
        """Send the last results and end the thread. The caller must not hold the node's lock."""
        self._finishing = True
        self.wake()
        self._thread.join()

    def _run(self) -> None:
        sizes = [(0, 1, 0, 0, 1)]  # subscriptions, guards, timers, clients, services
        sizes += [server.sizes for server in self._servers]
        waiting = _rclpy.WaitSet(*map(sum, zip(*sizes, strict=True)), 0, self._node.context.handle)
        last = False
        while not last:
            waiting.clear_entities()
            waiting.add_guard_condition(self._guard.handle)
            waiting.add_service(self._stop.handle)
            for server in self._servers:
                server.entity.add_to_wait_set(waiting)
            waiting.wait(_FOR_EVER)
            last = self._finishing
            for server in self._servers:
                self._guarded(server.serve, waiting)
            if waiting.is_ready("service", 0):  # after any goal that came with it
                self._guarded(self._serve_stop)
            for server in self._servers:
                self._guarded(server.report)

    def _guarded(self, work: Any, *arguments: Any) -> None:
        try:
            work(*arguments)
        except Exception:  # anyone can send a request, and none may end this thread
            self._node.get_logger().error(f"A request failed:\n{traceback.format_exc()}")

    def _serve_stop(self) -> None:
        request, sender = self._stop.handle.service_take_request(Trigger.Request)
        if sender is not None:
            self._stop.send_response(self._on_stop(request, Trigger.Response()), sender)

    def _on_stop(self, request: Any, response: Any) -> Any:
        try:
            self._executive.brake()
            response.success = True
        except SoftMpcError as error:
            response.message = str(error)
        return response
