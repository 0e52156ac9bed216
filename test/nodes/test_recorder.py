"""What the recorder puts into a bag."""

import time

import pytest
import yaml

from support.bench import SPRING
from support.ros import HOLD, PATIENCE

# isort: split

from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.msg import Input, State, Target
from softmpc_ros.nodes.common.messages import LATCHED, best_effort


def durabilities(bag):
    information = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = (entry["topic_metadata"] for entry in information["topics_with_message_count"])
    return {t["name"]: yaml.safe_load(t["offered_qos_profiles"])[0]["durability"] for t in topics}


@pytest.mark.parametrize("clock_qos", [10, best_effort(1)], ids=["reliable", "best_effort"])
@pytest.mark.thinned
def test_a_bag_keeps_the_clock_and_what_was_latched(ros, clock_qos):
    ros.publisher(Target, "target", LATCHED, subscribers=0).publish(Target(y=[0.5]))
    keys = {"tracking.outputs": "[position]"}
    keys["ros.target"] = "{topic: target, qos: {durability: transient_local}}"
    recorder = ros.start("recorder", {"problem": SPRING, "bag": "bag", **keys})
    clock, states = ros.publisher(Clock, "/clock", clock_qos), ros.publisher(State, "state")
    ros.repeat(0.01, lambda: (clock.publish(Clock()), states.publish(State(x=[0.0, 0.0]))))
    file = ros.folder / "bag" / "bag_0.mcap"
    ros.wait(lambda: all(name in file.read_bytes() for name in (b"/clock", b"/target")))
    size = file.stat().st_size
    ros.wait(lambda: file.stat().st_size > size, "more messages")
    assert recorder.stop() == 0
    with BagReader(ros.folder / "bag") as bag:
        assert bag.count("/target") == 1 and bag.count("/clock") > 10
    kept = durabilities(ros.folder / "bag")
    transient_local, volatile = 1, 2
    assert kept["/target"] == kept["/controller/problem"] == transient_local
    assert kept["/state"] == kept["/clock"] == volatile


@pytest.mark.slow
def test_a_recorder_that_falls_behind_keeps_the_times_of_arrival(ros):
    recorder = ros.start("recorder", {"problem": SPRING, "bag": "bag"}, prelude=HOLD)
    recorder.wait_for_log("Recording to")
    inputs = ros.publisher(Input, "input")
    timer = ros.repeat(0.02, lambda: inputs.publish(Input(u=[0.0])))
    ros.wait(lambda: b"/input" in (ros.folder / "bag" / "bag_0.mcap").read_bytes())
    timer.cancel()
    recorder.hold("busy")
    inputs.publish(Input(u=[1.0]))
    assert inputs.wait_for_all_acked(Duration(seconds=PATIENCE))
    released = time.time_ns()
    (ros.folder / "busy").unlink()
    assert recorder.stop() == 0
    with BagReader(ros.folder / "bag") as bag:
        *_, (_, recorded, message) = bag.messages(["/input"])
    assert message.u[0] == 1 and recorded < released
