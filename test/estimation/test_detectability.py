"""Sensors that cannot reveal the state are refused, by the names of the states."""

import pytest

from softmpc_ros import Controller, Estimator, load_problem
from softmpc_ros.design.findings.detectability import check_sensors
from softmpc_ros.errors import DesignError
from softmpc_ros.estimation import Timeline
from support.sensed import SPINNING, UNICYCLE, cart_pole, sensed, tanks

TWO_SLIDERS = {"inputs": ["f", "g"], "equations": {"p": "v", "v": "f", "q": "w", "w": "g"}}
CHAIN = {"inputs": ["f"], "equations": {"a": "b", "b": "c", "c": "d", "d": "e", "e": "f"}}


@pytest.mark.parametrize(
    ("problem", "hidden"),
    [
        (lambda: cart_pole(measured=["angle"]), "position, velocity"),
        (lambda: cart_pole(measured=["velocity", "rate"]), "position"),
        (lambda: sensed(TWO_SLIDERS, ["p", "v"]), "q, w"),
        (lambda: sensed(TWO_SLIDERS | {"outputs": {"gap": "p - q"}}, ["gap"]), "p, v, q, w"),
        (lambda: sensed(CHAIN, ["d"]), "a, b, c"),
        (lambda: sensed(UNICYCLE, ["x", "yaw"]), "y"),
        (lambda: sensed(UNICYCLE, ["x"]), "y"),
        (lambda: sensed(SPINNING, ["wx", "wy", "wz"]), "qx, qy, qz"),
    ],
)
def test_the_hidden_states_are_named(problem, hidden):
    problem = problem()
    for use in (Controller, Estimator, Timeline):
        with pytest.raises(DesignError, match=f"estimator.measured: {hidden} cannot be detected"):
            use(problem)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: load_problem("cart_pole"),
        lambda: cart_pole(measured=["position"]),
        lambda: tanks(measured=["h1"]),
        lambda: sensed(CHAIN, ["a"], sample_time=1e-4),
        lambda: sensed(SPINNING, ["qx", "qy", "qz"]),
    ],
)
def test_states_that_show_through_others_or_die_away_need_no_sensor(problem):
    assert check_sensors(problem()) == []


def test_a_state_that_shows_only_in_motion_is_a_warning():
    (warning,) = check_sensors(sensed(UNICYCLE, ["x", "y"]))
    assert warning.startswith("yaw cannot be detected from x, y at the operating point")
