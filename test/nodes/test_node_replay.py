"""The controller on a bag that is being played, and the recorder that makes one."""

import json

from support.bench import PATIENT, SPRING, Bench

# isort: split

from softmpc_ros.analysis.bags import BagReader
from softmpc_ros.cli import main
from support.player import check_looped_and_paused


def test_the_node_follows_a_looped_and_paused_bag(ros):
    ros.controller(SPRING, {"use_sim_time": True, "deadline_fraction": 0})
    check_looped_and_paused(ros, "/input")


def test_the_recorder_keeps_a_whole_run_up_to_the_safe_input(ros, capsys):
    recorder = ros.start("recorder", {"problem": SPRING, "bag": "bag"}, namespace="/left")
    node = ros.controller(SPRING, PATIENT | {"wait_for_subscribers": 1}, namespace="/left")
    bench = Bench(ros, "/left").connect([0.5, 0])
    assert node.set({"cost.R": 2}).successful
    ticks = bench.tick([1.5, 0]).sequence + 1
    assert node.stop() == 0 and recorder.stop() == 0
    with BagReader(ros.folder / "bag") as bag:
        assert len(list(bag.raw(["/left/controller/status"]))) == ticks + 1
        assert len(list(bag.raw(["/left/controller/problem"]))) == 2
    main(["replay", str(ros.folder / "bag"), "--json"])
    outcome = json.loads(capsys.readouterr().out)
    assert outcome["identical"] == outcome["ticks"] == ticks

    again = ros.start("recorder", {"problem": SPRING, "bag": "bag"})
    assert again.wait() == 2 and "exists" in again.log
