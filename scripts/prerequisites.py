"""Names what this machine lacks to build the messages against the ROS wheels.

The Makefile runs this file before anything is installed, so it must work on any Python 3.
"""

import os
import platform
import shutil
import sys
import sysconfig


def has_compiler(variable: str, default: str) -> bool:
    return shutil.which((os.environ.get(variable) or default).split()[0]) is not None


def missing() -> "list[str]":
    system = (platform.system(), platform.machine(), platform.libc_ver()[0])
    headers = os.path.join(sysconfig.get_path("include"), "Python.h")
    needs = {
        "Linux on x86-64 with glibc": system == ("Linux", "x86_64", "glibc"),
        "Python 3.10, 3.11 or 3.12 (this is " + platform.python_version() + ")": (
            (3, 10) <= sys.version_info[:2] <= (3, 12)
        ),
        "Python's headers (apt install python3-dev)": os.path.exists(headers),
        "a C compiler (apt install gcc)": has_compiler("CC", "cc"),
        "a C++ compiler (apt install g++)": has_compiler("CXX", "c++"),
        "make (apt install make)": shutil.which("make") is not None,
    }
    return [need for need, met in needs.items() if not met]


if __name__ == "__main__":
    if missing():
        sys.exit(
            "The ROS 2 wheels need:\n  " + "\n  ".join(missing()) + "\n"
            "To use another Python: make PYTHON=python3.12 ...\n"
            "For everything but the ROS nodes, any Python from 3.10 will do: pip install ."
        )
