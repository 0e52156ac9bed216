"""The ROS wheels have no tf2_msgs, so the tests build its one message, once, under build/."""

import ast
import ctypes
import fcntl
import hashlib
import importlib
import importlib.metadata
import importlib.util
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FILES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name> <version>0.0.0</version> <description>For tests.</description>
  <maintainer email="none@example.org">none</maintainer> <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>""",
    "CMakeLists.txt": f"""cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
foreach(package ament_cmake geometry_msgs rosidl_default_generators)
  find_package(${{package}} REQUIRED)
endforeach()
include("{ROOT}/cmake/repair_wheel_targets.cmake")
repair_wheel_targets(builtin_interfaces std_msgs geometry_msgs)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


@cache
def tf2_msgs():
    """Makes ``tf2_msgs`` importable here, and gives the variables with which a child can too."""
    if importlib.util.find_spec("tf2_msgs") is not None:
        return {}
    prefix = ROOT / "build" / f"tf2_msgs-{hashlib.sha1(sys.prefix.encode()).hexdigest()[:8]}"
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / "built").exists():
            _build(prefix)
            (prefix / "built").touch()
    # A running process cannot extend its library path, but finds by name what it has loaded.
    libraries = sorted((prefix / "lib").glob("*.so"))
    for library in [*(each for each in libraries if "generator_c" in each.name), *libraries]:
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    sys.path.append(str(prefix / "python"))
    importlib.invalidate_caches()
    folders = {"PYTHONPATH": prefix / "python", "LD_LIBRARY_PATH": prefix / "lib"}
    return {
        name: os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
        for name, folder in folders.items()
    }


def build_requirements():
    """What setup.py needs to build messages, and geometry_msgs."""
    lists = {
        node.targets[0].id: ast.literal_eval(node.value)
        for node in ast.parse((ROOT / "setup.py").read_text()).body
        if isinstance(node, ast.Assign) and node.targets[0].id in ("BUILD_WHEELS", "BUILD_TOOLS")
    }
    installed = {each.name.replace("_", "-") for each in importlib.metadata.distributions()}
    (name,) = (name for name in lists["BUILD_WHEELS"] if f"ros-{name}-rclpy" in installed)
    geometry = f"geometry-msgs=={importlib.metadata.version('ros-geometry-msgs')}"
    wheels = [f"ros-{name}-{wheel}" for wheel in (*lists["BUILD_WHEELS"][name], geometry)]
    return [*lists["BUILD_TOOLS"], *wheels]


def _build(prefix):
    with tempfile.TemporaryDirectory() as folder:
        tools, source, build = (Path(folder, name) for name in ("tools", "source", "build"))
        (source / "msg").mkdir(parents=True)
        for name, text in FILES.items():
            (source / name).write_text(text)
        python = tools / "bin" / "python"
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", tools], check=True)
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
        done = subprocess.run([*pip, "--retries", "0", *build_requirements()], capture_output=True)
        if b"NewConnectionError" in done.stderr or b"(from versions: none)" in done.stderr:
            pytest.skip("the package index cannot be reached")
        assert done.returncode == 0, done.stderr
        environment = {k: v for k, v in os.environ.items() if not k.startswith("_ROS_WHEELS")}
        environment |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(tools))
        environment["PATH"] = f"{python.parent}{os.pathsep}{environment['PATH']}"
        options = {"CMAKE_INSTALL_PREFIX": prefix, "Python3_EXECUTABLE": python}
        options |= {"BUILD_TESTING": "OFF", "PYTHON_INSTALL_DIR": "python"}
        for arguments in (
            ["-S", source, "-B", build, *(f"-D{key}={value}" for key, value in options.items())],
            ["--build", build],
            ["--install", build],
        ):
            done = subprocess.run(["cmake", *arguments], env=environment, capture_output=True)
            assert done.returncode == 0, (done.stdout + done.stderr).decode()[-3000:]
