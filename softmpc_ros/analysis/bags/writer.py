"""Writes a standard MCAP rosbag2 that carries its message definitions."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.analysis.bags.reader import STORAGE_FILE
from softmpc_ros.errors import DataError

FLUSH_PERIOD = 1.0  # seconds of recording that a crash may cost
_NEVER = QosTime(0, 0)


def check_bag_path(path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Refuse a path that holds anything, unless that is a bag and ``overwrite`` is set."""
    path = Path(path)
    with _errors(path):
        if not os.path.lexists(path):
            parent = next(folder for folder in path.absolute().parents if folder.exists())
            if not (parent.is_dir() and os.access(parent, os.W_OK)):
                raise DataError(f"Cannot record to {path}: {parent} is no folder to write in.")
            return
        names = [file.name for file in path.iterdir()] if path.is_dir() else None
    if names is None or not all(n == "metadata.yaml" or STORAGE_FILE.fullmatch(n) for n in names):
        raise DataError(f"{path} exists and holds more than a bag. Record to a new folder.")
    if names and not overwrite:
        raise DataError(f"The bag {path} exists. Record to a new folder, or pass --overwrite.")


class BagWriter:
    """A bag being recorded. One that it replaces is deleted only when the new one is complete."""

    def __init__(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        check_bag_path(path, overwrite)
        self.path = Path(path).resolve()
        self._connections: dict[str, Any] = {}
        self._definitions: dict[str, Definition] = {}
        self._flushed = time.monotonic()
        self._replaced: Path | None = None
        self._writer: Any = None
        with _errors(self.path):
            if self.path.exists() and any(self.path.iterdir()):
                aside = tempfile.mkdtemp(prefix=f"{self.path.name}.old-", dir=self.path.parent)
                self._replaced = self.path.replace(aside)
            elif self.path.exists():
                self.path.rmdir()
            try:
                self._writer = Writer(self.path, version=8, storage_plugin=StoragePlugin.MCAP)
                self._writer.open()
                # rosbag2 numbers its files, and `ros2 bag reindex` finds no others.
                storage = self._writer.storage
                storage.path = storage.path.rename(self.path / f"{self.path.name}_0.mcap")
            except OSError:
                self._abandon()
                raise

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if kind is not None and issubclass(kind, Exception) and self._replaced is not None:
            self._abandon()
        self.close()

    def add_topic(self, topic: str, type_name: str, latched: bool = False) -> None:
        """Declare a topic. ``ros2 bag play`` latches it again if it is ``latched``."""
        if topic in self._connections:
            return
        definition = self._definitions[topic] = Definition(type_name)
        durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
        qos = Qos(
            history=QosHistory.KEEP_LAST,
            depth=100,
            reliability=QosReliability.RELIABLE,
            durability=durability,
            deadline=_NEVER,
            lifespan=_NEVER,
            liveliness=QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=_NEVER,
            avoid_ros_namespace_conventions=False,
        )
        self._connections[topic] = self._writer.add_connection(
            topic, type_name, typestore=definition.store, offered_qos_profiles=[qos]
        )

    def write_raw(self, topic: str, time_ns: int, data: bytes) -> None:
        """Add a message that is already serialised as CDR."""
        with _errors(self.path):
            self._writer.write(self._connections[topic], time_ns, data)
        if time.monotonic() - self._flushed > FLUSH_PERIOD:
            self.flush()

    def write(self, topic: str, time_ns: int, fields: Mapping[str, Any]) -> None:
        """Add a message given as nested mappings. Fields left out are zero or empty."""
        self.write_raw(topic, time_ns, self._definitions[topic].encode(fields))

    def flush(self) -> None:
        """Hand what was written to the system; rosbags would hold back up to a megabyte."""
        self._flushed = time.monotonic()
        storage = self._writer.storage
        with _errors(self.path):
            if storage.chunk.msgs:
                storage.close_chunk()
            storage.bio.flush()

    def close(self) -> None:
        if self._writer is None:
            return
        with _errors(self.path):
            try:
                self._writer.close()
            except OSError:
                self._abandon()
                raise
            self._writer = None
            if self._replaced is not None:
                shutil.rmtree(self._replaced)

    def _abandon(self) -> None:
        """Give up on an error. What was written stays, unless an older bag can be put back."""
        writer, self._writer = self._writer, None
        with suppress(OSError):
            writer.abort()
        if self._replaced is not None:
            shutil.rmtree(self.path, ignore_errors=True)
            self._replaced.rename(self.path)


@contextmanager
def _errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"Cannot write the bag {path}: {error.strerror}.") from error
