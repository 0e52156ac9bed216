"""Decodes a message from the bytes that ROS sends (plain CDR), at little cost however long it is.

Arrays of numbers are views of the bytes. An array of messages becomes `Entries`, which decodes an
entry when it is asked for, and reads one field of all entries with NumPy.

In CDR, each number lies at a multiple of its size, and a string or a sequence begins with its
length. Each `skip` here takes the offset at which a value begins, or an array of such offsets, and
gives the one after its end.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from softmpc_ros.errors import StateError
from softmpc_ros.runtime.messages.types import Field, MessageTypes

_CODES = {"bool": "?", "byte": "B", "octet": "B", "char": "B", "float32": "f", "float64": "d"}
_CODES |= {"int8": "b", "int16": "h", "int32": "i", "int64": "q"}
_CODES |= {"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"}
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by the first two of the four bytes before a message
_FEW = 32  # entries, which are walked sooner than NumPy has started

Key = str | int  # a field's name, or an index


class UnsupportedError(Exception):
    """The type has a field, such as a wstring, whose bytes depend on the middleware."""


class _Body:
    """A message's bytes."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self.data, self.order = memoryview(data)[4:], order
        self.words = self.numbers("I").astype("=I", copy=False).data.cast("B").cast("I")

    def numbers(self, code: str) -> np.ndarray:
        kind = np.dtype(self.order + code)
        return np.frombuffer(self.data, kind, len(self.data) // kind.itemsize)


class _ManyWords:
    """Stands for `_Body.words` where offsets come in arrays. Some may be wrong guesses."""

    def __init__(self, body: _Body) -> None:
        self._words = body.numbers("I")

    def __getitem__(self, index: np.ndarray) -> np.ndarray:
        return self._words[np.minimum(index, len(self._words) - 1)].astype(np.int64)


class _Layout:
    constant = True
    """Its size depends on nothing but the alignment of its start."""
    regular = True
    """``skip`` takes arrays of offsets too."""

    def skip(self, at: Any, words: Any) -> Any:
        raise NotImplementedError

    def read(self, at: int, body: _Body) -> tuple[Any, int]:
        """The value, and the offset after it."""
        raise NotImplementedError


class _Run(_Layout):
    """So many bytes from the next multiple of ``align``."""

    def __init__(self, align: int, size: int) -> None:
        self.align, self.size = align, size

    def skip(self, at: Any, words: Any) -> Any:
        return at + (-at & self.align - 1) + self.size


class _Number(_Run):
    def __init__(self, code: str) -> None:
        super().__init__(*[struct.calcsize(f"<{code}")] * 2)
        self.code = code
        self._unpack = {order: struct.Struct(order + code).unpack_from for order in "<>"}

    def read(self, at: int, body: _Body) -> tuple[Any, int]:
        at += -at % self.size
        return self._unpack[body.order](body.data, at)[0], at + self.size


class _String(_Layout):
    constant = False

    def skip(self, at: Any, words: Any) -> Any:
        word = at + 3 >> 2
        return (word + 1 << 2) + words[word]

    def read(self, at: int, body: _Body) -> tuple[str, int]:
        start, end = (at + 7) & -4, self.skip(at, body.words)
        return str(body.data[start : end - 1], "utf-8", "replace"), end  # without the final zero


class _Message(_Layout):
    def __init__(self, fields: dict[str, _Layout]) -> None:
        self.fields = fields
        self.constant = all(field.constant for field in fields.values())
        self.regular = all(field.regular for field in fields.values())
        # For skipping, inner messages are opened and neighbouring numbers are joined.
        self.parts: list[_Layout] = [] if fields else [_Run(1, 1)]  # ROS pads an empty message
        for field in fields.values():
            for part in field.parts if isinstance(field, _Message) else [field]:
                last = self.parts[-1] if self.parts else None
                if isinstance(last, _Run) and isinstance(part, _Run) and part.align <= last.align:
                    self.parts[-1] = _Run(last.align, part.skip(last.size, None))
                else:
                    self.parts.append(part)
        self._skips = [part.skip for part in self.parts]

    def skip(self, at: Any, words: Any) -> Any:
        for skip in self._skips:
            at = skip(at, words)
        return at

    def read(self, at: int, body: _Body) -> tuple[Any, int]:
        message = SimpleNamespace()
        values = message.__dict__
        for name, field in self.fields.items():
            values[name], at = field.read(at, body)
        return message, at if values else at + 1


class _Array(_Layout):
    def __init__(self, name: str, entry: _Layout, length: int | None, most: int) -> None:
        self.name, self.entry, self._length, self._most = name, entry, length, most
        self.constant = entry.constant and length is not None
        self.regular = entry.constant

    def open(self, at: Any, words: Any) -> tuple[Any, Any]:
        """The number of entries, and the offset of the first."""
        if self._length is not None:
            return self._length, at
        word = at + 3 >> 2
        return words[word], word + 1 << 2

    def offset(self, first: Any, index: Any) -> Any:
        """Of an entry of constant size. Only the first may be padded differently from the rest."""
        second = self.entry.skip(first, None)
        stride = self.entry.skip(second, None) - second
        return first + (index > 0) * (second - first + (index - 1) * stride)

    def skip(self, at: Any, words: Any) -> Any:
        count, at = self.open(at, words)
        if self.regular:
            return self.offset(at, count)
        for _ in range(count):
            at = self.entry.skip(at, words)
        return at

    def read(self, at: int, body: _Body) -> tuple[Any, int]:
        (count, at), entry = self.open(at, body.words), self.entry
        if isinstance(entry, _Number):
            at += -at % entry.size if count else 0
            numbers = np.frombuffer(body.data, body.order + entry.code, count, at)
            return numbers, at + numbers.nbytes
        if count > self._most:
            raise StateError(f"{self.name} has more than the limit of {self._most} entries")
        if isinstance(entry, _Message):
            offsets = self._offsets(at, count, body)
            return Entries(entry, offsets[:-1], body), int(offsets[-1])
        texts = [""] * count
        for index in range(count):
            texts[index], at = entry.read(at, body)
        return texts, at

    def _offsets(self, at: int, count: int, body: _Body) -> Any:
        """Where each entry begins, and where the last one ends."""
        skip, words = self.entry.skip, body.words
        if count > _FEW and self.entry.regular:
            # Most arrays have entries of one size. If each then ends where the next begins, it is.
            second = skip(at, words)
            guess = second + (skip(second, words) - second) * np.arange(-1, count)
            guess[0] = at
            fits = guess[-1] <= len(body.data)
            if fits and np.array_equal(skip(guess[:-1], _ManyWords(body)), guess[1:]):
                return guess
        return [at, *(at := skip(at, words) for _ in range(count))]


class Entries(Sequence[Any]):
    """An array of messages that are still bytes."""

    def __init__(self, layout: _Message, offsets: Any, body: _Body) -> None:
        self._layout, self._offsets, self._body = layout, offsets, body
        self._last: tuple[int, Any] = (-1, None)
        self._labels: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: Any) -> Any:
        at = int(self._offsets[index])
        if self._last[0] != at:
            self._last = at, self._layout.read(at, self._body)[0]
        return self._last[1]

    def leading(self, index: int, forms: Mapping[str, struct.Struct]) -> tuple[Any, ...]:
        """The numbers of four bytes with which an entry begins. ``forms`` is by byte order."""
        body = self._body
        return forms[body.order].unpack_from(body.data, int(self._offsets[index]) + 3 & -4)

    def labels(self, field: str) -> list[str]:
        """A string field of every entry."""
        if field not in self._labels:
            body, label = self._body, self._layout.fields[field]
            if len(self) > _FEW and (found := self._find([field])) is not None:
                words = found[1] + 3 >> 2
                starts = words + 1 << 2
                spans = zip(starts.tolist(), (starts + _ManyWords(body)[words] - 1).tolist())  # noqa: B905
                self._labels[field] = [str(body.data[a:b], "utf-8", "replace") for a, b in spans]
            else:
                offsets = (_within(self._layout, field, at, body.words) for at in self._offsets)
                self._labels[field] = [label.read(int(at), body)[0] for at in offsets]
        return self._labels[field]

    def column(self, keys: Sequence[Key]) -> np.ndarray | None:
        """The number that the keys lead to, in every entry.

        None if an entry lacks it, or if it lies behind an array of strings or the like.
        """
        if (found := self._find(keys)) is None:
            return None
        number, at = found
        assert isinstance(number, _Number)
        return np.asarray(self._body.numbers(number.code)[(at + number.size - 1) // number.size])

    def lengths(self, field: str) -> np.ndarray | None:
        """The length of an array in every entry. None if it lies behind strings or the like."""
        if (found := self._find([field])) is None or not isinstance(found[0], _Array):
            return None
        return np.broadcast_to(found[0].open(found[1], _ManyWords(self._body))[0], len(self))

    def _find(self, keys: Sequence[Key]) -> tuple[_Layout, np.ndarray] | None:
        layout: Any = self._layout
        if not layout.regular:
            return None
        at, words = np.asarray(self._offsets, np.int64), _ManyWords(self._body)
        for key in keys:
            if isinstance(key, str):
                at, layout = _within(layout, key, at, words), layout.fields[key]
                continue
            count, at = layout.open(at, words)
            if np.any(count <= (key if key >= 0 else -key - 1)):
                return None
            at, layout = layout.offset(at, key if key >= 0 else count + key), layout.entry
        return layout, at


def _within(message: _Message, field: str, at: Any, words: Any) -> Any:
    """The offset of a field, from that of its message."""
    for name, layout in message.fields.items():
        if name == field:
            break
        at = layout.skip(at, words)
    return at


def labels(array: Any, field: str) -> list[str]:
    """A string field of every entry, also in a message that rclpy or rosbags has decoded."""
    if isinstance(array, Entries):
        return array.labels(field)
    return [getattr(entry, field) for entry in array]


class Decoder:
    """For one type. An array of messages or strings may have ``most`` entries."""

    def __init__(self, type_name: str, types: MessageTypes, most: int) -> None:
        self._type, self._types, self._most = type_name, types, most
        self._layout = self._layout_of("", Field(type_name))

    def __call__(self, data: bytes | memoryview) -> Any:
        """An object with the message's fields. StateError if the bytes are no such message."""
        if (order := _BYTE_ORDERS.get(bytes(data[:2]))) is None:
            raise StateError(f"its encoding, {data[:2].hex()}, is not plain CDR")
        try:
            message, end = self._layout.read(0, _Body(data, order))
            if end + 4 <= len(data):
                return message
        except (IndexError, ValueError, TypeError, struct.error):
            pass
        raise StateError(f"its {len(data)} bytes are no whole {self._type}")

    def _layout_of(self, name: str, field: Field) -> _Layout:
        layout: _Layout
        if field.is_message:
            inner = self._types.fields(field.type)
            layout = _Message({key: self._layout_of(key, each) for key, each in inner.items()})
        elif field.type in _CODES:
            layout = _Number(_CODES[field.type])
        elif field.type == "string" and not field.wide:
            layout = _String()
        else:
            raise UnsupportedError(name)
        if not field.array:
            return layout
        return _Array(name, layout, field.capacity if field.fixed else None, self._most)
