"""The files that the package installs beside its Python code."""

import os
import sys
from pathlib import Path


def installed_program(name):
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    index = "share/ament_index/resource_index/packages/softmpc_ros"
    prefix = next(Path(prefix) for prefix in prefixes if Path(prefix, index).exists())
    return prefix / "lib" / "softmpc_ros" / name
