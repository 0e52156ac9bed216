"""Scales stay sane along chains of delays and lags, and at any sample rate."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from softmpc_ros import Controller, load_problem


def delayed(samples, changes=None):
    """A lag with a gain of 12.8 behind a dead time, as in Wood and Berry's column."""
    names = [f"d{k}" for k in range(samples)]
    equations = dict(zip(names, ["u", *names], strict=False))
    equations |= {"a": f"0.94*a + 0.768*{names[-1]}", "b": "0.9*b - 0.3*d0"}
    return load_problem(
        {
            "sample_time": 1,
            "horizon": 30,
            "model": {
                "time": "discrete",
                "states": ["a", "b", *names],
                "inputs": ["u"],
                "equations": equations,
                "outputs": {"y": "a + b"},
            },
            "constraints": {"inputs": {"u": [-0.5, 0.5]}, "outputs": {"y": [-1, 1]}},
            "cost": {"outputs": {"y": 1}, "R": 0, "S": 1},
            "tracking": {"outputs": ["y"], "target": [1]},
        },
        changes,
    )


@pytest.mark.parametrize("samples", [1, 7, 100])
def test_a_delayed_input_has_the_scale_of_the_input(samples):
    assert delayed(samples).state_scale == pytest.approx([6.4, 1.5] + [0.5] * samples)
    given_lambda = delayed(samples, {"formulation.lambda": 100})
    assert given_lambda.state_scale[2:] == pytest.approx(0.5)


@pytest.mark.slow
def test_a_plant_with_dead_time_keeps_its_bound():
    problem = delayed(9)
    controller, x, outputs = Controller(problem), problem.x_op, []
    for _ in range(80):
        x = problem.model.step(x, controller.step(x).u)
        outputs.append(x[0] + x[1])
    assert max(np.abs(outputs)) < 1.001 and outputs[-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("sample_time", [1e-3, 0.1, 1, 3])
@pytest.mark.parametrize("backwards", [0, 1])
def test_a_chain_of_lags_neither_grows_nor_fades(sample_time, backwards):
    """Tanks in series, or a rod that conducts both ways. Either settles at the input's value."""
    A = np.eye(30, k=-1) + backwards * np.eye(30, k=1) - (1 + backwards) * np.eye(30)
    A[-1, -1] = -1
    problem = load_problem(
        {
            "sample_time": sample_time,
            "horizon": 20,
            "model": {
                "states": [f"x{k}" for k in range(30)],
                "inputs": ["u"],
                "A": A.tolist(),
                "B": np.eye(30, 1).tolist(),
            },
            "constraints": {"inputs": {"u": [-2, 2]}},
            "cost": {"Q": {"x29": 1}, "R": 1},
        }
    )
    assert (problem.state_scale > 0.2).all() and (problem.state_scale < 2.01).all()


JOINTS = {
    "speed": {"q": "u"},
    "acceleration": {"q": "w", "w": "10*u"},
    "strong motor": {"q": "w", "w": "300*u"},
    "lagging torque": {"q": "w", "w": "10*t - 0.1*w - sin(q)", "t": "(u - t)/0.02"},
}


@pytest.mark.parametrize(
    "kind, weighted, bounded",
    [(kind, weighted, True) for kind in JOINTS for weighted in (True, False)]
    + [(kind, True, False) for kind in ("speed", "acceleration", "lagging torque")],
)
def test_a_higher_sample_rate_shrinks_no_scale(kind, weighted, bounded):
    def scales(sample_time):
        equations = JOINTS[kind]
        bounds = {"q": [-2, 2] if bounded else None, "w": [-1, 1]}
        problem = {
            "sample_time": sample_time,
            "horizon": 20,
            "model": {"states": [*equations], "inputs": ["u"], "equations": equations},
            "constraints": {
                "states": {name: bounds[name] for name in equations if bounds.get(name)},
                "inputs": {"u": [-1, 1]},
            },
            "cost": {"Q": {"q": 10 * weighted}, "R": 0.1},
        }
        return load_problem(problem).state_scale

    for sample_time in (1e-3, 2.5e-4):
        assert scales(sample_time) == pytest.approx(scales(1e-2), rel=0.3)


@pytest.mark.parametrize("name", ["drone_euler", "drone_quaternion", "swing_up", "discs"])
def test_scales_have_a_limit_as_the_sample_rate_grows(name):
    usual = load(name).sample_time
    fast, faster = (load(name, {"sample_time": usual / k}).state_scale for k in (100, 1000))
    assert faster == pytest.approx(fast, rel=0.5)


def test_seven_joints_have_the_same_scales_at_one_kilohertz():
    file = Path(__file__).parents[2] / "benchmarks" / "problems" / "seven_joints.yaml"
    usual, fast = (load_problem(file, {"sample_time": time}) for time in (0.01, 0.001))
    assert fast.quantity_scale == pytest.approx(usual.quantity_scale)
    assert fast.state_scale[:7] == pytest.approx(2)
