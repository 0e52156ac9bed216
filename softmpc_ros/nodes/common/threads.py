"""One thread for linear algebra. On a busy machine, several wait for each other for many ticks."""

import os

from threadpoolctl import threadpool_limits

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def limit_threads() -> None:
    """For the libraries that are loaded, for those to come, and for the solvers' processes.

    Some libraries keep a limit for each thread, so call it from each that computes.
    """
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    threadpool_limits(1)
