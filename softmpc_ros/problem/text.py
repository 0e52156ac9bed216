"""Text files in the encodings that editors and spreadsheets write."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_text(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("softmpc_ros.windows", _as_windows_text)


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def text_lines(file: io.BufferedReader, longest: int) -> Iterator[str]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, each ending in `\\n`.

    Raises `ValueError` for a file that is no text, or has a line of over `longest` characters.
    """
    encoding = _encoding(file.peek(4))
    errors = "softmpc_ros.windows" if encoding == "utf-8" else "strict"
    with io.TextIOWrapper(file, encoding, errors) as text:
        try:
            while line := text.readline(longest + 1):
                if "\0" in line:
                    raise ValueError("it is not a text file; save it as UTF-8 text")
                if len(line) > longest:
                    raise ValueError(f"a line is longer than the limit of {longest} characters")
                yield line.strip("\ufeff\x1a").replace("\N{NO-BREAK SPACE}", " ")
        except UnicodeError:
            raise ValueError(f"it is not valid {encoding} text; save it as UTF-8") from None
