"""Where compiled code and the design's choices are kept between runs."""

from __future__ import annotations

import os
from pathlib import Path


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
