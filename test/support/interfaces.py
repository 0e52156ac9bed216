"""Builds the interface packages that the ROS wheels lack, once, under build/."""

import ast
import ctypes
import fcntl
import hashlib
import importlib
import importlib.metadata
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPENDENCIES = "builtin_interfaces std_msgs geometry_msgs nav_msgs trajectory_msgs"
PACKAGE = """<package format="3">
  <name>{name}</name> <version>0.0.0</version> <description>For tests.</description>
  <maintainer email="none@example.org">none</maintainer> <license>Apache-2.0</license>
  <depend>action_msgs</depend> <member_of_group>rosidl_interface_packages</member_of_group>
</package>"""
CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake action_msgs {dependencies} rosidl_default_generators)
  find_package(${{package}} REQUIRED)
endforeach()
include("{root}/cmake/repair_wheel_targets.cmake")
repair_wheel_targets({dependencies} action_msgs service_msgs unique_identifier_msgs)
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_package()
"""


def built(name, files):
    """The prefix of a package of these interface files, which are given by their text."""
    digest = hashlib.sha1(repr((sys.prefix, files)).encode()).hexdigest()[:8]
    prefix = ROOT / "build" / f"{name}-{digest}"
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / "built").exists():
            _build(prefix, name, files)
            (prefix / "built").touch()
    return prefix


def load(prefix):
    """Make a package importable here."""
    # A running process cannot extend its library path, but finds by name what it has loaded.
    libraries = sorted((prefix / "lib").glob("*.so"))
    for library in [*(each for each in libraries if "generator_c" in each.name), *libraries]:
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    sys.path.append(str(prefix / "python"))
    importlib.invalidate_caches()


def environment(*prefixes):
    """The variables with which a child process finds these packages."""
    folders = {"PYTHONPATH": "python", "LD_LIBRARY_PATH": "lib", "AMENT_PREFIX_PATH": ""}
    return {
        name: os.pathsep.join(
            filter(None, [*(str(prefix / folder) for prefix in prefixes), os.environ.get(name)])
        )
        for name, folder in folders.items()
    }


def build_requirements():
    """What setup.py needs to build messages, and the packages that these depend on."""
    lists = {
        node.targets[0].id: ast.literal_eval(node.value)
        for node in ast.parse((ROOT / "setup.py").read_text()).body
        if isinstance(node, ast.Assign) and node.targets[0].id in ("BUILD_WHEELS", "BUILD_TOOLS")
    }
    installed = {each.name.replace("_", "-") for each in importlib.metadata.distributions()}
    (name,) = (name for name in lists["BUILD_WHEELS"] if f"ros-{name}-rclpy" in installed)
    version = importlib.metadata.version("ros-geometry-msgs")
    common = (f"{package}-msgs=={version}" for package in ("geometry", "nav", "trajectory"))
    wheels = [f"ros-{name}-{wheel}" for wheel in (*lists["BUILD_WHEELS"][name], *common)]
    return [*lists["BUILD_TOOLS"], *wheels]


def _build(prefix, name, files):
    with tempfile.TemporaryDirectory() as folder:
        tools, source, build = (Path(folder, each) for each in ("tools", "source", "build"))
        words = {"name": name, "root": ROOT, "dependencies": DEPENDENCIES, "files": " ".join(files)}
        recipe = {"package.xml": PACKAGE.format(**words), "CMakeLists.txt": CMAKE.format(**words)}
        for path, text in (files | recipe).items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text)
        python = tools / "bin" / "python"
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", tools], check=True)
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
        done = subprocess.run([*pip, "--retries", "0", *build_requirements()], capture_output=True)
        if b"NewConnectionError" in done.stderr or b"(from versions: none)" in done.stderr:
            pytest.skip("the package index cannot be reached")
        assert done.returncode == 0, done.stderr
        variables = {k: v for k, v in os.environ.items() if not k.startswith("_ROS_WHEELS")}
        variables |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(tools))
        variables["PATH"] = f"{python.parent}{os.pathsep}{variables['PATH']}"
        options = {"CMAKE_INSTALL_PREFIX": prefix, "Python3_EXECUTABLE": python}
        options |= {"BUILD_TESTING": "OFF", "PYTHON_INSTALL_DIR": "python"}
        for arguments in (
            ["-S", source, "-B", build, *(f"-D{key}={value}" for key, value in options.items())],
            ["--build", build],
            ["--install", build],
        ):
            done = subprocess.run(["cmake", *arguments], env=variables, capture_output=True)
            assert done.returncode == 0, (done.stdout + done.stderr).decode()[-3000:]
