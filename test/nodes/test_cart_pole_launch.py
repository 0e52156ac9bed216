"""The cart-pole's launch file for MuJoCo, under the real `ros2 launch`."""

from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent; it comes with a ROS installation")

from softmpc_ros.msg import Status
from softmpc_ros.nodes.common.process import PARENT_VARIABLE

LAUNCH = Path(__file__).parents[2] / "launch"


def test_the_mujoco_launch_file_closes_the_loop(ros):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    ticks = ros.listen(Status, "/left/controller/status")
    command = ["ros2", "launch", LAUNCH / "cart_pole_mujoco.launch.py", "namespace:=left"]
    launched = ros.spawn(command, env={PARENT_VARIABLE: "0"})
    ros.wait(lambda: any(t.status == "optimal" and t.x[2] != 0 for t in ticks), "the cart to move")
    assert launched.stop() == 0
    assert "Traceback" not in launched.log
