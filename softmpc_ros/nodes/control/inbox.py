"""The controller's subscriptions, served so that no traffic delays a stop, a tick or the watchdog.

One turn of the loop serves, in this order:

1. `ros.enable`, whose stop sends the safe input at once;
2. a bounded share of each other kind's short messages, the states last;
3. the timers: the tick and the watchdog;
4. long messages that another thread has decoded, each after another look at `ros.enable`.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from softmpc_ros.errors import SoftMpcError, StateError
from softmpc_ros.nodes.common.loop import LONGEST_WAIT_NS, Turn, drain, take
from softmpc_ros.nodes.common.messages import message_class, nanoseconds, qos_profile
from softmpc_ros.runtime import Engine, Reader
from softmpc_ros.runtime.timing.arrivals import Absences, Arrivals
from softmpc_ros.runtime.topics.enable import Enables

SHORT = 100_000
"""Bytes: a topic's share of one turn. At worst they take a few milliseconds to decode."""


class Listener(Protocol):
    def note(self, reader: Reader, message: Any, age: int) -> bool:
        """False if the message is not accepted."""

    def answer(self) -> None:
        """Called after the messages of a kind."""


class _Decoded(NamedTuple):
    message: Any
    held: set[int]  # its variables, if it was inspected


@dataclass(eq=False)
class _Letter:
    reader: Reader
    data: Any
    size: int
    arrival: int  # on the steady clock
    inspect: bool  # find its variables: to supersede others, or to search long arrays in advance
    decoded: _Decoded | SoftMpcError | None = None
    submitted: bool = False

    def decode(self) -> None:
        try:
            message = self.reader.decode(self.data)
            self.decoded = _Decoded(message, self.reader.held(message) if self.inspect else set())
        except SoftMpcError as error:
            self.decoded = error.with_traceback(None)
        except Exception as error:  # anyone can send a message, and none may block its queue
            self.decoded = StateError(f"it cannot be decoded ({error!r})")


class _Topic(NamedTuple):
    reader: Reader
    subscription: Any
    burst: int
    arrivals: Arrivals
    taken: deque[_Letter]


class _Queue:
    """The messages of one kind, or of all the goals."""

    def __init__(self, supersedes: bool) -> None:
        self.supersedes = supersedes
        self.topics: list[_Topic] = []
        self.batch: list[_Letter] = []  # being read, oldest first; newer ones wait for the next

    def begin_batch(self) -> None:
        for topic in self.topics:
            self.batch += topic.taken
            topic.taken.clear()
        self.batch.sort(key=lambda letter: letter.arrival)

    def next(self) -> _Letter:
        """The newest, unless it has turned out to lack what an older one may hold."""
        newest, batch = self.batch[-1], self.batch
        if self.supersedes and (
            not isinstance(newest.decoded, _Decoded)
            or all(newest.decoded.held.issuperset(each.reader.route.indices) for each in batch)
        ):
            return newest
        return batch[0]


class Inbox:
    """With ``in_order``, as in lock step, each turn reads all that waits before it ticks.

    Closing ``entities`` frees it.
    """

    def __init__(
        self,
        node: Any,
        engine: Engine,
        readers: Iterable[Reader],
        listener: Listener,
        entities: ExitStack,
        in_order: bool,
    ) -> None:
        self._engine, self._listener = engine, listener
        self._share = float("inf") if in_order else SHORT
        longest_wait = min(nanoseconds(engine.watch_period), LONGEST_WAIT_NS)
        self._absences = Absences(longest_wait, time.monotonic_ns())
        queues: dict[object, _Queue] = {}
        for reader in readers:
            kind = engine.kinds[reader.route.role]
            subscription = node.create_subscription(
                message_class(reader.type),
                reader.topic,
                _never_called,
                qos_profile(reader.qos),
                raw=reader.takes_bytes,
            )
            entities.callback(node.destroy_subscription, subscription)
            burst, arrivals = kind.burst(reader.route), Arrivals(self._absences)
            queue = queues.setdefault(kind.goal or kind.key, _Queue(kind.supersedes))
            queue.topics.append(_Topic(reader, subscription, burst, arrivals, deque(maxlen=burst)))
        self._queues, self._stops = list(queues.values()), queues.get(Enables.key)
        self._goals_since = 0
        self._own = {topic.subscription for queue in self._queues for topic in queue.topics}
        self._decoders = ThreadPoolExecutor(len(queues), "decoder")
        entities.callback(self._decoders.shutdown, wait=False, cancel_futures=True)

    def serve(self, turn: Turn) -> None:
        self._absences.look(time.monotonic_ns())
        for subscription in turn.ready:
            if subscription not in self._own:  # /clock
                drain(subscription)
        for queue in self._queues:
            self._take(queue, turn.ready, turn.again)
            if queue.batch:
                self._read(queue, turn.again)
        turn.fire_timers()
        for queue in self._queues:
            if queue.batch and (letter := queue.next()).submitted and letter.decoded is not None:
                if self._stops is not None and self._stops is not queue:
                    self._take(self._stops, self._own, turn.again)
                    self._read(self._stops, turn.again)
                if queue.next() is letter:  # its thread may have ended only just now
                    self._deliver(queue, letter)
                    self._listener.answer()
                turn.again()

    def drop_older_goals(self) -> None:
        """A goal or a stop has come another way, and has overtaken those that are still unread."""
        self._goals_since = time.monotonic_ns()

    def _take(self, queue: _Queue, ready: Any, again: Callable[[], None]) -> None:
        """Fetch waiting messages, still as bytes, and begin a batch when there is none."""
        whole, waiting = True, False
        for topic in queue.topics:
            if topic.subscription in ready and not self._take_share(topic, queue.supersedes):
                whole &= not queue.supersedes or len(topic.taken) == topic.burst
            waiting |= bool(topic.taken)
        if waiting and not queue.batch:
            if whole:
                queue.begin_batch()
            else:  # a newer message may wait behind these
                again()

    def _take_share(self, topic: _Topic, supersedes: bool) -> bool:
        """False if the share ran out before the messages did."""
        reader, left = topic.reader, self._share
        for _ in range(topic.burst):
            if (taken := take(topic.subscription)) is None:
                break
            data, info = taken
            size = len(data) if reader.takes_bytes else 0
            times = info["source_timestamp"], info["received_timestamp"]
            arrival = topic.arrivals.date(*times, time.monotonic_ns(), time.time_ns())
            try:
                reader.check_size(size)
                topic.taken.append(_Letter(reader, data, size, arrival, supersedes or size > SHORT))
            except StateError as error:
                self._engine.refuse(reader, error)
            if (left := left - size) < 0:
                return False
        return True

    def _read(self, queue: _Queue, again: Callable[[], None]) -> None:
        """Deliver short messages, until the turn's share is spent or a long one is next."""
        left = self._share * len(queue.topics)
        while queue.batch:
            letter = queue.next()
            if letter.size > self._share:
                if not letter.submitted:
                    letter.submitted = True
                    job = self._decoders.submit(letter.decode)
                    job.add_done_callback(lambda _: again())
                break
            if left < 0:
                again()
                break
            left -= letter.size
            if letter.decoded is None:
                letter.decode()
            if queue.next() is letter:
                self._deliver(queue, letter)
        self._listener.answer()
        if not queue.batch and any(topic.taken for topic in queue.topics):
            again()

    def _deliver(self, queue: _Queue, letter: _Letter) -> None:
        """If the newest is refused, the one before it has its turn."""
        newest = letter is queue.batch[-1]
        queue.batch.remove(letter)
        if letter.arrival < self._goals_since and self._engine.kinds[letter.reader.route.role].goal:
            return
        if isinstance(letter.decoded, _Decoded):
            age = time.monotonic_ns() - letter.arrival
            if self._listener.note(letter.reader, letter.decoded.message, age) and newest:
                queue.batch.clear()
        elif letter.decoded is not None:
            self._engine.refuse(letter.reader, letter.decoded)


def _never_called(message: Any) -> None:
    """rclpy wants a callback, but the inbox takes its messages itself."""
