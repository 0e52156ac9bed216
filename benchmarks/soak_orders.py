"""The soak's references and signals: random, and now and then malformed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from softmpc_ros import Controller, SoftMpcError
from softmpc_ros.problem.arrays import Matrix, Vector

REFERENCE_RATE = 0.005
SIGNAL_RATE = 0.02
BAD_SHARE = 0.2
MOST_ROWS = 30
ROWS_APART = 20  # Samples, on average.


class Orders:
    """A malformed order must raise a `SoftMpcError`, and leave all that is in force as it was."""

    def __init__(self, controller: Controller, seed: int, counts: Counter[str]) -> None:
        self._controller, self._problem, self._counts = controller, controller.problem, counts
        self._rng = np.random.default_rng([seed, 1])
        tracking = self._problem.tracking
        self._stops_on_empty = tracking is not None and tracking.stop_on_empty

    def give(self, x: Vector, u: Vector) -> None:
        if self._problem.tracking is not None and self._rng.random() < REFERENCE_RATE:
            self._reference(x, u)
        if self._problem.model.ns and self._rng.random() < SIGNAL_RATE:
            self._signal()

    def _reference(self, x: Vector, u: Vector) -> None:
        """From where the plant is, through points around the problem's own target."""
        problem, controller, tracking = self._problem, self._controller, self._problem.tracking
        assert tracking is not None
        tracked = list(tracking.indices)
        scale = problem.quantity_scale[tracked]
        times, rows = self._series(tracking.target, scale)
        rows[0] = problem.model.quantity_values(x, u, controller.signals)[tracked]
        speed = tracking.speed or float(scale.min()) / (ROWS_APART * problem.sample_time)
        kind = self._rng.choice(["targets", "trajectories", "paths"])
        if kind == "targets":
            self._order(kind, controller.set_target, rows[-1])
        elif kind == "trajectories":
            self._order(kind, partial(controller.set_trajectory, times), rows)
        else:
            self._order(kind, partial(controller.set_path, speed=speed), rows)

    def _signal(self) -> None:
        """Within the range of the problem's scenario, or else around the first value."""
        model, index = self._problem.model, self._rng.integers(self._problem.model.ns)
        centre, reach = model.signal_values[index], self._problem.signal_scale[index]
        if table := self._problem.simulation.signals.get(model.signals[index]):
            centre, reach = (table[1].max() + table[1].min()) / 2, np.ptp(table[1]) / 2
        times, rows = self._series(np.array([centre]), np.array([reach]))
        tell = partial(self._controller.set_signal, model.signals[index])
        if self._rng.random() < 0.5:
            self._order("signal values", tell, rows[0])
        else:
            self._order("forecasts", partial(tell, times=times), rows[:, 0])

    def _series(self, centre: Vector, scale: Vector) -> tuple[Vector, Matrix]:
        count = self._rng.integers(2, MOST_ROWS)
        gaps = self._rng.uniform(1, 2 * ROWS_APART, count) * self._problem.sample_time
        rows = centre + scale * self._rng.uniform(-1, 1, (count, len(centre)))
        return np.cumsum(gaps) - gaps[0], rows

    def _order(self, kind: str, call: Callable[[np.ndarray], None], values: np.ndarray) -> None:
        bad, before = self._rng.random() < BAD_SHARE, self._in_force()
        if bad and self._rng.random() < 0.5:
            values = values[:0]
        elif bad:
            values.flat[self._rng.integers(values.size)] = self._rng.choice([np.nan, np.inf])
        try:
            call(values)
        except SoftMpcError:
            unchanged = self._in_force() == before
            self._counts["orders refused" if bad and unchanged else "wrongly refused"] += 1
        else:
            stops = kind in ("paths", "trajectories") and not values.size and self._stops_on_empty
            if stops and self._controller.goal.kind == "stop":
                self._counts["stops"] += 1
            else:
                self._counts["wrongly accepted" if bad else kind] += 1

    def _in_force(self) -> tuple[object, ...]:
        controller = self._controller
        return controller.reference, np.asarray(controller.target).tolist(), [*controller.signals]
