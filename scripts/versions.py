"""Runs the tests on each supported set of versions, in a virtual environment of its own.

Usage: versions.py [NAME ...] [pytest options]
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).resolve().parents[1]


class Versions(NamedTuple):
    python: str
    ros_wheels: str
    # Installed first, as a distribution would. Installing the package must leave them alone.
    preinstalled: tuple[str, ...] = ()


def lower_bounds() -> tuple[str, ...]:
    """Each requirement of the package and of its simulator, pinned to the oldest that it allows."""
    text = (SOURCE / "pyproject.toml").read_text(encoding="utf-8")
    lists = re.findall(r"^(?:dependencies|mujoco) = \[.*?\]$", text, re.MULTILINE | re.DOTALL)
    return tuple(map("==".join, re.findall(r'"([\w-]+)>=([\d.]+)"', "".join(lists))))


MATRIX = {
    "lowest": Versions("3.10", "jazzy", lower_bounds()),
    "humble": Versions("3.10", "jazzy", ("numpy==1.21.5", "scipy==1.8.0", "matplotlib==3.5.1")),
    "jazzy": Versions("3.12", "jazzy", ("numpy==1.26.4", "scipy==1.11.4", "matplotlib==3.7.5")),
    "kilted": Versions("3.12", "kilted"),
    "newest": Versions("3.13", "none"),
}
EXTRAS = {"jazzy": "test,mujoco,ros", "kilted": "test,mujoco,kilted", "none": "test"}


def plain(pin: str) -> str:
    """`pyyaml==5.4` for `PyYAML==5.4.0`."""
    return re.sub(r"(\.0)+$", "", pin.lower())


def check(name: str, pytest_options: list[str]) -> str:
    """Install and test one row of the matrix, and say how it went."""
    row = MATRIX[name]
    venv = SOURCE / f".venv-{name}"
    python = str(venv / "bin" / "python")
    pip = [python, "-m", "pip", "--disable-pip-version-check"]
    environment = {**os.environ, "PYENV_VERSION": row.python, "SOFTMPC_ROS_WHEELS": row.ros_wheels}
    environment.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)

    def succeeds(*command: str) -> bool:
        try:
            return subprocess.run(command, cwd=SOURCE, env=environment).returncode == 0
        except FileNotFoundError:
            return False

    if not succeeds(f"python{row.python}", "-m", "venv", "--clear", str(venv)):
        return f"FAILED: needs python{row.python} on PATH or in pyenv"
    # PyYAML 5 has no wheel for these Pythons, and builds only with an older Cython.
    (venv / "build.txt").write_text("cython<3\n")
    old = ["--build-constraint", str(venv / "build.txt"), *row.preinstalled]
    if not all(succeeds(*pip, "install", "--quiet", "pip>=25.3", *more) for more in ([], old)):
        return "FAILED to prepare the environment"
    if not succeeds(*pip, "install", "--quiet", "--editable", f".[{EXTRAS[row.ros_wheels]}]"):
        return "FAILED to install the package"
    installed = subprocess.check_output([*pip, "freeze"], env=environment, text=True).split()
    if replaced := set(map(plain, row.preinstalled)) - set(map(plain, installed)):
        return f"FAILED: installing the package replaced {', '.join(sorted(replaced))}"
    pytest = [python, "-m", "pytest", "--all", "-n", "2", "--dist", "worksteal"]
    passed = succeeds(*pytest, *pytest_options)
    shown = [pin for pin in installed if pin.startswith(("numpy=", "scipy=", "ros-rclpy="))]
    return f"{'passed' if passed else 'FAILED'} on Python {row.python}, {', '.join(shown)}"


def main(arguments: list[str]) -> int:
    names = [argument for argument in arguments if argument in MATRIX] or list(MATRIX)
    options = [argument for argument in arguments if argument not in MATRIX]
    results = {name: check(name, options) for name in names}
    for name, result in results.items():
        print(f"{name:8}{result}")
    return int(any(result.startswith("FAILED") for result in results.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
