"""Runs a back end in a process of its own, for solvers that hold Python's global lock.

While such a solver works, no thread of its process can act on a deadline.
"""

from __future__ import annotations

import os
import subprocess
import sys
import weakref
from math import inf
from multiprocessing.connection import Connection, Pipe

import numpy as np

from softmpc_ros.errors import SolverError
from softmpc_ros.problem.arrays import Vector
from softmpc_ros.solvers.base import Answer, Backend, Outcome


class Remote:
    """A twin of `backend` in a child process, which ends when its pipe closes."""

    def __init__(self, backend: Backend) -> None:
        self._pipe, far_end = Pipe()
        with far_end:
            process = subprocess.Popen(
                [sys.executable, "-c", f"import {__name__} as m; m.serve({far_end.fileno()})"],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent
                cwd="/",
            )
        self.close = weakref.finalize(self, _end, process)
        try:
            self._pipe.send((type(backend), backend.program, backend.settings))
            self._pipe.recv()
        except (EOFError, OSError) as error:
            self.close()
            raise SolverError(
                "solver.deadline: the back end's process did not start; its error is above. "
                "Choose another solver.name, or no deadline."
            ) from error

    def solve(self, start: Vector) -> Answer:
        self._pipe.send(start)
        return self._pipe.recv()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def serve(descriptor: int) -> None:
    pipe = Connection(descriptor)
    kind, program, settings = pipe.recv()
    backend = kind(program, settings)
    np.seterr(all="ignore")
    try:
        pipe.send("ready")
        while True:
            answer = backend.solve(pipe.recv(), inf)
            pipe.send(answer)
            if answer.outcome is not Outcome.SOLVED:
                backend.reset()
    except (EOFError, OSError):
        return
