"""Runs launch files under the real `ros2 launch`."""

from pathlib import Path

from softmpc_ros.nodes.common.process import PARENT_VARIABLE

LAUNCH = Path(__file__).parents[2] / "launch"


def launch(ros, name, *arguments, env=None):
    """``name`` is one of our launch files, or a path without its endings."""
    command = ["ros2", "launch", LAUNCH / f"{name}.launch.py", *arguments]
    env = {PARENT_VARIABLE: "0", "PYTHONUNBUFFERED": "1", **(env or {})}
    return ros.spawn(command, "/controller", env=env)


def end(launched):
    assert launched.stop() == 0
    assert "Traceback" not in launched.log and "process has died" not in launched.log
