"""`ros.target`, `ros.trajectory` and `ros.path`: where the plant is to go. The newest is in force.

Tracked outputs that a message does not hold keep their target.
"""

from typing import Any

import numpy as np

from softmpc_ros.errors import DataError
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.guidance import GOAL, Reference
from softmpc_ros.runtime.messages.readers import Reader
from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.messages.series import SeriesReader
from softmpc_ros.runtime.messages.types import MessageTypes
from softmpc_ros.runtime.poses import Pose
from softmpc_ros.runtime.topics.kind import Kind, Moment, Pins


class _Goals(Kind):
    goal = supersedes = placed = True

    @classmethod
    def pinned(cls, route: Route, user: Pins) -> bool:
        return user.pins_reference

    def replay(self, reference: Reference, user: Pins) -> None:
        tracking = self._tracking
        if tracking is None or tuple(reference.names) != tracking.outputs:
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
        """Status records a target. Only one that ends a trajectory or a path needs a Reference."""
        if self.guidance.controller.reference is None:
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
        guidance = self.guidance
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

    @classmethod
    def reader(cls, route: Route, types: MessageTypes) -> SeriesReader:
        return SeriesReader(route, types, timed=False)

    def put(self, reference: Reference) -> None:
        self.guidance.controller.set_path(reference.values, reference.speed)
        self._in_force(reference)

    def _reference(
        self, rows: Matrix, held: list[int], reader: SeriesReader, message: Any, moment: Moment
    ) -> Reference:
        return Reference(self.record, self._tracking.outputs, rows, speed=self._tracking.speed or 0)


class Trajectories(_Series):
    key, name, record = "trajectory", "trajectories", "trajectory"

    def put(self, reference: Reference) -> None:
        self.guidance.controller.set_trajectory(reference.times, reference.values)
        self._in_force(reference)

    def _reference(
        self, rows: Matrix, held: list[int], reader: SeriesReader, message: Any, moment: Moment
    ) -> Reference:
        times, step = reader.checked_times(message, moment.next_tick), self.guidance.step
        if times[0] > 0 and step is not None:
            # As in ros2_control, the way to the first point begins where the plant is.
            begin = reader.begin(message, moment.next_tick)
            lead_in = [0.0, begin] if 0 < begin < times[0] else [0.0]
            here = rows[0].copy()
            present = np.concatenate([step.x, step.u, step.outputs])
            here[held] = present[list(self._tracking.indices)][held]
            times, rows = np.append(lead_in, times), np.vstack([*[here] * len(lead_in), rows])
        return Reference(self.record, self._tracking.outputs, rows, times)
