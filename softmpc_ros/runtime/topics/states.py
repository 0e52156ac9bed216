"""`ros.state`: the measurements. Bad and late messages are dropped and counted."""

from dataclasses import replace
from typing import Any

from softmpc_ros.problem import Problem
from softmpc_ros.problem.ros_fields import variables
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.sensing.measurements import LATE_MESSAGES_IN_A_RESTART
from softmpc_ros.runtime.sensing.sensors import Sensors
from softmpc_ros.runtime.topics.kind import Effect, Host, Kind, Moment


class States(Kind):
    key, name, default_topic, counted_as = "state", "states", "state", "states"
    stream = watched = tells_frames = True
    sensors: Sensors

    @classmethod
    def route(cls, problem: Problem, number: int, spec: Any) -> Route:
        route = super().route(problem, number, spec)
        # An old state is of no use, so a latched topic needs no reliable subscription either.
        qos = route.qos._replace(reliability=spec.qos.reliability or "best_effort")
        if route.whole:
            qos = qos._replace(depth=spec.qos.depth or 1)
        return replace(route, qos=qos, optional=bool(route.whole and problem.estimator))

    def __init__(self, routes: tuple[Route, ...], host: Host) -> None:
        super().__init__(routes, host)
        problem, ros = host.problem, host.problem.ros
        mapped = any(entry.fields for entry in ros.state)
        self.trigger = ros.trigger if ros.trigger != "auto" else "timer" if mapped else "state"
        size = len(variables(problem, self.key))
        self.sensors = Sensors(routes, size, ros.delay.state_age)
        # An estimator bridges the other sensors, and any that a State message leaves out.
        first = routes[0]
        self._awaited = set(range(size) if problem.estimator is None else first.indices)
        self._awaited -= set(first.indices if first.optional else ())

    def burst(self, route: Route) -> int:
        """A State is whole, so its queue is only made longer in order that each gets a tick."""
        return 1 if route.whole and self.trigger == "state" else route.qos.depth

    def start(self, time: int) -> None:
        super().start(time)
        self.sensors.clear()

    def jump(self) -> None:
        self.sensors.clear()

    def hear(self, reader: Reader, message: Any, moment: Moment) -> Effect | None:
        """While inactive it only learns of the sender, whose stamps may freeze meanwhile."""
        if not (values := reader.read(message)):
            return None
        sensors, stamp, placing = self.sensors, reader.stamp(message), self.guidance.placing
        if self.host.active and (late := sensors.lateness(values, stamp)):
            if late < LATE_MESSAGES_IN_A_RESTART:
                self.host.counts["out_of_order"] += 1
                return Effect(motion=True, late=True)
            self.host.jump()
        changed = sensors.store(values, stamp, moment.arrival(stamp), moment.heard)
        if reader.coordinates:
            placing.note_state(reader, message, values)
        if not sensors.missing:
            placing.note_whole_state()
        if not self.host.active:
            return None
        due = self.trigger == "state" and sensors.renewed and sensors.renewed >= self._awaited
        return Effect(stamp if due else None, motion=changed)

    def context(self, time: int) -> dict[str, Any]:
        return {"renewed": self.sensors.take()}
