"""Messages that were refused."""

from collections import Counter

_MOST_REASONS = 10


class Refusals:
    """Counts them as ``refused_<kind>``, and keeps the last reason of each kind."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.reasons: dict[str, str] = {}
        self.newest = ""
        self.recent: Counter[tuple[str, str]] = Counter()  # by kind and reason, until cleared

    def note(self, kind: str, reason: str) -> None:
        self._counts[f"refused_{kind}"] += 1
        self.reasons[kind] = self.newest = reason
        if len(self.recent) < _MOST_REASONS or (kind, reason) in self.recent:
            self.recent[kind, reason] += 1
