"""Compiles C into a private cache and loads it."""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from softmpc_ros.cache import cache_folder, private_folder

FLAGS = ["-O2", "-std=gnu99", "-fno-math-errno", "-ffp-contract=off", "-fPIC", "-shared"]
FLAGS += ["-fvisibility=hidden"]
_NATIVE = ("-march=native",) if platform.machine() == "x86_64" else ()
_TIME_LIMIT = 300
_SEAL = hashlib.sha256().digest_size


class CompilerError(Exception):
    """There is no compiler, it failed, or the cache cannot be used."""


def load_library(sources: Mapping[str, str]) -> ctypes.CDLL:
    """The shared library made of `sources` (file name to text), compiled at most once."""
    try:
        command = [*_compiler(), *FLAGS, *_NATIVE]
        # The predefined macros name the compiler, its version and the processor's features.
        macros = sorted(_run([*command, "-dM", "-E", "-x", "c", os.devnull]).splitlines())
        identity = [sources, command, macros, platform.libc_ver()]
        key = hashlib.sha256(repr(identity).encode()).hexdigest()
        path = private_folder() / f"{key}.so"
        if not _intact(path):
            _build(command, sources, path)
        return ctypes.CDLL(str(path))
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        raise CompilerError(f"cannot compile into {cache_folder()}: {error}") from error


def _compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""))
    for name, *arguments in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(name):
            return [path, *arguments]
    raise CompilerError(f"no C compiler was found ({chosen[0] if chosen else 'cc, gcc, clang'})")


def _run(command: list[str], folder: str | None = None) -> str:
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "LC_ALL": "C"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_TIME_LIMIT,
    )
    if done.returncode:
        raise CompilerError(f"{command[0]} failed: {done.stderr.strip()[-300:] or done.returncode}")
    return done.stdout


def _intact(path: Path) -> bool:
    """Each library ends in its own digest, since loading a damaged one can crash the process."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return False
    return hashlib.sha256(content[:-_SEAL]).digest() == content[-_SEAL:]


def _build(command: list[str], sources: Mapping[str, str], path: Path) -> None:
    """Build aside and rename, so that processes that start together see all of a file or none."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix="build-") as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        units = [name for name in sources if name.endswith(".c")]
        built = Path(folder, "library.so")
        _run([*command, *units, "-o", built.name, "-lm"], folder)
        seal = hashlib.sha256(built.read_bytes()).digest()
        with built.open("ab") as library:
            library.write(seal)
        built.replace(path)
