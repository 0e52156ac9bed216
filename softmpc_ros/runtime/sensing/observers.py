"""From the measurements to the state that the controller gets."""

from collections.abc import Sequence

from softmpc_ros.controller import Controller
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.runtime.sensing.measurements import Measured


class Observer:
    """Passes the measurements on as they are. Delay compensation and the estimator extend it."""

    estimate: Vector | None = None
    """The estimator's last state."""
    offset: Vector | None = None
    """The constant disturbance that the estimator sees."""
    rejected = 0
    """How many readings the estimator took for wild."""

    def state(
        self, measured: Measured, renewed: Sequence[bool], now: int, controller: Controller
    ) -> Sequence[float] | Vector:
        """The state on which the input of this tick will act."""
        return measured.values

    def sent(self, u: Vector, now: int, safe: bool) -> None:
        """The tick's input has gone out."""

    def amend(self, u: Vector) -> None:
        """The actuators got this in place of the input that was sent last."""

    def forget(self) -> None:
        """Time has begun anew."""
