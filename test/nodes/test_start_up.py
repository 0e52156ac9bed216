"""Ctrl-C while a node is still starting."""

import signal
import sys
from pathlib import Path

import pytest

from support.bench import SPRING
from support.installation import installed_program
from support.launching import end, launch


def is_importing(pid):
    """NumPy comes early among a node's imports, which then go on for a second."""
    return "numpy" in Path(f"/proc/{pid}/maps").read_text()


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize("name", ["controller", "plant", "disturbance_injector", "recorder"])
def test_a_node_ends_quietly(ros, name, installed):
    module = [sys.executable, "-m", f"softmpc_ros.nodes.{name}"]
    arguments = ros.arguments({"problem": SPRING} | ({"bag": "b"} if name == "recorder" else {}))
    node = ros.spawn(
        [*([installed_program(name)] if installed else module), "--ros-args", *arguments]
    )
    ros.wait(lambda: is_importing(node.popen.pid))
    assert node.stop(signal.SIGINT) == 0 and "Traceback" not in node.log


def test_a_program_that_imports_a_node_keeps_its_signals(ros):
    code = "import signal, softmpc_ros.nodes; print(signal.getsignal(signal.SIGINT))"
    assert "default_int_handler" in ros.run([sys.executable, "-c", code]).log


@pytest.mark.parametrize("moment", ["loading", "importing"])
def test_a_launch_ends_quietly(ros, moment):
    pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS installation")
    launched = launch(ros, "four_tank")
    if moment == "loading":
        launched.wait_for_log("Default logging verbosity")
    else:
        launched.wait_for_log("process started with pid [")
        pid = launched.log.partition("with pid [")[2].partition("]")[0]
        ros.wait(lambda: is_importing(pid))
    end(launched)
