"""Where compiled code and designs are kept between runs."""

from __future__ import annotations

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

T = TypeVar("T")

_SUFFIX = ".design"
_SEAL = hashlib.sha256().digest_size
_MOST = 500
"""Of such files, those last used. Each live change of a weight adds two."""


def cache_folder() -> Path:
    if chosen := os.environ.get("SOFTMPC_CACHE"):
        return Path(chosen).absolute()
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, "softmpc_ros").absolute()


def private_folder() -> Path:
    """The cache, made if need be. Whoever could write to it could run code in this process."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if status.st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(
            f"other users can write to {folder}; set SOFTMPC_CACHE or chmod 700 it"
        )
    return folder


def kept(name: str, make: Callable[[], T]) -> T:
    """The cache's value of this name, or else a new one. A cache that cannot be used costs time.

    A new value is also returned as it would be read, so that both give the same bits.
    """
    path = None
    with suppress(OSError):
        path = private_folder() / f"{name}{_SUFFIX}"
        content = path.read_bytes()
        if hashlib.sha256(content[_SEAL:]).digest() == content[:_SEAL]:
            with suppress(OSError):
                path.touch()
            return cast(T, pickle.loads(content[_SEAL:]))
    content = pickle.dumps(make())
    if path is not None:
        with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as folder:
            aside = Path(folder, path.name)  # So that no process reads half of it.
            aside.write_bytes(hashlib.sha256(content).digest() + content)
            aside.replace(path)
            for old in sorted(path.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime)[:-_MOST]:
                old.unlink()
    return cast(T, pickle.loads(content))
