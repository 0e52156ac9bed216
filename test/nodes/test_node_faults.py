"""A controller that gives bad inputs, or takes long to design: between real processes."""

import pytest

from support.bench import SAFE, SPRING, WITH_SAFE_INPUT, Bench

# isort: split

from softmpc_ros.nodes.control.health import ERROR, OK, WARN

# A velocity of 7, 8 or 9 spoils the step's input.
SPOILT = """
import numpy as np
from softmpc_ros import Controller

def step(controller, x, usual=Controller.step, **options):
    result = usual(controller, x, **options)
    result.u = np.array({7: [np.nan], 8: [-np.inf], 9: [2.001]}.get(x[1], result.u))
    return result

Controller.step = step
"""

# The design's last stage lasts while the file `slow` exists.
SLOW = """
import os, time
from softmpc_ros.design import pipeline

def new(problem, build, progress, comment, usual=pipeline._new):
    def slowly(stage, share):
        progress(stage, share)
        while 0.5 <= share < 1 and os.path.exists("slow"):
            time.sleep(0.01)

    return usual(problem, build, slowly, comment)

pipeline._new, pipeline.kept = new, lambda name, make: make()
"""


def test_a_bad_input_is_never_published_and_control_resumes(ros):
    bench, summaries = Bench(ros), ros.diagnostics()
    node = ros.controller(SPRING, WITH_SAFE_INPUT, prelude=SPOILT)
    good = bench.connect([0.5, 0]).tick([0.5, 0])
    for velocity, said in ((7, "force is nan"), (8, "is -inf"), (9, "2.001 is outside [-2, 2]")):
        bench.statuses.clear()
        bench.send([0.5, velocity])
        (status,) = ros.wait(lambda: bench.statuses, "a tick")
        assert (status.status, list(status.u)) == ("rejected", [SAFE]) and said in status.reason
        bench.wait_for_safe_input()
        found = ros.wait(lambda said=said: [s for s in summaries if said in s["message"]], said)
        assert found[0]["level"] == ERROR
        again = bench.tick([0.5, 0])
        assert again.status == "optimal" and abs(again.u[0] - good.u[0]) < 1e-6
    assert all(abs(message.u[0]) <= 2 for message in bench.inputs)
    assert "force is nan, so the safe input was sent" in node.log
    assert summaries[-1]["rejected"] == "3"


@pytest.mark.slow
def test_a_long_design_reports_its_progress(ros):
    slow, summaries = ros.folder / "slow", ros.diagnostics()

    def reported(title):
        found = ros.wait(lambda: [s for s in summaries if title in s.get("progress", "")], title)
        ros.wait(lambda: "% of the design done" in node.log.partition(title)[2], "the log")
        return found[-1]

    slow.touch()
    node = ros.start(
        "controller", WITH_SAFE_INPUT | {"problem": SPRING, "autostart": True}, prelude=SLOW
    )
    assert reported("Configuring for")["level"] == WARN
    ros.wait(lambda: "% of the design done" in summaries[-1]["message"], "a stage")
    slow.unlink()
    bench = Bench(ros)
    bench.feed([0, 0])
    ros.wait(lambda: summaries[-1]["message"] == "active", "the end of the report")

    slow.touch()
    change = node.set_async({"cost.R": 0.5})
    assert reported("Changing cost.R for")["level"] == OK
    slow.unlink()
    ros.wait(change.done)
    assert change.result().result.successful
