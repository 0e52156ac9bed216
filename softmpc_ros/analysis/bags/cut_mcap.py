"""Reads an MCAP file that has no end, which rosbags refuses (format: https://mcap.dev/spec)."""

import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from softmpc_ros.analysis.bags.storage import Raw, Topic, add_topic

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, time of recording, time of sending
_CHUNK_HEAD = 28  # two times, the size and a checksum


class CutMcap:
    """Every complete record from the start of the file, also those of a last, partial chunk."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._channels: dict[int, str] = {}
        schemas: dict[int, tuple[str, str]] = {}
        types: dict[int, tuple[str, str]] = {}
        counts: Counter[int] = Counter()
        for kind, body in self._records():
            number = int.from_bytes(body[:2], "little")
            if kind == _SCHEMA:
                name, _, definition = _strings(body, 2, 3)
                schemas[number] = name, definition
            elif kind == _CHANNEL:
                (self._channels[number],) = _strings(body, 4, 1)
                types[number] = schemas.get(int.from_bytes(body[2:4], "little"), ("", ""))
            elif kind == _MESSAGE:
                counts[number] += 1
        self.topics: dict[str, Topic] = {}
        for number, topic in self._channels.items():
            add_topic(self.topics, topic, Topic(*types[number], counts[number]))

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        for kind, body in self._records():
            if kind == _MESSAGE and len(body) >= _MESSAGE_HEAD.size:
                channel, _, time, _ = _MESSAGE_HEAD.unpack_from(body)
                if self._channels.get(channel) in topics:
                    yield self._channels[channel], time, body[_MESSAGE_HEAD.size :]

    def close(self) -> None:
        """Nothing stays open."""

    def _records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            for kind, body in _split(file, self._path.stat().st_size):
                if kind == _CHUNK:
                    records = _unpack(body)
                    yield from _split(io.BytesIO(records), len(records))
                else:
                    yield kind, body


def _split(file: BinaryIO, end: int) -> Iterator[tuple[int, bytes]]:
    # Zeros are what a file system leaves where a write never reached the disk.
    while len(head := file.read(9)) == 9 and head[0] not in (0, _DATA_END):
        size = int.from_bytes(head[1:], "little")
        body = file.read(min(size, end - file.tell()))
        if len(body) == size or head[0] == _CHUNK:
            yield head[0], body


def _unpack(chunk: bytes) -> bytes:
    """As much of a chunk's records as can be had."""
    (compression,) = _strings(chunk, _CHUNK_HEAD, 1)
    data = chunk[_CHUNK_HEAD + 4 + len(compression) + 8 :]
    try:
        if compression == "zstd":
            return zstandard.ZstdDecompressor().decompressobj().decompress(data)
        if compression == "lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data))
    except (zstandard.ZstdError, RuntimeError):
        return b""
    return data


def _strings(body: bytes, position: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        size = int.from_bytes(body[position : position + 4], "little")
        strings.append(body[position + 4 : position + 4 + size].decode(errors="replace"))
        position += 4 + size
    return strings
