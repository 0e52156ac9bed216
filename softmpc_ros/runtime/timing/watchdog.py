"""The time by which silences are measured. It never goes back, whatever the node's clock does."""

from softmpc_ros.runtime.times import SECOND


class Watchdog:
    """Counts steady time, or the forward steps of a simulated clock. While that stands and the
    states go on, it counts steady time too.

    Each reading is the node's clock ``now`` and, where there is one, a ``steady`` clock.
    """

    def __init__(self, timeout: float, period: float) -> None:
        self.time = 0
        self._patience = timeout * SECOND
        self._period = round(period * SECOND)
        self.start(0, None, False)

    def _note_clock(self, steady: int | None) -> None:
        self._last_motion = steady or 0  # of the clock or the plant
        self._stuck = self._counted = 0  # steady time since then, and how much of it is in `time`
        self._senders: set[str] = set()

    def start(self, now: int, steady: int | None, simulated: bool) -> None:
        self._now, self._steady, self._simulated = now, steady, simulated
        self._note_clock(steady)

    def advance(self, now: int, steady: int | None) -> bool:
        """Take a reading. True if the node's clock has jumped back."""
        step = now - self._now
        if steady is None or self._steady is None:
            self.time += step if step >= 0 else self._period
        elif self._simulated and step >= 0:
            # A simulated clock reads zero until its first message, which is no step of time.
            self.time += max(step - self._counted, 0) if self._now else 0
        else:
            self.time += steady - self._steady
        if step > 0:
            self._note_clock(steady)
        self._now, self._steady = now, steady
        return step < 0

    def note_motion(self, sender: str) -> None:
        """A state has changed, so the simulator is not paused."""
        if not self._simulated or self._steady is None:
            return
        # After a pause, a state may arrive just before the clock. One such gap is no fault.
        self._stuck += round(min(self._steady - self._last_motion, self._patience / 2))
        self._last_motion = self._steady
        if sender in self._senders:  # twice with no step of the clock, so it is not merely slow
            self.time += self._stuck - self._counted
            self._counted = self._stuck
        self._senders.add(sender)

    @property
    def clock_is_dead(self) -> bool:
        """Whether states have gone on for a whole timeout while the clock stood still."""
        return self._counted > self._patience
