"""What pip and make do with the checkout."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support.installation import installed_program
from support.interfaces import build_requirements

SOURCE = Path(__file__).parents[2]
PACKAGE = SOURCE / "softmpc_ros"


def run(*command, cwd=SOURCE, **variables):
    environment = {**os.environ, "SOFTMPC_ROS_WHEELS": "none", **variables}
    for name in ("PYTHONPATH", "MAKEFLAGS"):
        environment.pop(name, None)
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def read(name):
    return (SOURCE / name).read_text(encoding="utf-8")


def other_python(version):
    """The path of that Python, from PATH or pyenv."""
    if shutil.which(f"python{version}"):
        code = "import sys; print(sys.executable)"
        found = run(f"python{version}", "-c", code, PYENV_VERSION=version)
        if found.returncode == 0:
            return found.stdout.strip()
    pytest.skip(f"Python {version} is not installed")


def pip(python, *arguments):
    done = run(python, "-m", "pip", *arguments, "--retries", "0")
    if "NewConnectionError" in done.stderr or "(from versions: none)" in done.stderr:
        pytest.skip("the package index cannot be reached")
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The wheel that a machine without ROS wheels builds."""
    folder = tmp_path_factory.mktemp("wheel")
    pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", folder, ".")
    return next(folder.glob("*-py3-none-any.whl"))


def test_the_wheel_holds_every_file_that_the_package_reads(wheel):
    needed = {
        Path("softmpc_ros", file.relative_to(base))
        for base, pattern in ((PACKAGE, "**/*"), (SOURCE, "config/**/*"), (SOURCE, "msg/*"))
        for file in base.glob(pattern)
        if file.is_file() and file.suffix != ".pyc"
    }
    assert needed - set(map(Path, zipfile.ZipFile(wheel).namelist())) == set()


@pytest.mark.slow
def test_installing_leaves_the_distributions_numpy_alone(wheel, tmp_path):
    assert run(other_python("3.10"), "-m", "venv", "--without-pip", tmp_path).returncode == 0
    python, report = tmp_path / "bin" / "python", tmp_path / "report.json"
    pip(sys.executable, "--python", python, "install", "--no-compile", "numpy==1.21.5")
    pip(sys.executable, "--python", python, "install", "--dry-run", "--report", report, wheel)
    added = {entry["metadata"]["name"] for entry in json.loads(report.read_text())["install"]}
    assert "scipy" in added and "numpy" not in added


def test_the_manuals_pip_line_has_what_rosdep_lacks_with_its_lower_bounds():
    line = re.search(r"pip install -c \S+ ((?:.*\\\n)*.*)", read("docs/install.md"))[1]
    in_line = {word.replace(">=", "==") for word in shlex.split(line.replace("\\\n", ""))}
    from_ubuntu = ("matplotlib", "numpy", "PyYAML", "scipy", "tqdm", "mujoco")
    bounds = runpy.run_path(str(SOURCE / "scripts/versions.py"))["lower_bounds"]()
    assert in_line == {pin for pin in bounds if not pin.startswith(from_ubuntu)}
    assert "rosbags==0.11.6" in in_line  # the first with Writer.abort


def test_package_xml_names_every_ros_package_that_the_code_needs():
    needed = set(re.findall(r"<(?:exec_)?depend>(.*)<", read("package.xml")))
    files = [*PACKAGE.rglob("*.py"), *SOURCE.glob("launch/*.py")]
    pattern = r"(?:from |\")(\w+_(?:msgs|srvs|interfaces))[./](?:msg|srv)"
    used = {name for file in files for name in re.findall(pattern, file.read_text())}
    # Humble's `ros2 bag play` cannot read our bags without the plugin.
    optional = {"nav2_msgs", "control_msgs"}  # Only a problem that names them needs them.
    assert {"std_srvs"} < used and (used | {"rosbag2_storage_mcap"}) - needed == optional


def test_the_command_knows_its_version_in_a_checkout_and_from_a_wheel(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path)
    for folder in (SOURCE, tmp_path):
        done = run(sys.executable, "-m", "softmpc_ros.cli", "--version", cwd=folder)
        assert f"<version>{done.stdout.removeprefix('softmpc ').strip()}<" in read("package.xml")


@pytest.mark.slow
def test_the_generated_package_has_our_init_whichever_is_installed_last(tmp_path):
    pytest.importorskip("ros_wheels_bootstrapper", reason="this is no environment of ROS wheels")
    prefix, python = tmp_path / "tools", tmp_path / "tools/bin/python"
    assert run(sys.executable, "-m", "venv", "--without-pip", prefix).returncode == 0
    pip(sys.executable, "--python", python, "install", "--no-compile", *build_requirements())
    paths = dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(prefix))
    options = ["-B", tmp_path / "build", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={python}"]
    done = run(prefix / "bin/cmake", "-S", SOURCE, *options, **paths)
    assert done.returncode == 0, done.stderr
    (generated,) = tmp_path.glob("build/rosidl_generator_py/*/__init__.py")
    assert generated.read_text() == read("softmpc_ros/__init__.py")


def test_no_module_outside_nodes_loads_ros():
    files = (file.relative_to(SOURCE).with_suffix("") for file in PACKAGE.rglob("*.py"))
    modules = [
        ".".join(file.parts).removesuffix(".__init__")
        for file in files
        if file.parts[1] != "nodes" and file.name != "__main__"
    ]
    done = run(sys.executable, "-X", "importtime", "-c", f"import {', '.join(modules)}")
    assert done.returncode == 0, done.stderr[-2000:]
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "softmpc_ros.cli" in loaded
    assert not loaded & {"rclpy", "rosidl_parser", "softmpc_ros.msg", "launch"}


def test_the_nodes_that_do_not_control_start_without_the_solvers():
    pytest.importorskip("softmpc_ros.msg", reason="the package was built without its messages")
    nodes = (f"softmpc_ros.nodes.{name}" for name in ("plant", "disturbance_injector", "recorder"))
    done = run(sys.executable, "-c", f"import sys, {', '.join(nodes)}; print(*sys.modules)")
    loaded = set(done.stdout.split())
    assert "rclpy" in loaded and not loaded & {"softmpc_ros.design", "softmpc_ros.solvers"}


@pytest.mark.parametrize("name", ["controller", "plant", "disturbance_injector", "recorder"])
def test_each_node_is_an_executable_of_the_ros_package(name, tmp_path):
    from support.ros import running_ros

    with running_ros(tmp_path) as ros:
        node = ros.run([installed_program(name), "--ros-args", "--no-such-flag"])
    assert node.popen.returncode == 2 and "--no-such-flag" in node.log


@pytest.mark.parametrize(
    ("setting", "named"),
    [("CC=no-cc", "C compiler"), ("CXX=no-cxx", "C++ compiler"), ("PYTHON=no-python", "no-python")],
)
def test_make_names_a_missing_tool_before_it_installs_anything(setting, named, tmp_path):
    done = run("make", "demo", f"VENV={tmp_path / 'venv'}", f"PYTHON={sys.executable}", setting)
    assert done.returncode != 0 and named in done.stderr
    assert not (tmp_path / "venv").exists()


@pytest.mark.parametrize("version", ["3.8", "3.13"])
def test_make_names_an_unsuitable_python(version, tmp_path):
    done = run("make", "demo", f"VENV={tmp_path / 'venv'}", f"PYTHON={other_python(version)}")
    assert done.returncode != 0 and f"3.10, 3.11 or 3.12 (this is {version}" in done.stderr
