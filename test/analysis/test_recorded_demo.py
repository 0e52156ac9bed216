"""The real nodes, recorded over DDS and replayed."""

import json
import sys

import numpy as np
import pytest

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.cli import main
from support.ros import running_ros


def test_a_demo_with_a_new_target_and_a_live_change_replays_bit_for_bit(tmp_path, capsys):
    from softmpc_ros.msg import Prediction, Target

    bag = tmp_path / "bag"
    with running_ros(tmp_path) as ros:
        ros.share_domain()
        command = [sys.executable, "-m", "softmpc_ros.cli", "demo", "--record", bag]
        demo = ros.spawn([*command, "--steps", 10**6], name="/controller")
        plans = ros.listen(Prediction, "/controller/prediction", qos=1)

        def run_on():
            seen = len(plans)
            ros.wait(lambda: len(plans) > seen + 20, "more ticks")

        run_on()
        ros.publisher(Target, "/target", subscribers=2).publish(Target(y=[0.9, 1.0]))
        run_on()
        assert demo.set({"formulation.lambda": 300.0}).successful
        run_on()
        demo.stop()

    with BagReader(bag) as reader:
        statuses = [status for _, _, status in reader.messages(["/controller/status"])]
        assert reader.warnings == []
    assert (statuses[0].revision, statuses[-1].revision) == (0, 1)
    assert np.array([statuses[0].target, statuses[-1].target]) == pytest.approx(
        np.array([[1.36, 1.36], [0.9, 1.0]])
    )
    assert main(["replay", str(bag), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["identical"] == result["ticks"] == sum(s.status != "stopped" for s in statuses)
