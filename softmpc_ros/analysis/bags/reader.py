"""Opens a bag in any form that rosbag2 leaves behind."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import yaml
import zstandard

from softmpc_ros.analysis.bags import cut_mcap, cut_sqlite
from softmpc_ros.analysis.bags.definitions import Definition
from softmpc_ros.analysis.bags.storage import Raw, Storage, Topic, WholeFile, add_topic
from softmpc_ros.errors import DataError

STORAGE_FILE = re.compile(r".*\.(mcap|db3)(\.zstd)?")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class BagReader:
    """A rosbag2 folder, or a lone .mcap or .db3 file.

    Each storage file is opened by itself, since a crash leaves no metadata.yaml. Damage is
    described in ``warnings``, and what can still be read is read.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        self._topics: dict[str, Topic] = {}
        self._definitions: dict[str, Definition] = {}
        self._storages: list[tuple[str, Storage]] = []
        self._stack = ExitStack()
        try:
            for file in self._files():
                if (storage := self._open(file)) is not None:
                    self._stack.callback(storage.close)
                    self._storages.append((file.name, storage))
                    for name, topic in storage.topics.items():
                        add_topic(self._topics, name, topic)
            if not self._storages:
                raise DataError(
                    f"{self.path} is not a bag. Give a rosbag2 folder, or an .mcap or .db3 file."
                )
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise DataError(f"Cannot read {self.path}: {error.strerror}.") from error
            raise
        self.topics = {name: topic.type for name, topic in self._topics.items() if topic.messages}

    def __enter__(self) -> "BagReader":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def count(self, topic: str) -> int:
        return self._topics[topic].messages

    def listing(self) -> str:
        """The topics that have messages, for an error message."""
        names = [f"  {name} ({kind})" for name, kind in sorted(self.topics.items())]
        return "\n".join(["It has:", *names] if names else ["It has no messages.", *self.warnings])

    def definition(self, topic: str) -> Definition:
        if topic not in self._definitions:
            stored = self._topics[topic]
            self._definitions[topic] = Definition(stored.type, stored.definition)
        return self._definitions[topic]

    def raw(self, topics: Collection[str]) -> Iterator[Raw]:
        """The serialised messages of some topics, in the order of recording."""
        for name, storage in self._storages:
            try:
                for topic, time, data in storage.messages(topics):
                    if data[:4] == _ZSTD_MAGIC:  # a CDR message begins with a zero
                        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                    yield topic, time, bytes(data)
            except Exception as error:  # damage surfaces as errors of many libraries
                self._warn(f"{name} is damaged ({error}); it was read up to that point.")

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """The same, decoded. No other topic's type needs to be known."""
        definitions = {topic: self.definition(topic) for topic in topics}
        for topic, time, data in self.raw(topics):
            try:
                message = definitions[topic].decode(data)
            except Exception:  # as above
                self._warn(f"Messages on {topic} that are no {self.topics[topic]} were skipped.")
            else:
                yield topic, time, message

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _files(self) -> list[Path]:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            return [self.path]
        present = [file for file in folder.iterdir() if STORAGE_FILE.fullmatch(file.name)]
        try:
            text = (folder / "metadata.yaml").read_bytes()
            listed = yaml.safe_load(text)["rosbag2_bagfile_information"]["relative_file_paths"]
            files = [folder / Path(name).name for name in listed]
        except (OSError, yaml.YAMLError, KeyError, TypeError):
            self._warn("metadata.yaml is missing or damaged: the recording did not end in order.")
            # A file that was being compressed at the time is whole only in its plain form.
            plain = {f"{file.name}.zstd" for file in present}
            return sorted((file for file in present if file.name not in plain), key=_split_order)
        for file in files:
            if not file.exists():
                self._warn(f"{file.name} is missing from the bag; its part is left out.")
        return [file for file in files if file.exists()]

    def _open(self, file: Path) -> Storage | None:
        name = file.name
        if _head(file).startswith(_ZSTD_MAGIC):
            file = self._decompressed(file)
        is_mcap = _head(file).startswith(cut_mcap.MAGIC)
        if not is_mcap and _head(file) != cut_sqlite.MAGIC:
            self._warn(f"{name} is neither an MCAP nor an SQLite file; its part is left out.")
            return None
        if not is_mcap:
            file = self._with_journal(file)
        if is_mcap or not cut_sqlite.is_cut(file):
            with suppress(Exception):  # as above
                # rosbags goes by the suffix, and passes the path on in a URI without escaping it.
                link = self._scratch(".mcap" if is_mcap else ".db3")
                link.symlink_to(file.absolute())
                return WholeFile(link)
        self._warn(f"{name} is cut short or damaged; the messages that are complete were read.")
        return cut_mcap.CutMcap(file) if is_mcap else cut_sqlite.CutSqlite(file)

    def _scratch(self, suffix: str) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory()), f"bag{suffix}")

    def _decompressed(self, file: Path) -> Path:
        copy = self._scratch("")
        with file.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
            zstandard.ZstdDecompressor().copy_stream(source, target)
        return copy

    def _with_journal(self, file: Path) -> Path:
        """The newest messages of a crashed recorder are in a journal. Merge it into a copy."""
        journals = [Path(f"{file}{ending}") for ending in ("-wal", "-journal")]
        journals = [path for path in journals if path.is_file() and path.stat().st_size]
        if not journals:
            return file
        copy = self._scratch(".db3")
        shutil.copyfile(file, copy)
        for journal in journals:
            shutil.copyfile(journal, f"{copy}{journal.name.removeprefix(file.name)}")
        with closing(sqlite3.connect(copy)) as database, suppress(sqlite3.Error):
            database.execute("PRAGMA journal_mode = DELETE")
        return copy


def _head(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(len(cut_sqlite.MAGIC))


def _split_order(file: Path) -> list[str]:
    """bag_2 comes before bag_10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", file.name)]
