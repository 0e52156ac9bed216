"""Says which states or signals are missing or too old, on which topic, and why."""

from collections.abc import Callable, Iterator, Sequence

from softmpc_ros.runtime.messages.route import Route
from softmpc_ros.runtime.sensing.measurements import Measurements
from softmpc_ros.runtime.times import SECOND


class Sensors(Measurements):
    """The measurements that some routes bring. With ``by_stamp``, an old stamp is too old too."""

    def __init__(self, routes: Sequence[Route], size: int, by_stamp: bool = False) -> None:
        super().__init__(size, any(route.timeout < float("inf") for route in routes))
        self._routes, self._by_stamp = routes, by_stamp
        self._patience = [(i, route.timeout * SECOND) for route in routes for i in route.indices]
        self._optional = {
            index
            for route in routes
            if route.optional and route.role == "signals"
            for index in route.indices
        }
        self._needed = {index for index, _ in self._patience} - self._optional
        self.started = 0  # the watchdog's time at activation

    @property
    def incomplete(self) -> bool:
        return not self._needed.isdisjoint(self.missing)

    def overdue(self, now: int, time: int) -> set[int]:
        """The variables whose timeout has passed, at the node's time and the watchdog's."""
        heard, started = self.heard, self.started
        found = {i for i, limit in self._patience if time - heard[i] > limit < time - started}
        if self._by_stamp:
            found |= self._stamped_long_ago(now).keys()
        return found - (self._optional & self.missing) if found else found

    def describe(self, now: int, time: int, resolve: Callable[[str], str]) -> Iterator[str]:
        """A phrase for each route that is waited for."""
        overdue = self.overdue(now, time)
        lacking = overdue | (self.missing & self._needed)
        ages = self._stamped_long_ago(now) if self._by_stamp else {}
        for route in self._routes:
            named = dict(zip(route.indices, route.fields, strict=True))
            if not (indices := [index for index in named if index in lacking]):
                continue
            names = ", ".join(named[index] for index in indices)
            text = f"{names} on {resolve(route.topic)} ({route.type})"
            arriving = [i for i in indices if time - self.heard[i] <= route.timeout * SECOND]
            if any(self.frozen[index] for index in indices):
                text += ": its last messages repeat one stamp"
            elif age := max((ages.get(index, 0) for index in arriving), default=0):
                text += f": messages arrive, but stamped {age / SECOND:.3g} s ago. "
                text += "Is use_sim_time right?"
            yield text

    def _stamped_long_ago(self, now: int) -> dict[int, int]:
        times = self.peek().times()
        for index, arrival in enumerate(self._arrivals):
            if not arrival:  # it came before the first message on /clock
                times[index] = self._stamps[index] or now
        return {
            index: now - times[index]
            for index, limit in self._patience
            if now - times[index] > limit and index not in self.missing
        }
