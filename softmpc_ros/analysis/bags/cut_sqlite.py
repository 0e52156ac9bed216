"""Reads a rosbag2 database that has lost its end (format: https://sqlite.org/fileformat.html).

SQLite finds rows through a tree whose upper pages lie late in the file, so after a cut it often
finds none. The rows themselves are in leaf pages, which can be read one by one.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from softmpc_ros.analysis.bags.storage import Raw, Topic, add_topic

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = b"\x0d"
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # by serial type


def is_cut(path: Path) -> bool:
    """Whether the file is shorter than its header says."""
    with path.open("rb") as file:
        header = file.read(100)
    return path.stat().st_size < _page_size(header) * int.from_bytes(header[28:32], "big")


class CutSqlite:
    """Every complete row, told apart by its shape, in the order of recording."""

    def __init__(self, path: Path) -> None:
        self._path = path
        declared: dict[int, tuple[str, str]] = {}
        definitions: dict[str, str] = {}
        counts: Counter[int] = Counter()
        first_rows: dict[int, int] = {}
        with path.open("rb") as file:
            self._page_size = _page_size(file.read(100))
            for page in range(2, path.stat().st_size // self._page_size + 1):
                for row_id, row in self._rows(file, page):
                    match row:
                        case [None, int(topic), int(), bytes()]:
                            counts[topic] += 1
                            first_rows.setdefault(page, row_id)
                        case [None, str(name), str(type_name), "cdr", *_]:
                            declared[row_id] = name, type_name
                        case [None, str(type_name), "ros2msg" | "ros2idl", str(text), *_]:
                            definitions[type_name] = text
        self._pages = sorted(first_rows, key=first_rows.__getitem__)
        self._names = {number: name for number, (name, _) in declared.items()}
        self.topics: dict[str, Topic] = {}
        for number, (name, kind) in declared.items():
            add_topic(self.topics, name, Topic(kind, definitions.get(kind, ""), counts[number]))

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        with self._path.open("rb") as file:
            for page in self._pages:
                for _, row in self._rows(file, page):
                    match row:
                        case [None, int(topic), int(time), bytes(data)]:
                            if self._names.get(topic) in topics:
                                yield self._names[topic], time, data

    def close(self) -> None:
        """Nothing stays open."""

    def _page(self, file: BinaryIO, number: int) -> bytes:
        file.seek(max(number - 1, 0) * self._page_size)
        return file.read(self._page_size)

    def _rows(self, file: BinaryIO, number: int) -> Iterator[tuple[int, list[Any]]]:
        page = self._page(file, number)
        if page[:1] != _TABLE_LEAF:
            return
        for cell in range(int.from_bytes(page[3:5], "big")):
            try:
                size, at = _varint(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell], "big"))
                row_id, at = _varint(page, at)
                yield row_id, _columns(self._payload(file, page, at, size))
            except IndexError:  # the row goes on beyond the cut
                continue

    def _payload(self, file: BinaryIO, page: bytes, at: int, size: int) -> bytes:
        most, least = self._page_size - 35, (self._page_size - 12) * 32 // 255 - 23
        if size <= most:
            return page[at : at + size]
        local = least + (size - least) % (self._page_size - 4)
        local = local if local <= most else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        seen = {bytes(4)}
        while len(payload) < size:
            overflow = self._page(file, int.from_bytes(link, "big"))
            if link in seen or len(overflow) < self._page_size:
                raise IndexError
            seen.add(link)
            payload += overflow[4:]
            link = overflow[:4]
        return bytes(payload[:size])


def _page_size(header: bytes) -> int:
    size = int.from_bytes(header[16:18], "big")
    return 65536 if size == 1 else max(size, 512)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for position in range(at, at + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80:
            return value, position + 1
    return value << 8 | data[at + 8], at + 9


def _columns(record: bytes) -> list[Any]:
    start, at = _varint(record, 0)
    header_end = start
    columns: list[Any] = []
    while at < header_end:
        serial, at = _varint(record, at)
        size = (serial - 12) // 2 if serial >= 12 else _INTEGER_SIZES[serial]
        data = record[start : start + size]
        start += size
        if serial >= 12:
            columns.append(data.decode(errors="replace") if serial % 2 else data)
        elif serial in (8, 9):
            columns.append(serial - 8)
        else:
            columns.append(int.from_bytes(data, "big", signed=True) if serial else None)
    return columns
