"""Gives a deadline to a back end that cannot be interrupted."""

from __future__ import annotations

import threading
from math import inf
from time import perf_counter

import numpy as np

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Backend, Outcome


class Worker(Backend):
    """Runs a solve on a thread and stops waiting for it in time. The solve itself goes on.

    With no deadline there is no thread.
    """

    interruptible = True

    def __init__(self, backend: Backend) -> None:
        self._backend, self.program, self.note = backend, backend.program, backend.note
        self._thread: threading.Thread | None = None

    def solve(self, start: Vector, stop: float) -> Answer:
        if stop == inf:
            return self._backend.solve(start, inf)
        self._thread = threading.Thread(target=self._work, args=(start.copy(),), daemon=True)
        self._thread.start()
        return self.resume(stop)

    def _work(self, start: Vector) -> None:
        try:
            with np.errstate(all="ignore"):
                self._answer = self._backend.solve(start, inf)
        except Exception as error:
            self._answer = Answer(None, Outcome.FAILED, f"raised {error!r}")

    def resume(self, stop: float) -> Answer:
        assert self._thread is not None
        self._thread.join(None if stop == inf else max(stop - perf_counter(), 0.0))
        if self._thread.is_alive():
            return Answer(None, Outcome.LATE, "time limit")
        return self._answer

    def reset(self) -> None:
        self._backend.reset()

    def close(self) -> None:
        if self._thread is not None:
            self._thread.join(1.0)
        self._backend.close()
