"""Tells a wild reading from a push, by keeping both explanations until the next reading."""

from __future__ import annotations

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from softmpc_ros.design.findings.detectability import sensor_warnings
from softmpc_ros.design.findings.sensors import Sensors
from softmpc_ros.estimation.first_guess import first_guess
from softmpc_ros.estimation.kalman import GATE, Kalman
from softmpc_ros.estimation.tuning import tune
from softmpc_ros.problem import Problem
from softmpc_ros.problem.arrays import Matrix, Vector

MOST_REJECTED = 2
"""In a row, for one sensor. The next reading is believed, whatever it is."""

_FAR = 10.0
"""A reading this many scales from its prediction is no push: the filter would start again."""
_LARGEST_PUSH = 1e4
"""In gates. Beyond it the covariance would lose the sensors' noise to rounding."""


class Evidence(NamedTuple):
    """`u` and `s` acted for a `share` of a sample. Then came the readings `y`, under `s_now`."""

    u: Vector
    s: Vector
    share: float
    y: Vector | None
    s_now: Vector


class Doubt(NamedTuple):
    """The memory as it would be if the readings that were left out had shown a push."""

    memory: Vector
    rejected: np.ndarray
    """In a row, for each sensor."""


class Belief(NamedTuple):
    """All that the filter knows at one time. Nothing changes its arrays."""

    memory: Vector
    rejected: int = 0
    doubt: Doubt | None = None
    unread: np.ndarray | None = None
    """The sensors that have given no reading yet, if there are any."""


class Filter:
    """Maps one `Belief` to the next, and keeps nothing itself."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, problem.model
        self.sensors = Sensors(problem)
        self.warnings = sensor_warnings(problem, self.sensors)
        self.tuning = tune(problem, self.sensors)
        self._kalman = Kalman(problem, self.sensors, self.tuning)
        self._nothing = np.full(len(self.sensors.names), np.nan)
        self._offsets = np.zeros(self.tuning.directions.shape[1])
        self._push = np.diag(np.append(problem.state_scale**2, self._offsets + 1)).ravel()

    def state(self, belief: Belief) -> Vector:
        return belief.memory[: self._model.nx].copy()

    def offset(self, belief: Belief) -> Vector:
        return self.tuning.directions.dot(belief.memory[self._model.nx : self._kalman.mean.stop])

    def covariance(self, belief: Belief) -> Matrix:
        nx, n = self._model.nx, len(self.tuning.first)
        return belief.memory[self._kalman.covariance].reshape(n, n)[:nx, :nx].copy()

    def prior(self, x: Vector, covariance: Matrix | None = None) -> Belief:
        """The belief in a state, before any reading."""
        whole = np.diag(self.tuning.first)
        if covariance is not None:
            whole[: len(x), : len(x)] = covariance
        return Belief(self._kalman.memory(np.append(x, self._offsets), whole))

    def adopted(self, belief: Belief, other: Filter) -> Belief:
        """A belief of another filter for the same plant, as one of this filter."""
        directions, scale = self.tuning.directions, self._problem.state_scale
        alike = self.sensors.names == other.sensors.names
        if alike and np.array_equal(directions, other.tuning.directions):
            return belief
        memory = self.prior(other.state(belief), other.covariance(belief)).memory
        offset = np.linalg.lstsq(directions / scale[:, None], other.offset(belief) / scale, None)[0]
        memory[self._kalman.mean][len(scale) :] = offset
        return Belief(memory, belief.rejected)

    def advance(self, belief: Belief | None, evidence: Evidence) -> Belief | None:
        """The belief after the evidence. There is none before the first reading."""
        if belief is not None and belief.doubt is None and belief.unread is None:
            memory = self._run(belief.memory, evidence)
            if memory[-1] <= 1:
                return Belief(memory, belief.rejected)
        y = self._nothing if evidence.y is None else evidence.y
        present = np.isfinite(y)
        with np.errstate(all="ignore"):
            if belief is not None:
                return self._deliberate(belief, evidence, present)
            unread = None if present.all() else ~present
            return Belief(self._start(y, evidence), unread=unread) if present.any() else None

    def _run(self, memory: Vector, evidence: Evidence) -> Vector:
        u, s, share, y, s_now = evidence
        if share == 1:
            return self._kalman.step(memory, u, s, self._nothing if y is None else y, s_now)
        if share:
            model = self._model
            with np.errstate(all="ignore"):
                moved = model.advance(memory[: model.nx], u, share * model.sample_time, s)
            memory = self._kalman.drift(memory, u, s, share, moved)
        return memory if y is None else self._kalman.update(memory, u, s_now, y, GATE)

    def _deliberate(self, belief: Belief, evidence: Evidence, present: np.ndarray) -> Belief:
        before, rejected, doubt, unread = belief
        memory = self._run(before, evidence)
        if isnan(memory[-1]) or (unread is not None and (unread & present).any()):
            if unread is not None:
                unread = unread & ~present if (unread & ~present).any() else None
            return Belief(self._start_again(before, evidence), rejected, None, unread)

        wild = memory[self._kalman.surprise] > 1
        earlier = np.zeros(len(wild), dtype=int) if doubt is None else doubt.rejected
        in_a_row = np.where(present, wild * (earlier + 1), earlier)
        if not in_a_row.any():
            return Belief(memory, rejected, None, unread)
        rival = None if doubt is None else self._run(doubt.memory, evidence)
        if rival is not None and rival[-1] <= 1:
            if (wild & (earlier > 0)).any():
                return Belief(rival, rejected, None, unread)
        elif doubt is not None and rival is not None and in_a_row.max() > MOST_REJECTED:
            return Belief(self._forced(doubt.memory, rival[-1], evidence), rejected, None, unread)
        else:
            rival = self._pushed(before, evidence)
        return Belief(memory, rejected + int(wild.sum()), Doubt(rival, in_a_row), unread)

    def _pushed(self, memory: Vector, evidence: Evidence) -> Vector:
        """The memory that takes the readings, as after a push of a scale in any direction."""
        kalman, y = self._kalman, self._nothing if evidence.y is None else evidence.y
        widened = self._run(memory, evidence._replace(y=None)).copy()
        widened[kalman.covariance] += self._push
        after = kalman.update(widened, evidence.u, evidence.s_now, y, _FAR)
        after[kalman.usual] = memory[kalman.usual]
        return after if after[-1] <= 1 else self._start_again(memory, evidence)

    def _forced(self, memory: Vector, surprise: float, evidence: Evidence) -> Vector:
        """The same after a push as large as the readings ask for, if a scale was too small."""
        widened = memory.copy()
        widened[self._kalman.covariance] *= (GATE * min(surprise, _LARGEST_PUSH)) ** 2
        after = self._run(widened, evidence)
        return after if after[-1] <= 1 else self._start_again(memory, evidence)

    def _start_again(self, memory: Vector, evidence: Evidence) -> Vector:
        """From the readings, and from the estimate for the sensors that gave none."""
        y = self.sensors.read(memory[: self._model.nx], evidence.u, evidence.s_now)
        if evidence.y is not None:
            y = np.where(np.isfinite(evidence.y), evidence.y, y)
        return self._start(y, evidence)

    def _start(self, y: Vector, evidence: Evidence) -> Vector:
        u, s = evidence.u, evidence.s_now
        prior = self.prior(first_guess(self._problem, self.sensors, y, u, s)).memory
        memory = self._kalman.update(prior, u, s, y, inf)
        return prior if isnan(memory[-1]) else memory
