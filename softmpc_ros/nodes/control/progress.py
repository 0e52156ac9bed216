"""What a long configure or redesign is doing, for the log and the diagnostics."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

_QUICK = 2.0  # seconds of work that need no report
_LOG_INTERVAL = 10.0  # seconds between two lines on one stage


class _Work(NamedTuple):
    title: str
    began: float
    stage: str


class Progress:
    """The working thread reports each stage, and the diagnostics' timer one that lasts.

    Both may log: a library can keep Python's lock, and so the timer, for a whole stage.
    """

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._work: _Work | None = None
        self._logged = "", 0.0  # the last stage in the log, and when

    @contextmanager
    def of(self, title: str) -> Iterator[Callable[[str, float], None]]:
        """Gives the ``progress`` argument of ``Controller``."""
        began = time.monotonic()

        def note(stage: str, share: float) -> None:
            designing = f"designing the {stage}, {share:.0%} of the design done"
            self._work = _Work(title, began, designing if share < 1 else "building the solver")
            self.report()

        self._work, self._logged = _Work(title, began, "reading the problem"), ("", began)
        try:
            yield note
        finally:
            self._work = None

    def report(self) -> str:
        """The work in hand, which is logged if it is news. Empty if there is none, or it is new."""
        work, now = self._work, time.monotonic()
        if work is None or now - work.began < _QUICK:
            return ""
        text = f"{work.title} for {now - work.began:.0f} s: {work.stage}"
        name = work.stage.partition(",")[0]
        if name != self._logged[0] or now - self._logged[1] > _LOG_INTERVAL:
            self._logged = name, now
            self._log(f"{text}.")
        return text
