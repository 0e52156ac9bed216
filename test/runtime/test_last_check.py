"""An input that is not finite or not within its limits is replaced by the safe input."""

import json
import math

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.cli import main
from softmpc_ros.runtime import Change
from softmpc_ros.runtime.actuation.last_check import LastCheck
from support.engines import JOINT, SLIDER, RecordingRig, Rig

PAIR = {
    "sample_time": 0.1,
    "horizon": 5,
    "model": {"states": ["x"], "inputs": ["a", "b", "c"], "equations": {"x": "a + b + c"}},
    "constraints": {
        "inputs": {"a": [-1, 1], "b": [-1, 1], "polytope": {"H": [[1, 1, 0]], "h": [1.5]}},
        "input_rates": {"a": 10},
    },
    "cost": {"Q": 1, "R": 1},
}


@pytest.mark.parametrize(
    ("u", "before", "said"),
    [
        ([1, 0.5, 1e300], [0, -1, 0], ""),
        ([0, math.nan, 0], [0, 0, 0], "b is nan"),
        ([0, 0, -math.inf], [0, 0, 0], "c is -inf"),
        ([0, np.nextafter(1, 2), 0], [0, 0, 0], "b = 1.0000000000000002 is outside [-1, 1]"),
        ([0.8, 0.8, 0], [0, 0, 0], "breaks a + b <= 1.5"),
        ([0.6, 0, 0], [-0.5, 0, 0], "a goes from -0.5 to 0.6, beyond its rate limit"),
        ([1, 0, 0], [5, 0, 0], ""),
        ([0, 0], [0, 0, 0], "2 entries for 3 inputs"),
    ],
)
def test_each_limit_is_checked(u, before, said):
    fault = LastCheck(load_problem(PAIR)).fault(np.array(u, float), np.array(before, float))
    assert said in fault and bool(fault) == bool(said)


def spoil(controller, values):
    """Its next steps give these inputs; None for a step's own."""
    step, values = controller.step, list(values)

    def spoilt(*arguments, **options):
        result = step(*arguments, **options)
        if values and (value := values.pop(0)) is not None:
            result.u = np.array([value])
        return result

    controller.step = spoilt


def test_a_rejected_tick_sends_the_safe_input_and_replays(tmp_path, capsys):
    overrides = {"ros.safe_input": -1, "tracking.trajectory": [[0, 0], [1, 0.5]]}
    overrides |= {"tracking.offset_free": True, "ros.delay.actuator": 0.05}
    with RecordingRig(tmp_path / "bag", overrides, SLIDER) as rig:
        spoil(rig.engine.controller, [math.nan, None, None, 5.5, math.inf])
        rig.run(9)
    rejected = [k for k, tick in enumerate(rig.ticks) if tick.status != "optimal"]
    assert rejected == [0, 3, 4] and rig.engine.counts["rejected"] == 3
    assert {(rig.ticks[k].status, *rig.ticks[k].u) for k in rejected} == {("rejected", -1)}
    assert main(["replay", str(tmp_path / "bag"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["identical"] == 9


def test_the_limits_are_those_in_force():
    rig = Rig({"ros.safe_input": 0, "constraints.input_rates": None}, JOINT)
    rig.engine.apply(Change(rig.problem, {"constraints.inputs.q_set": [-0.5, 2]}))
    spoil(rig.engine.controller, [1.5, -0.75])
    assert [rig.send(1, x=[0]).status for _ in range(3)] == ["optimal", "rejected", "optimal"]
