"""Sets a replay up: finds the topics, and chooses whose ticks and whose clock it follows."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.analysis.bags.recording import Recording
from softmpc_ros.analysis.replay.engines import Engines
from softmpc_ros.analysis.replay.nearby import Message, Readers
from softmpc_ros.analysis.replay.outcome import Replayed
from softmpc_ros.analysis.replay.own_ticks import OwnTicks
from softmpc_ros.analysis.replay.recorded_ticks import RecordedTicks
from softmpc_ros.analysis.replay.status_clock import StatusClock
from softmpc_ros.analysis.replay.unused_goals import UnusedGoals
from softmpc_ros.errors import DataError
from softmpc_ros.problem.ros_spec import TOPIC_KEYS
from softmpc_ros.runtime import Reader, Route, reader_for, routes
from softmpc_ros.runtime.times import SECOND
from softmpc_ros.runtime.topics import KINDS

CLOCK = "/clock"
_DAY = 86_400 * SECOND  # a node that is further from the time of recording runs on /clock
_HEARD = (*(key for key in KINDS if key in TOPIC_KEYS), "frame", "transform_timeout", "idle")
_TIMING_KEYS = ("sample_time", *(f"ros.{key}" for key in ("trigger", "state_timeout", *_HEARD)))


class Replay:
    """The bag's own problem or ``problem``, with ``overrides``, run on the bag's states.

    ``allow_code`` lets the bag's problem name a Python model or another package's back end.
    """

    def __init__(
        self,
        bag: BagReader,
        problem: Any = None,
        overrides: Mapping[str, Any] | None = None,
        *,
        allow_code: bool = False,
        node: str | None = None,
        clock: Literal["auto", "log", "sim"] = "auto",
    ) -> None:
        self._bag = bag
        self._warnings: list[str] = []
        self._recording = recording = Recording(bag, node)
        self._engines = Engines(recording, problem, overrides or {}, allow_code, self._warnings)
        self.problem = self._engines.first
        self.follows_status = recording.status_topic is not None and not self._retimed()
        found = routes(self.problem)
        wanted = list(found.states)
        if self.follows_status and recording.revisions and not all(map(recording.find, wanted)):
            # The topics are the controller's own, so the recorder lost them.
            wanted = list(filter(recording.find, wanted))
            self._warnings.append("A state topic has no messages; the copies in Status are used.")
        states = self._readers(wanted)
        try:
            commands = self._readers(filter(recording.find, found.commands))
        except DataError as error:  # they serve only the comparison
            commands = {}
            self._warnings.append(f"The recorded commands cannot be read. {error}")
        self._schedule: RecordedTicks | OwnTicks
        self._unused: UnusedGoals | None = None
        if self.follows_status:
            self._schedule = RecordedTicks(recording, self._engines, states, commands)
            own = (str(recording.status_topic), *self._schedule.companions.topics)
            self._topics = {*states, *commands, *own}
        else:
            free = (r for r in found.heard if not KINDS[r.role].pinned(r, self._engines))
            others = [route for route in free if route not in found.states]
            heard = self._readers([*filter(recording.find, others), *wanted])
            source: str | StatusClock | None
            source = topic = self._clock_topic(clock)
            if clock == "auto" and topic is None and (topic := recording.status_topic):
                source = StatusClock(topic)
            self._schedule = OwnTicks(recording, self._engines, heard, commands, source)
            self._topics = {*heard, *commands, *self._schedule.requests.topics}
            self._topics.update(filter(None, [topic]))
            replaced = self._engines.pins_reference
            self._unused = UnusedGoals(recording, found.heard, heard, replaced, takes_requests=True)
        self._read = self._topics | (self._unused.topics if self._unused else set())
        self.messages = sum(map(bag.count, self._read))

    @property
    def warnings(self) -> list[str]:
        """Complete once the ticks have run."""
        return [*self._bag.warnings, *self._warnings]

    def ticks(
        self, progress: Callable[[], object] | None = None
    ) -> Generator[Replayed, None, None]:
        """Run once through the bag. ``progress`` is called for each of the ``messages``."""

        def messages() -> Iterator[Message]:
            for topic, time, message in self._bag.messages(self._read):
                if progress is not None:
                    progress()
                if self._unused is not None and topic in self._unused.topics:
                    self._unused.add(topic, message)
                if topic in self._topics:
                    yield topic, time, message

        try:
            yield from self._schedule.run(messages())
            self._explain_losses()
        finally:
            for text in self._unused.warnings() if self._unused else ():
                self._engines.warn(text)
            self._engines.close()

    def _explain_losses(self) -> None:
        engine = self._engines.engine
        for kind, reason in engine.refusals.reasons.items():
            count, what = engine.counts[f"refused_{kind}"], kind.removesuffix("s")
            self._warnings.append(f"{count} {what} messages were refused. Last: {reason}.")
        for each in engine.guidance.waiting.values():
            self._warnings.append(f"A message never came into force: {each.why}")
        if late := engine.counts["out_of_order"]:
            self._warnings.append(f"{late} state messages were out of order and dropped.")
        if not engine.counts["ticks"]:
            reason = engine.waiting_for(engine.now) or "no state is left"
            self._warnings.append(f"The controller never ran: {reason}.")

    def _readers(self, wanted: Iterable[Route]) -> Readers:
        readers: dict[str, list[Reader]] = {}
        for route in wanted:
            topic = self._recording.find(route) or self._recording.reader(route)[0]
            reader = reader_for(route, self._bag.definition(topic))
            readers.setdefault(topic, []).append(reader)
        return readers

    def _retimed(self) -> bool:
        """Whether the problem asks for other ticks, or other states in them, than were recorded."""
        revisions, ros = self._recording.revisions, self.problem.ros
        recorded = revisions[0].spec() if revisions else None
        if recorded is None:
            return any(map(self._engines.pins, _TIMING_KEYS))
        return (
            self.problem.sample_time != recorded.sample_time
            or self.problem.model.states != tuple(recorded.model.states)
            or any(getattr(ros, key) != getattr(recorded.ros, key) for key in _HEARD)
            or ros.trigger not in ("auto", recorded.ros.trigger)
            or ros.state_timeout not in (None, recorded.ros.state_timeout)
        )

    def _clock_topic(self, clock: str) -> str | None:
        present = self._bag.topics.get(CLOCK) == "rosgraph_msgs/msg/Clock"
        if clock == "sim" and not present:
            raise DataError(f"{self._bag.path} has no {CLOCK}. {self._bag.listing()}")
        if clock != "auto" or not present:
            return CLOCK if clock == "sim" else None
        # A simulator's /clock is often too coarse for a timer, so it serves only where it must.
        if (topic := self._recording.status_topic) is None:
            return CLOCK if self._recording.node or self.problem.ros.delay.state_age else None
        first = islice(self._bag.messages([topic]), 1)
        return CLOCK if any(abs(status.clock - time) > _DAY for _, time, status in first) else None
