"""What the controller is told beside the state: targets, trajectories, paths and signals."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from softmpc_ros.controller import Controller
from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.runtime.measurements import LATE_MESSAGES_IN_A_RESTART
from softmpc_ros.runtime.placing import Placing, UnplacedError
from softmpc_ros.runtime.readers import Reader
from softmpc_ros.runtime.refusals import Refusals
from softmpc_ros.runtime.routes import Routes
from softmpc_ros.runtime.sensors import Sensors
from softmpc_ros.runtime.series import SeriesReader
from softmpc_ros.step import Step

# Seconds for which a trajectory or a forecast may be over, or lie ahead, when it arrives.
_LATEST, _EARLIEST = 1.0, 86_400.0


class Reference(NamedTuple):
    """The fields of the message of this name."""

    kind: str
    names: Sequence[str]
    values: Matrix
    times: Sequence[float] | Vector = ()
    speed: float = 0.0


class Moment(NamedTuple):
    now: int  # on the node's clock
    time: int  # the watchdog's
    next_tick: int  # on the node's clock


class Guidance:
    """Reads these messages, brings them into the states' frame and hands them to the controller.

    All that it hands over is kept for the record as well, in a form that ``put`` takes back.
    """

    def __init__(self, controller: Controller, routes: Routes, refusals: Refusals) -> None:
        self.controller, self._refusals = controller, refusals
        self._signal_names = controller.problem.model.signals
        self.signals = Sensors(routes.signals, len(self._signal_names))
        self.given_signals = [math.nan] * len(self._signal_names)
        self.placing = Placing(controller.problem, bool(routes.transforms))
        self.step: Step | None = None  # of the last tick
        tracking = controller.problem.tracking
        self.holds = tracking is not None and tracking.hold and controller.reference is None
        """Whether `tracking.target: hold` still stands, since nothing else has been asked for."""
        self.speed = None if tracking is None else tracking.speed
        self.count = 0
        self.unsent: list[tuple[int, Reference]] = []  # with their numbers; the node empties it
        self.waiting: dict[str, tuple[Reader, Any, str]] = {}  # for a frame: by route, with why

    def take(self, reader: Reader, message: Any, moment: Moment) -> bool:
        """False if the message is refused, or must wait. What is in force then stays."""
        route = reader.route
        self.waiting.pop(route.key, None)
        try:
            if route.role == "signals":
                self._take_signals(reader, message, moment)
            elif isinstance(reader, SeriesReader):
                self._take_series(reader, message, moment)
            else:
                self._take_target(reader, message)
        except SoftMpcError as error:
            text = str(error)
            text = text if text.startswith(reader.topic) else f"{reader.topic}: {text}"
            # Nobody sends a latched message again, and it may well overtake its transform.
            if isinstance(error, UnplacedError) and (route.latched or not self.placing.frame):
                self.waiting[route.key] = reader, message, text
            else:
                self._refusals.note(route.role, text)
            return False
        return True

    def retry(self, moment: Moment) -> None:
        """Call it when more is known of the frames."""
        for reader, message, _ in list(self.waiting.values()):
            self.take(reader, message, moment)

    def follow_frames(self) -> list[float]:
        """Move all that lies in a frame which has been corrected. The reference's correction."""
        correction: list[float] = []
        for anchor, move in self.placing.corrected():
            reader, message, locate = anchor.reader, anchor.message, self.placing.locate
            try:
                if reader.route.role == "signals":
                    self._set_signals(reader.read(message, locate))
                elif isinstance(reader, SeriesReader):
                    rows = self.placing.correction(reader, anchor.indices, move)
                    self.correct(rows)
                    correction = rows
                else:
                    self.controller.set_target(self._target_with(reader.read(message, locate)))
            except SoftMpcError as error:
                self._refusals.note(reader.route.role, str(error))
        return correction

    def correct(self, correction: Sequence[float]) -> None:
        if not len(correction):
            return
        reference, target = self.controller.reference, self.controller.target
        size = 0 if target is None else len(target)
        if reference is not None and len(correction) == size * (size + 1):
            rows = np.reshape(correction, (size, size + 1))
            reference.move(rows[:, :-1], rows[:, -1])

    def put(self, reference: Reference) -> None:
        """Hand it to the controller. That checks it, and raises if it is not valid."""
        kind, names, values, times, speed = reference
        if kind == "forecast":
            self.controller.set_signal(names[0], values[:, 0], times)
            self.given_signals[self._signal_names.index(names[0])] = math.nan
        else:
            if kind == "trajectory":
                self.controller.set_trajectory(times, values)
            elif kind == "path":
                self.controller.set_path(values, speed)
            else:
                self.controller.set_target(values[0])
            self._supersede()
        self.count += 1
        self.unsent.append((self.count, reference))

    def aim(self, target: Vector) -> None:
        """Set the target. It ends a trajectory or a path."""
        tracking = self.controller.problem.tracking
        if tracking is None or self.controller.reference is None:
            self.controller.set_target(target)
            self._supersede()
        else:
            self.put(Reference("target", tracking.outputs, np.array([target])))

    def give_signal(self, index: int, value: float) -> None:
        if value != self.given_signals[index]:
            self.controller.set_signal(self._signal_names[index], value)
            self.given_signals[index] = value

    def tune_signal(self, name: str, value: float | Matrix) -> None:
        """A value, or a forecast as rows of a time and a value."""
        if isinstance(value, float):
            self.give_signal(self._signal_names.index(name), value)
        else:
            self.put(Reference("forecast", [name], value[:, 1:], value[:, 0]))

    def hold(self) -> None:
        """Drop what was asked for. ``hold_at`` then says where."""
        self._supersede()
        self.holds = True

    def hold_at(self, x: Sequence[float] | Vector, u: Vector) -> None:
        controller = self.controller
        if self.holds and (tracking := controller.problem.tracking) is not None:
            present = controller.problem.model.quantity_values(x, u, controller.signals)
            with suppress(StateError):  # an output may have no value there
                controller.set_target(present[list(tracking.indices)])

    def _supersede(self) -> None:
        self.holds = False
        self.placing.release("reference")
        for key, (reader, _, _) in list(self.waiting.items()):
            if reader.route.role != "signals":
                del self.waiting[key]

    def _take_target(self, reader: Reader, message: Any) -> None:
        if values := reader.read(message, self.placing.locate):
            self.aim(self._target_with(values))
            self.placing.anchor("reference", reader, message, values)

    def _target_with(self, values: dict[int, float]) -> Vector:
        target = np.array(self.controller.target)
        target[list(values)] = list(values.values())
        return target

    def _take_series(self, reader: SeriesReader, message: Any, moment: Moment) -> None:
        tracking = self.controller.problem.tracking
        assert tracking is not None
        columns = reader.columns(message, self.placing.locate)
        held, target = list(columns), self.controller.target
        rows = np.tile(np.asarray(target), (len(columns[held[0]]), 1))
        rows[:, held] = np.column_stack(list(columns.values()))
        if reader.route.role == "path":
            self.put(Reference("path", tracking.outputs, rows, speed=self.speed or 0.0))
        else:
            times = reader.times(message, moment.next_tick)
            _check_times(times)
            if times[0] > 0 and self.step is not None:
                # As in ros2_control, the way to the first point begins where the plant is.
                begin = reader.begin(message, moment.next_tick)
                lead_in = [0.0, begin] if 0 < begin < times[0] else [0.0]
                here = rows[0].copy()
                present = np.concatenate([self.step.x, self.step.u, self.step.outputs])
                here[held] = present[list(tracking.indices)][held]
                times, rows = np.append(lead_in, times), np.vstack([*[here] * len(lead_in), rows])
            self.put(Reference("trajectory", tracking.outputs, rows, times))
        self.placing.anchor("reference", reader, message, columns)

    def _take_signals(self, reader: Reader, message: Any, moment: Moment) -> None:
        stamp = reader.stamp(message)
        if 0 < self.signals.lateness(reader.route.indices, stamp) < LATE_MESSAGES_IN_A_RESTART:
            return
        if isinstance(reader, SeriesReader):
            columns = reader.columns(message, self.placing.locate)
            times = reader.times(message, moment.next_tick)
            _check_times(times)
            for index, column in columns.items():
                self.put(Reference("forecast", [self._signal_names[index]], column[:, None], times))
            values = {index: float(column[0]) for index, column in columns.items()}
        elif values := reader.read(message, self.placing.locate):
            self._set_signals(values)
            self.placing.anchor(reader.route.key, reader, message, values)
        self.signals.store(values, stamp, moment.now, moment.time)

    def _set_signals(self, values: dict[int, float]) -> None:
        for index, value in values.items():
            self.give_signal(index, value)


def _check_times(times: Vector) -> None:
    for row in np.flatnonzero(np.diff(times) <= 0):
        raise StateError(f"the times are out of order: entry {row + 1} is not after entry {row}")
    if times[-1] < -_LATEST or times[0] > _EARLIEST:
        when = f"ended {-times[-1]:.3g} s ago" if times[0] < 0 else f"begins in {times[0]:.3g} s"
        raise StateError(
            f"it {when}. Stamp it with zero to begin at once, or see that its sender is on this "
            "node's clock"
        )
