"""Gives a deadline to a back end that cannot be interrupted."""

from __future__ import annotations

import threading
from math import inf, isinf
from time import perf_counter

import numpy as np

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import ONE_UNIT, Answer, Backend, Outcome
from softmpc_ros.solvers.concurrency.remote import Remote

_LATE = Answer(None, Outcome.LATE, "time limit")


class Worker(Backend):
    """Runs a solve on a thread and stops waiting for it in time. The solve itself goes on.

    With no deadline there is no thread. Nor is there under a limit on work: the answer is then
    held back by one unit for each of its iterations, as a thread's would be by time.
    """

    interruptible = True

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend.program, backend.settings)
        self._backend, self.note = backend, backend.note
        self._thread: threading.Thread | None = None
        self._remote: Remote | None = None
        self._start: Vector | None = None
        """Of a solve that waits for the thread to end an abandoned one."""
        self._must_reset = False
        self._answer, self._units_left = _LATE, 0

    def expect_deadline(self) -> None:
        if self._backend.holds_lock and self._remote is None:
            self._remote = Remote(self._backend)

    def solve(self, start: Vector, stop: float) -> Answer:
        self._start = start.copy()
        return self.resume(stop)

    def resume(self, stop: float) -> Answer:
        if self._start is not None:
            if not self._wait(stop):
                return _LATE
            start, self._start = self._start, None
            self._begin(start, stop)
        if not self._wait(stop):
            return _LATE
        self._units_left -= 1
        return _LATE if stop == ONE_UNIT and self._units_left > 0 else self._answer

    def _begin(self, start: Vector, stop: float) -> None:
        if self._must_reset:
            self.reset()
        if isinf(stop):
            self._answer = self._backend.solve(start, inf)
            self._units_left = self._answer.iterations
        else:
            # Not a daemon: the interpreter must not unload a solver that is still at work.
            self._thread = threading.Thread(target=self._work, args=(start,), name="softmpc")
            self._thread.start()

    def _wait(self, stop: float) -> bool:
        """Whether the thread is free by `stop`."""
        if self._thread is not None:
            self._thread.join(None if isinf(stop) else max(stop - perf_counter(), 0.0))
            if not self._thread.is_alive():
                self._thread = None
        return self._thread is None

    def _work(self, start: Vector) -> None:
        try:
            with np.errstate(all="ignore"):
                remote = self._remote
                self._answer = remote.solve(start) if remote else self._backend.solve(start, inf)
        except Exception as error:
            self._remote = None  # if its process died, late answers are better than none
            self._answer = Answer(None, Outcome.FAILED, f"raised {error!r}")

    def reset(self) -> None:
        self._must_reset = not self._wait(0.0)
        if not self._must_reset:
            self._backend.reset()

    def close(self) -> None:
        if self._remote is not None:
            self._remote.close()
        self._backend.close()
