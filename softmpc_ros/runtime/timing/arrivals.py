"""How long ago a message arrived, which a node that was held up cannot tell from when it reads it.

Fast DDS notes the time of arrival, but not while the whole process is stopped, and Cyclone DDS
does not at all. Both pass on the time of sending, on the sender's clock. So after an absence, that
time counts, shifted by the lag which the topic had before. Times are nanoseconds.
"""


class Absences:
    """The long gaps between a node's looks at its topics, on the steady clock."""

    def __init__(self, longest_wait: int, steady: int) -> None:
        self.usual = 2 * longest_wait  # a gap of this length is none yet
        self._recent: list[tuple[int, int]] = []  # when each began, and until when it counts
        self.looked = steady

    def look(self, steady: int) -> None:
        before, self.looked = self.looked, steady
        if self._recent:
            self._recent = [(began, until) for began, until in self._recent if until > steady]
        # What was sent meanwhile may trickle in for a while, from sockets and by retransmission.
        if (gap := steady - before) > self.usual:
            self._recent.append((before, steady + gap))

    def since(self, steady: int) -> int | None:
        """When the earliest absence began of which messages may still come."""
        if steady - self.looked > self.usual:  # it was held up in the middle of a turn
            self.look(steady)
        return self._recent[0][0] if self._recent else None


class Arrivals:
    """Dates the messages of one topic. However wrong a sender's clock is, it never dates one before
    an absence or after its reading.
    """

    def __init__(self, absences: Absences) -> None:
        self._absences = absences
        self._last = absences.looked
        self._lag: int | None = None  # from the time of sending to the steady time of arrival

    def date(self, sent: int, received: int, steady: int, system: int) -> int:
        """The steady time of arrival, from the middleware's times (0 for none) and the clocks."""
        since = self._absences.since(steady)
        arrival = steady
        if received:
            # The system's clock may have been set since, so it counts only so far back.
            earliest = steady - self._absences.usual if since is None else since
            arrival = max(steady - max(system - received, 0), earliest)
        if sent:
            if since is not None:
                lag = steady - system if self._lag is None else self._lag
                arrival = min(arrival, max(sent + lag, since))
            self._lag = arrival - sent
        self._last = max(arrival, self._last)
        return self._last
