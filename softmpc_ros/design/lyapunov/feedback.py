"""The gain of the feedback kappa (Appendix A.3), chosen for how it behaves when clipped.

The paper lets kappa exceed the input bounds; hardware does not. A high gain that is clipped swings
wildly or diverges from far away, and a low one returns slowly. So a family of gains is tried on the
clipped linearisation, and the best is taken. Each member is an LQR gain or a multiple of one,
which still stabilises when clipping takes that multiple away.
"""

from __future__ import annotations

import numpy as np

from softmpc_ros.design.linalg import (
    growth,
    inverse,
    largest,
    lqr,
    lyapunov,
    optimal_gain,
    spectral_radius,
)
from softmpc_ros.design.plant.scaled import Scaled
from softmpc_ros.errors import DesignError
from softmpc_ros.problem.arrays import Matrix, Vector

_STATE_WEIGHTS = [10.0**-power for power in range(9)]
_BOOSTS = (1.0, 3.0)
_DISTANCES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_DIRECTIONS = 8
_TRIAL_STEPS = 600
_DISCOUNT = 1.001


class Feedback:
    """Gains and their metrics for the linearisation at rest, in scaled coordinates."""

    def __init__(self, plant: Scaled) -> None:
        self.plant = plant
        self._A = plant.A
        solution = self._lqr(1.0)
        self.stabilisable = solution is not None
        if solution is None:
            # Modes on the unit circle that no input reaches are left alone.
            self._A = plant.A / _DISCOUNT
            solution = self._lqr(1.0)
        if solution is None:
            if plant.problem.model.linear:
                raise DesignError(
                    f"No input reaches an unstable mode of {self.unreachable()}, so no controller "
                    "can stabilise this plant. Check the model's B, or remove that mode."
                )
            self._A = plant.A / (_DISCOUNT * np.abs(np.linalg.eigvals(plant.A)).max())
            solution = self._lqr(1.0) or (np.eye(plant.nx), np.zeros((plant.nu, plant.nx)))
        self.metric, self.gain = solution

    def _lqr(self, weight: float) -> tuple[Matrix, Matrix] | None:
        plant = self.plant
        return lqr(self._A, plant.B, weight * np.eye(plant.nx), np.eye(plant.nu))

    def unreachable(self) -> str:
        """The states of the non-decaying mode that the inputs move least (the Hautus test)."""
        A, B = self.plant.A, self.plant.B
        values = np.linalg.eigvals(A)
        values = values[np.abs(values) >= min(1 - 1e-4, np.abs(values).max())]
        tests = [np.linalg.svd(np.hstack([A - value * np.eye(len(A)), B])) for value in values]
        left = min(tests, key=lambda test: test[1][-1])[0]
        return self.plant.involved(left[:, -1])

    def candidates(self, brisker: bool = False) -> list[tuple[Matrix, Matrix]]:
        """Pairs ``(P, K)``, from brisk to gentle; ``brisker`` adds gains for small errors."""
        plant = self.plant
        limit = max(1e4, 100 * float(np.linalg.cond(self.metric)))
        pairs = []
        for weight in [1e3, 1e2, 1e1] * brisker + _STATE_WEIGHTS:
            solution = self._lqr(weight)
            if solution is None or np.linalg.cond(solution[0]) > limit:
                break
            for boost in _BOOSTS:
                K = optimal_gain(self._A, plant.B, np.eye(plant.nu) / boost, solution[0])
                pairs.append((solution[0], K))
        return pairs or [(self.metric, self.gain)]

    def best(self) -> tuple[Matrix, Matrix]:
        """A metric, and the candidate gain that returns best with clipped inputs."""
        pairs = self.candidates()
        P, K = pairs[first_best(self.trial([K for _, K in pairs]))]
        return self.metric_for(K) if self.stabilisable else P, K

    def metric_for(self, K: Matrix) -> Matrix:
        """A metric in which an error is as small as the inputs that could have caused it.

        It is the inverse of a discounted controllability Gramian and keeps half of the gain's
        decay. Under the Riccati matrix, or the fastest metric, ``x_bar`` takes on no velocity
        while ``x`` comes back, and a plant like a cart-pole then clings to the bound it crossed.
        """
        A, inputs = self.plant.closed(K), self.plant.B @ self.plant.B.T
        floor = 1e-3 * (largest(inputs) or 1.0) * np.eye(len(A))
        return inverse(lyapunov(2 * A.T / (1 + spectral_radius(A)), inputs + floor))

    def for_metric(self, P: Matrix) -> Matrix:
        """The best gain under which a given ``P`` contracts; failing that, the best of all."""
        plant = self.plant
        size = max(float(np.linalg.norm(plant.B.T @ P @ plant.B, 2)), 1e-300)
        prices = size * 10.0 ** np.arange(-4, 5, 0.5)
        gains = [optimal_gain(plant.A, plant.B, price * np.eye(plant.nu), P) for price in prices]
        factors = growth(np.array([plant.closed(K) for K in gains]), P)
        gains = [K for K, factor in zip(gains, factors, strict=True) if factor < 1 - 1e-9]
        return gains[first_best(self.trial(gains))] if gains else self.best()[1]

    def trial(self, gains: list[Matrix]) -> Vector:
        """For each gain, the mean logarithm of the summed error under clipped inputs.

        Errors start from 0.1 to 30 times the size of the constraints. Half of the runs have their
        input delayed by a step, which rules out gains that only a perfect loop would bear.
        """
        plant = self.plant
        A, B, stride = self._coarse_model()
        directions = np.random.default_rng(0).normal(size=(plant.nx, _DIRECTIONS * len(_DISTANCES)))
        distances = np.repeat(_DISTANCES, _DIRECTIONS)
        x = np.tile(directions / np.abs(directions).max(axis=0) * distances, (len(gains), 1, 1))
        lower, upper = self._authority()
        step = np.inf if plant.step is None else stride * plant.step[:, None]
        delayed = np.arange(len(distances)) % 2 == 1
        stack = np.array(gains)
        u = np.zeros((len(gains), plant.nu, len(distances)))
        total = np.zeros((len(gains), len(distances)))
        for _ in range(_TRIAL_STEPS):
            previous = u
            u = np.minimum(stack @ x, np.minimum(upper, previous + step))
            u = np.maximum(u, np.maximum(lower, previous - step))
            x = A @ x + B @ np.where(delayed, previous, u)
            np.minimum(np.maximum(x, -1e9, out=x), 1e9, out=x)
            total += np.abs(x).sum(axis=1)
        return np.asarray(
            np.log(np.minimum(total / distances, 100 * _TRIAL_STEPS) + 1).mean(axis=1)
        )

    def _authority(self) -> tuple[Matrix, Matrix]:
        """How far the actuators can move from rest, as columns; a tenth of their scale at least."""
        plant, actuators = self.plant, self.plant.problem.actuator_set
        lower = np.minimum((actuators.lower - plant.u_rest) / plant.du, -0.1)
        upper = np.maximum((actuators.upper - plant.u_rest) / plant.du, 0.1)
        if len(actuators.h):
            lower, upper = np.where(np.isinf(lower), -1, lower), np.where(np.isinf(upper), 1, upper)
        return lower[:, None], upper[:, None]

    def _coarse_model(self) -> tuple[Matrix, Matrix, int]:
        """The plant with its input held over several samples, if sampling is fast for it."""
        plant = self.plant
        values = np.linalg.eigvals(plant.A).astype(complex)
        lasting = np.log(values[np.abs(values) > 0.5])
        speeds = np.hstack(
            [np.abs(np.linalg.eigvals(self.gain @ plant.B)), lasting.imag, lasting.real]
        )
        stride = max(1, int(0.15 / max(speeds.max(), 1e-6)))
        held = np.eye(plant.nx + plant.nu)
        held[: plant.nx] = np.hstack([plant.A, plant.B])
        held = np.linalg.matrix_power(held, stride)
        return held[: plant.nx, : plant.nx], held[: plant.nx, plant.nx :], stride


def first_best(scores: Vector) -> int:
    """The first score within 2 % of the best, so that rounding does not decide a tie."""
    return int(np.argmax(scores <= scores.min() + 0.02))
