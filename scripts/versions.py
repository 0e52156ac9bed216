"""Runs the tests on each supported set of versions, in a virtual environment of its own.

Usage: versions.py [NAME ...] [pytest options]
"""

import os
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


MATRIX = {
    "humble": Versions("3.10", "jazzy", ("numpy==1.21.5", "scipy==1.8.0", "matplotlib==3.5.1")),
    "jazzy": Versions("3.12", "jazzy", ("numpy==1.26.4", "scipy==1.11.4", "matplotlib==3.7.5")),
    "kilted": Versions("3.12", "kilted"),
    "newest": Versions("3.13", "none"),
}
EXTRAS = {"jazzy": "test,mujoco,ros", "kilted": "test,mujoco,kilted", "none": "test"}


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
    if not succeeds(*pip, "install", "--quiet", "pip>=24", *row.preinstalled):
        return "FAILED to prepare the environment"
    if not succeeds(*pip, "install", "--quiet", "--editable", f".[{EXTRAS[row.ros_wheels]}]"):
        return "FAILED to install the package"
    installed = subprocess.check_output([*pip, "freeze"], env=environment, text=True).split()
    if replaced := set(row.preinstalled) - set(installed):
        return f"FAILED: installing the package replaced {', '.join(sorted(replaced))}"
    passed = succeeds(python, "-m", "pytest", *pytest_options)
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
