"""How each kind of end continues a plan by one stage."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from softmpc_ros.design import Design, Terminal
from softmpc_ros.formulations.builder import Affine, root
from softmpc_ros.formulations.stages import Dynamics, Stage
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Mask, Matrix, Vector


class PlanEnd(ABC):
    def moves(self) -> list[tuple[Affine, Affine]]:
        """Entries of the shifted plan's last stage, and the entries that they copy."""
        return []

    def extend(self, z: Vector, shifted: Vector, gain: Matrix | None) -> None:  # noqa: B027
        """Fill in the rest of that stage, after the stages of `z` have been moved."""

    def refresh(self, z: Vector) -> None:  # noqa: B027
        """Compute the end's own entries from the stages of `z`."""

    @abstractmethod
    def law(self, x: Affine, previous: Affine) -> Affine:
        """The input that continues a plan at `x`, after the input `previous`."""


class RestEnd(PlanEnd):
    """The plan stays at its steady state."""

    def __init__(self, last: Stage, steady: Stage) -> None:
        self._last, self._steady = last, steady

    def moves(self) -> list[tuple[Affine, Affine]]:
        last, steady = self._last, self._steady
        return [(last.following, steady.x), (last.u, steady.u), (last.curved, steady.curved)]

    def law(self, x: Affine, previous: Affine) -> Affine:
        return self._steady.u


class MotionEnd(PlanEnd):
    """The same, while the drifting states go on. No constraint and no other state sees them."""

    def __init__(self, dynamics: Dynamics, last: Stage, steady: Stage, drifting: Mask) -> None:
        self._dynamics, self._last, self._steady, self._drifting = dynamics, last, steady, drifting

    def moves(self) -> list[tuple[Affine, Affine]]:
        last, steady, drifting = self._last, self._steady, self._drifting
        return [
            *RestEnd(last, steady).moves(),
            (last.following[drifting], steady.following[drifting]),
            (steady.x[drifting], steady.following[drifting]),
        ]

    def extend(self, z: Vector, shifted: Vector, gain: Matrix | None) -> None:
        self._dynamics.evaluate(shifted, self._steady)

    def law(self, x: Affine, previous: Affine) -> Affine:
        return self._steady.u


class TerminalSetEnd(PlanEnd):
    """The terminal law keeps the plan in its invariant set."""

    def __init__(
        self, dynamics: Dynamics, last: Stage, rest: tuple[Affine, Affine], terminal: Terminal
    ) -> None:
        self._dynamics, self._last, self._rest, self._terminal = dynamics, last, rest, terminal
        self.state = self._state(last.following, last.u)
        """The `t` on which the terminal ingredients act."""
        self.ball: Affine | None = None
        u = self.law(last.following, last.u)
        self._is_affine = terminal.equality or dynamics.link is None
        self._at, self._values = last.u.span, u
        """The new stage's entries that are affine in the last plan, and their values."""
        if self._is_affine:
            x = dynamics.affine_part((last.following, u, last.s), last.offset)
            self._at = last.u.above(last.following).span
            self._values = u.above(rest[0] if terminal.equality else x)
        if terminal.ellipsoid is not None:
            self._whitened = root(terminal.ellipsoid) @ self.state

    def extend(self, z: Vector, shifted: Vector, gain: Matrix | None) -> None:
        shifted[self._at] = self._values.value(z)
        if not self._is_affine:
            self._dynamics.evaluate(shifted, self._last)
        self.refresh(shifted)

    def refresh(self, z: Vector) -> None:
        if self.ball is not None:
            z[self.ball.at] = self._whitened.value(z)

    def law(self, x: Affine, previous: Affine) -> Affine:
        return self._rest[1] + self._terminal.gain @ self._state(x, previous)

    def _state(self, x: Affine, previous: Affine) -> Affine:
        t = x - self._rest[0]
        return t if len(self._terminal.cost) == len(x) else t.above(previous - self._rest[1])


class FreeEnd(PlanEnd):
    """An LQR leads on towards the steady state, within the inputs' bounds but blind to others."""

    def __init__(
        self,
        dynamics: Dynamics,
        stages: tuple[Stage, Stage],
        rest: tuple[Affine, Affine],
        problem: Problem,
        design: Design,
    ) -> None:
        assert design.end.gain is not None
        self._dynamics, (self._last, self._final), self._rest = dynamics, stages, rest
        self._inputs, self._step = design.input_set, problem.input_step
        self._gain = design.end.gain
        x, u = self._last.following, self._last.u
        self._law, self._error = self.law(x, u), x - rest[0]

    def extend(self, z: Vector, shifted: Vector, gain: Matrix | None) -> None:
        """`gain` acts on the last state, and was made for where the plan is now."""
        at = self._last.u.at
        u = (
            self._law.value(z)
            if gain is None
            else self._rest[1].value(z) + gain @ self._error.value(z)
        )
        if self._step is not None:
            u = np.clip(u, z[at] - self._step, z[at] + self._step)
        shifted[at] = np.minimum(np.maximum(u, self._inputs.lower), self._inputs.upper)
        self._dynamics.evaluate(shifted, self._last)
        self.refresh(shifted)

    def refresh(self, z: Vector) -> None:
        self._dynamics.evaluate(z, self._final)

    def law(self, x: Affine, previous: Affine) -> Affine:
        return self._rest[1] + self._gain @ (x.above(previous) - self._rest[0].above(self._rest[1]))
