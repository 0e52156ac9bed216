"""`ros.target`, `ros.trajectory` and `ros.path`: where the plant is to go. The newest is in force.

Tracked outputs that a message does not hold keep their target, but omitted joints stop.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from softmpc_ros.errors import DataError
from softmpc_ros.problem.arrays import Mask, Matrix, Vector
from softmpc_ros.runtime.guidance import GOAL, STOP, Reference
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.series import SeriesReader
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.topics.kind import Kind, Moment, Pins

SPLINE = "spline"
"""The kind of a Reference for a ``Trajectory`` that is ``as_sent``. Its rows go on with the
velocities and the accelerations, if it has any."""
TOLERANCE = "tolerance"
"""The kind of a Reference whose one row tightens the tolerance of the goal in force."""


class _Goals(Kind):
    goal = supersedes = placed = True

    @classmethod
    def pinned(cls, route: Route, user: Pins) -> bool:
        return user.pins_reference

    def replay(self, reference: Reference, user: Pins) -> None:
        tracking = self._tracking
        if tracking is None or tuple(reference.names[: _width(reference)]) != tracking.outputs:
            raise DataError(f"it is of other outputs, {', '.join(reference.names)}")
        if tracking.speed and user.pins("tracking.speed"):
            reference = reference._replace(speed=tracking.speed)
        self.put(reference)

    @property
    def _tracking(self) -> Any:
        return self.host.problem.tracking

    def _in_force(self, reference: Reference) -> None:
        self.guidance.supersede()
        self.guidance.record(reference)


class Targets(_Goals):
    key = default_topic = record = "target"
    name = counted_as = "targets"

    def hear(self, reader: Reader, message: Any, moment: Moment) -> None:
        placing = self.guidance.placing

        def follow(move: Pose) -> None:
            self.guidance.controller.set_target(self._with(reader.read(message, placing.locate)))

        if values := reader.read(message, placing.locate):
            self.aim(self._with(values))
            self.anchor(GOAL, reader, message, values, follow)

    def aim(self, target: Vector) -> None:
        """Status records a target. Only one that ends a recorded goal needs a Reference."""
        if self.guidance.controller.goal.kind in ("hold", "set_point"):
            self.guidance.controller.set_target(target)
            self.guidance.supersede()
        else:
            self.put(Reference(self.record, self._tracking.outputs, np.array([target])))

    def put(self, reference: Reference) -> None:
        self.guidance.controller.set_target(reference.values[0])
        self._in_force(reference)

    def _with(self, values: dict[int, float]) -> Vector:
        target = np.array(self.guidance.controller.target)
        target[list(values)] = list(values.values())
        return target


class _Series(_Goals):
    """A goal with a row for each entry of an array."""

    counted_as = "references"
    needs_detail = True

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> SeriesReader:
        return SeriesReader(route, types)

    def hear(self, reader: SeriesReader, message: Any, moment: Moment) -> None:
        guidance, message = self.guidance, reader.prepare(message)
        if not message.count and self._tracking.stop_on_empty:
            return guidance.stop()
        columns = reader.columns(message, guidance.placing.locate)
        held, target = list(columns), np.asarray(guidance.controller.target)
        rows = np.empty((len(columns[held[0]]), len(target)))
        for index, value in enumerate(target):
            rows[:, index] = columns.get(index, value)

        def follow(move: Pose) -> None:
            guidance.correct(guidance.placing.correction(reader, held, move))

        self.put(self._reference(rows, held, reader, message, moment))
        self.anchor(GOAL, reader, message, held, follow)

    def _reference(
        self, rows: Matrix, held: list[int], reader: SeriesReader, message: Any, moment: Moment
    ) -> Reference:
        raise NotImplementedError


class Paths(_Series):
    key, name, record = "path", "paths", "path"
    also_records = (STOP,)

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> SeriesReader:
        return SeriesReader(route, types, timed=False)

    def put(self, reference: Reference) -> None:
        if reference.kind == STOP:
            return self.guidance.stop()
        self.guidance.controller.set_path(reference.values, reference.speed)
        self._in_force(reference)

    def remarks(self, time: int, resolve: Callable[[str], str]) -> Iterable[str]:
        return filter(None, [self.guidance.controller.goal.warning])

    def _reference(
        self, rows: Matrix, held: list[int], reader: SeriesReader, message: Any, moment: Moment
    ) -> Reference:
        return Reference(self.record, self._tracking.outputs, rows, speed=self._tracking.speed or 0)


class Trajectories(_Series):
    """They are read as ros2_control's joint_trajectory_controller reads them."""

    key, name, record = "trajectory", "trajectories", "trajectory"
    also_records = (SPLINE, TOLERANCE)

    def put(self, reference: Reference) -> None:
        from softmpc_ros.controller.references import Trajectory  # The plant node loads no solver.

        controller = self.guidance.controller
        if reference.kind == TOLERANCE:
            controller.tighten(reference.values[0])
            return self.guidance.record(reference)
        tables = np.hsplit(reference.values, len(reference.names) // _width(reference))
        as_sent = reference.kind == SPLINE
        controller.follow(Trajectory(controller.problem, reference.times, *tables, as_sent=as_sent))
        self._in_force(reference)

    def _reference(
        self, rows: Matrix, held: list[int], reader: SeriesReader, message: Any, moment: Moment
    ) -> Reference:
        times, names = reader.checked_times(message, moment.next_tick), self._tracking.outputs
        if reader.joints:
            rows[:, ~np.isin(range(len(names)), held) & ~self._rests_at_target()] = np.nan
        angles = set(self.host.problem.model.space.of(self._tracking.indices).angles)
        long_way = (np.abs(np.diff(rows[:, list(angles & reader.joints)], axis=0)) >= np.pi).any()
        derivatives = reader.derivatives(message, len(names))
        if not (derivatives or times[0] > 0 or long_way or np.isnan(rows).any()):
            return Reference(self.record, names, rows, times)
        for column in angles - reader.joints:
            rows[:, column] = np.unwrap(rows[:, column])
        table = np.hstack([rows, *derivatives])
        if times[0] > 0:  # The way to the first point begins where the plant is.
            begin = reader.begin(message, moment.next_tick)
            lead_in = [0.0, begin] if 0 < begin < times[0] else [0.0]
            times = np.append(lead_in, times)
            table = np.vstack([np.full((len(lead_in), table.shape[1]), np.nan), table])
        suffixes = ("", ".velocity", ".acceleration")[: 1 + len(derivatives)]
        return Reference(SPLINE, [name + end for end in suffixes for name in names], table, times)

    def _rests_at_target(self) -> Mask | np.bool_:
        """Such a joint keeps its target, so that it does not sag further with each message."""
        from softmpc_ros.design.findings.cautions import MISSED

        controller = self.guidance.controller
        if (progress := controller.progress).error is None or self.guidance.step is None:
            return np.False_
        scale = controller.problem.quantity_scale[list(self._tracking.indices)]
        return np.asarray(
            (progress.velocity == 0)
            & (np.abs(progress.error) <= MISSED * scale)
            & (progress.wanted == controller.target)
        )


def _width(reference: Reference) -> int:
    """How many of its names are tracked outputs."""
    return sum(not name.endswith((".velocity", ".acceleration")) for name in reference.names)
