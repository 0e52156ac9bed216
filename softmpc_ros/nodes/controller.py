"""The controller: a lifecycle node around a ``Session``."""

import gc
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from softmpc_ros.errors import SoftMpcError
from softmpc_ros.nodes.common.loop import Turn
from softmpc_ros.nodes.common.messages import fill
from softmpc_ros.nodes.common.parameters import RCLPY_PARAMETERS, section
from softmpc_ros.nodes.common.process import run
from softmpc_ros.nodes.common.threads import limit_threads
from softmpc_ros.nodes.control import introduction
from softmpc_ros.nodes.control.health import ERROR, OK, WARN, Finding
from softmpc_ros.nodes.control.inbox import Inbox
from softmpc_ros.nodes.control.progress import Progress
from softmpc_ros.nodes.control.reports import Reporters
from softmpc_ros.nodes.control.session import Session
from softmpc_ros.nodes.control.settings import Settings

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_SUBSCRIBER_PATIENCE = 20.0  # seconds
_LOG_INTERVAL = 10.0  # seconds between two log lines on one kind of finding


class ControllerNode(LifecycleNode):
    """Transitions and parameter changes run on the service thread, ticks on the other."""

    def __init__(self, argv: Sequence[str]) -> None:
        super().__init__(
            "controller",
            allow_undeclared_parameters=True,  # so that a misspelt one gets our reason
            automatically_declare_parameters_from_overrides=True,
        )
        limit_threads()
        self.lock = threading.RLock()
        self._settings = Settings(self, argv)
        self._session: Session | None = None
        self.inbox: Inbox | None = None  # the session sets it along with its subscriptions
        self._failure = ""
        self._logged: dict[str, float] = {}
        self._progress = Progress(lambda text: self.get_logger().info(text))
        self._reporters = Reporters(self)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self._diagnose, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.add_on_set_parameters_callback(self._on_parameters)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = self._refusing_invalid(service.callback)

    def begin(self) -> None:
        if not self._settings["autostart"]:
            try:
                self._settings.overrides()
            except SoftMpcError as error:
                self._report_failure("Configure will fail", error)
            self.get_logger().info("Unconfigured. Configure and activate it, or set autostart.")
        elif self.trigger_configure() == SUCCESS:
            wanted, give_up = self._settings["wait_for_subscribers"], time.monotonic()
            give_up += _SUBSCRIBER_PATIENCE
            while self._reporters.status.get_subscription_count() < wanted:
                if time.monotonic() > give_up:
                    self.get_logger().warning(f"~/status has fewer than {wanted} subscribers.")
                    break
                time.sleep(0.01)
            self.trigger_activate()
        with self.lock:
            self._diagnose()

    def serve(self, turn: Turn) -> None:
        if self.inbox is None:
            turn.serve_all()
        else:
            self.inbox.serve(turn)

    def fail(self, error: Exception) -> None:
        """rclpy has no transition from active to error, so the node deactivates."""
        session = self._session
        try:
            if session is not None and session.engine.active:
                self.executor.create_task(self._deactivate_after_error)
                session.stop(f"error: {error}")
        finally:
            self._report_failure("Stopped by an error", error)

    def finish(self, reason: str) -> None:
        if session := self._session:
            session.stop(reason)
            session.flush()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            limit_threads()
            self.get_logger().info("Configuring.")
            with self._progress.of("Configuring") as progress:
                problem = self._settings.problem()
                self._session = Session(
                    self,
                    problem,
                    self._reporters,
                    deadline=self._settings.deadline(problem),
                    lock_step=self._settings["lock_step"],
                    progress=progress,
                )
            self._settings.show(self._session.engine)
            self.get_logger().info(introduction.configured(self._session.engine))
            self._warn_of_design(self._session)
        except Exception as error:  # rclpy would drop it without a word
            self._report_failure("Configure failed", error)
            self._release("configure failed")
            return FAILURE
        self._failure = ""
        # A full collection over all that was imported takes many sample times. Exempt it.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        return SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._session is not None
        self._failure = ""
        self._logged["waiting"] = time.monotonic() + 1  # discovery takes a moment
        self._session.start()
        self.get_logger().info(f"Active. {introduction.destination(self._session.engine)}")
        return SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._session is not None
        self._session.stop("deactivated")
        sent = not all(map(math.isnan, self._session.engine.safe_input))
        self.get_logger().info(f"Inactive. {'The' if sent else 'No'} safe input was sent.")
        return SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._release("cleaned up")

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._release("shut down")

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.get_logger().error(f"A transition from {state.label} failed. Configure again.")
        return self._release("error")

    def _release(self, reason: str) -> TransitionCallbackReturn:
        if self._session is not None:
            self._session.stop(reason)
            self._session.flush()
            with self.lock:
                session, self._session = self._session, None
                session.close()
        return SUCCESS

    def _deactivate_after_error(self) -> None:
        with self.lock:  # The thread that failed holds it until it has stopped the engine.
            stopped = self._session is not None and not self._session.engine.active
        if stopped and self._state == "active":
            self.trigger_deactivate()

    @property
    def _state(self) -> str:
        return str(self._state_machine.current_state[1])

    def _refusing_invalid(self, change_state: Callable[[Any, Any], Any]) -> Any:
        """rclpy raises for a transition that the state does not have, and sends no answer."""

        def serve(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except _rclpy.RCLError:
                self.get_logger().warning(
                    f"Refused transition {request.transition.id}: the node is {self._state}."
                )
                response.success = False
                return response

        return serve

    def _on_parameters(self, parameters: Sequence[Any]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if section(p.name) not in RCLPY_PARAMETERS}
        session, settings = self._session, self._settings
        if session is not None and session.engine.active and self._changes_clock(parameters):
            reason = "use_sim_time cannot change while the node is active; deactivate it first"
            self.get_logger().warning(f"Refused: {reason}.")
            return SetParametersResult(successful=False, reason=reason)
        if settings.showing or not values:
            return SetParametersResult(successful=True)
        try:
            if session is None:
                settings.store(values)
            else:
                with self._progress.of(f"Changing {', '.join(values)}") as progress:
                    change = settings.prepare(session.engine, values, progress)
                if change:
                    session.apply(change)
                    settings.remember(values, change.problem)
                    self.get_logger().info(f"Changed {', '.join(change.descriptions)}.")
                    if change.controller is not None:
                        self._warn_of_design(session)
                self.executor.create_task(settings.show, session.engine)
        except Exception as error:
            self.get_logger().warning(f"Refused to set {', '.join(values)}: {_explain(error)}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _changes_clock(self, parameters: Sequence[Any]) -> bool:
        simulated = self.get_clock().ros_time_is_active
        return any(p.name == "use_sim_time" and p.value is not simulated for p in parameters)

    def _warn_of_design(self, session: Session) -> None:
        for warning in session.warnings:
            self.get_logger().warning(warning)

    def _report_failure(self, what: str, error: Exception) -> None:
        self._failure = f"{what}: {error}"
        self.get_logger().error(f"{what}: {_explain(error)}")

    def _diagnose(self) -> None:
        findings: dict[str, Finding] = {}
        figures: dict[str, str] = {}
        if session := self._session:
            findings, figures = session.summarise()
        now = time.monotonic()
        self._logged = {kind: until for kind, until in self._logged.items() if until > now}
        for kind, finding in findings.items():
            if finding.level != OK and kind not in self._logged:
                self._logged[kind] = now + _LOG_INTERVAL
                # rclpy ties each line of code to one severity.
                if finding.level == ERROR:
                    self.get_logger().error(finding.text)
                else:
                    self.get_logger().warning(finding.text)
        if self._failure:
            findings["failure"] = Finding(ERROR, self._failure)
            figures["failure"] = self._failure
        if work := self._progress.report():
            findings["progress"] = Finding(OK if self._state == "active" else WARN, work)
            figures["progress"] = work
        if not findings:
            findings["state"] = Finding(OK if self._state == "active" else WARN, self._state)
        name = self.get_fully_qualified_name()
        summary = DiagnosticStatus(
            level=max(finding.level for finding in findings.values()),
            name=f"{name.lstrip('/')}: control",
            hardware_id=name,
            message="; ".join(finding.text for finding in findings.values()),
            values=[KeyValue(key=k, value=v) for k, v in {"state": self._state, **figures}.items()],
        )
        stamp = self.get_clock().now().nanoseconds
        self._diagnostics.publish(fill(DiagnosticArray(), stamp, status=[summary]))


def _explain(error: Exception) -> str:
    """A user's mistake in its own words; anything else with its traceback."""
    if isinstance(error, SoftMpcError):
        return str(error)
    return "".join(traceback.format_exception(error))


def main(argv: Sequence[str] | None = None) -> int:
    return run(ControllerNode, argv)


if __name__ == "__main__":
    sys.exit(main())
