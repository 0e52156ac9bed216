"""Random numbers by step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector

_BLOCK = 256


class Draws:
    """A row for each step, which depends on the seed, the stream and the step alone."""

    def __init__(
        self, seed: int, draw: Callable[[np.random.Generator, int], Matrix], *stream: int
    ) -> None:
        self._seed, self._draw, self._stream = seed, draw, stream
        self._block = -1, np.zeros((0, 0))

    def at(self, k: int) -> Vector:
        number, row = divmod(k, _BLOCK)
        if number != self._block[0]:
            generator = np.random.default_rng([self._seed, number, *self._stream])
            self._block = number, self._draw(generator, _BLOCK)
        return self._block[1][row]
