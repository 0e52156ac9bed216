"""One storage file of a bag, whole or cut short."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from rosbags.rosbag2 import Reader

Raw = tuple[str, int, bytes]  # topic, time of recording in nanoseconds, serialised message


class Topic(NamedTuple):
    type: str
    definition: str  # empty if the bag stores none
    messages: int


class Storage(Protocol):
    topics: dict[str, Topic]

    def messages(self, topics: Collection[str]) -> Iterator[Raw]: ...

    def close(self) -> None: ...


def add_topic(topics: dict[str, Topic], name: str, topic: Topic) -> None:
    """A topic may stand in several files, and several times in one."""
    earlier = topics.get(name, Topic(topic.type, "", 0))
    topics[name] = Topic(
        earlier.type, earlier.definition or topic.definition, earlier.messages + topic.messages
    )


class WholeFile:
    """An intact MCAP or SQLite file, read by rosbags through its index."""

    def __init__(self, path: Path) -> None:
        self._reader = Reader(path)
        self._reader.open()
        self.topics: dict[str, Topic] = {}
        for each in self._reader.connections:
            add_topic(self.topics, each.topic, Topic(each.msgtype, each.msgdef.data, each.msgcount))

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        wanted = [each for each in self._reader.connections if each.topic in topics]
        if wanted:  # to rosbags, none means all
            for connection, time, data in self._reader.messages(wanted):
                yield connection.topic, time, data

    def close(self) -> None:
        self._reader.close()
