"""Writes files so that a failure, a full disk included, leaves what was there before."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from softmpc_ros.errors import DataError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that plainly cannot be written, before any work is spent on its contents."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise DataError(f"cannot write {path}: it is a folder; name a file in it")
    if _is_stream(path):
        return
    if not os.path.isdir(folder):
        raise DataError(f"cannot write {path}: there is no folder {folder}; make it first")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise DataError(f"cannot write {path}: permission denied; choose another place")


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and not replaced."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` once the block has ended without an error."""
    check_writable(path)
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": ""}
    kind = "b" if binary else "t"
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        if _is_stream(path):
            with open(path, "a" + kind, **options) as file:
                yield file
            return
        try:
            with open(draft, "x" + kind, **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"cannot write {path}: {error.strerror or error}; free some space or choose another "
            "place. Any earlier file of this name is unchanged"
        ) from None
