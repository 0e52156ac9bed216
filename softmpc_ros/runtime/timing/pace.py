"""How fast a simulated clock runs, so that a deadline can be given in its seconds."""

from collections import deque
from statistics import median

from softmpc_ros.runtime.times import SECOND

_SPANS = 5  # their median ignores a pause, and follows a new pace within three samples
_MOST = 100.0  # real seconds in a simulated one; it bounds a deadline where no timeout does


class Pace:
    """Measures the real seconds that a simulated second takes, over spans of a sample or more."""

    def __init__(self, sample_time: float, now: int, steady: int) -> None:
        self._sample = sample_time * SECOND
        self._began = now, steady
        self._spans = deque([1.0] * _SPANS, maxlen=_SPANS)

    def advance(self, now: int, steady: int) -> None:
        """Take a reading of the simulated clock and of the steady one."""
        simulated, real = now - self._began[0], steady - self._began[1]
        if simulated >= self._sample:
            self._spans.append(real / simulated)
        if not 0 <= simulated < self._sample:
            self._began = now, steady

    @property
    def slowdown(self) -> float:
        """Real seconds in a simulated one."""
        return min(max(median(self._spans), 1 / _MOST), _MOST)

    def stretched(self, deadline: float, timeout: float) -> float:
        """``deadline`` in real seconds. It never shrinks, and never grows past ``timeout``:
        the simulator may be back at full speed, or its clock dead, before the step ends.
        """
        return max(deadline, min(deadline * self.slowdown, timeout))
