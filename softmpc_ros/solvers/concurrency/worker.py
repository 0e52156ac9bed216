"""Gives a deadline to a back end that cannot be interrupted."""

from __future__ import annotations

import threading
from math import inf
from time import perf_counter

import numpy as np

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Backend, Outcome
from softmpc_ros.solvers.concurrency.remote import Remote


class Worker(Backend):
    """Runs a solve on a thread and stops waiting for it in time. The solve itself goes on.

    With no deadline there is no thread.
    """

    interruptible = True

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend.program, backend.settings)
        self._backend, self.note = backend, backend.note
        self._thread: threading.Thread | None = None
        self._remote: Remote | None = None

    def expect_deadline(self) -> None:
        if self._backend.holds_lock and self._remote is None:
            self._remote = Remote(self._backend)

    def solve(self, start: Vector, stop: float) -> Answer:
        if stop == inf:
            return self._backend.solve(start, inf)
        # Not a daemon: the interpreter must not unload a solver that is still at work.
        self._thread = threading.Thread(target=self._work, args=(start.copy(),), name="softmpc")
        self._thread.start()
        return self.resume(stop)

    def _work(self, start: Vector) -> None:
        try:
            with np.errstate(all="ignore"):
                remote = self._remote
                self._answer = remote.solve(start) if remote else self._backend.solve(start, inf)
        except Exception as error:
            self._remote = None  # if its process died, late answers are better than none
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
        if self._remote is not None:
            self._remote.close()
        self._backend.close()
