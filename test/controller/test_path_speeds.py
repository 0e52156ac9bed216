"""Paths as planners give them: their speeds, their limits and their orientations."""

from math import pi

import numpy as np
import pytest

from benchmarks.examples.geometry import distances
from softmpc_ros import Controller, SoftMpcError, load_problem
from softmpc_ros.controller.references import Path
from support.field import BASE, HEADING, RAIL, Field, base, controller_for, travel

REVERSES = {"constraints.inputs.v": [-0.8, 0.8]}
CAR = {
    "sample_time": 0.1,
    "horizon": 20,
    "model": {
        "states": ["x", "y", "yaw", "v"],
        "inputs": ["a", "steer"],
        "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "v*tan(steer)/2.5", "v": "a"},
        "angles": ["yaw"],
    },
    "constraints": {"states": {"v": [0, 12]}, "inputs": {"a": [-5, 3], "steer": [-0.5, 0.5]}},
    "cost": {"Q": {"x": 1, "y": 1}, "R": [0.1, 10]},
    "tracking": {"outputs": ["x", "y"]},
}
RACE_LINE = """# 26815e17-df6b-4e1c
# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2
0.0; 0.0; 0.0; 0.1; 0.0; 0.6; 0.0
2.0; 2.0; 0.0; 0.2; 0.0; 0.2; 0.0
3.0; 3.0; 0.0; 0.3; 0.0; 0.0; 0.0
"""


@pytest.mark.thinned
@pytest.mark.parametrize(
    "start", [[1, 0.5, 0], [1, 0.5, 2], [-1, 1.5, 0], [8.9, 0.5, -1], "moved"], ids=str
)
def test_the_speed_is_a_limit_off_the_path_too(start):
    field = base()
    field.controller.set_path([[0, 0], [9, 0]], 0.2)
    if start == "moved":
        field.run(2)
        field.x[1] += 0.5
    else:
        field.x = np.array(start, dtype=float)
    states = field.run(14)
    speeds = field.speeds(states)
    usual, peak = np.median(speeds[speeds > 0.1]), speeds.max()
    assert usual == pytest.approx(0.2, rel=0.1) and peak < 0.35 and abs(field.x[1]) < 0.05
    assert "blocked" not in field.outcomes


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 13, 1])
def test_noise_as_large_as_a_step_leaves_no_slow_base_standing_at_a_corner(seed):
    slow = {"sample_time": 0.05, "horizon": 20, "constraints.inputs.v": [0, 0.22], "cost.S": None}
    field = base(slow | {"constraints.input_rates": None}, seed=seed)
    field.controller.set_path([[0, 0], [1.5, 0], [1.5, 1.5]], 0.2)
    field.run(7.4)
    field.x = np.array([1.56, 0, 0])  # Past the corner, by a jump.
    assert field.run(4)[-1, 1] > 0.2


@pytest.mark.slow
def test_a_car_that_misses_its_goal_does_not_circle_it():
    field = Field(controller_for(CAR, {"tracking.tolerance": 0.3}), [0, 0, 0, 0])
    field.controller.set_target([22.5, 22.5])
    assert travel(field.run(20)[:, 2]) < 2 * pi and abs(field.x[3]) < 0.3
    assert field.outcomes[-1] in ("arrived", "blocked")


@pytest.mark.slow
def test_a_slow_path_still_holds_a_plant_against_a_push():
    controller = controller_for("quadrotor", {"tracking.trajectory": None})
    controller.set_path([[0, 0, 1], [1, 0, 1]], 0.01)
    heavy = load_problem("quadrotor", {"model.parameters.mass": 1.3}).model
    start, hover = controller.design.x_rest, controller.design.u_rest
    field = Field(controller, start, 0.002, 0.025, u=hover, plant=heavy, predicts=True)
    assert np.abs(field.run(6)[:, 2] - 1).max() < 0.1


@pytest.mark.thinned
@pytest.mark.parametrize("spacing", [0.5, 20])
def test_each_row_has_its_speed_and_the_plant_brakes_before_a_slow_zone(spacing):
    field, x = Field(controller_for(CAR), [0, 0, 0, 0]), np.arange(0, 141, spacing)
    field.controller.set_path(np.column_stack([x, 0 * x]), np.where((x >= 60) & (x < 80), 3, 8))
    x, _, _, v = field.run(24).T
    assert v[(x > 60) & (x < 80)] == pytest.approx(3, rel=0.1)
    assert (
        v[(x > 35) & (x < 45) | (x > 110) & (x < 120)] == pytest.approx(8, rel=0.1) and x[-1] > 120
    )


def test_a_limit_and_a_scale_act_on_the_path_in_force():
    field = base()
    controller = field.controller
    controller.set_path([[0, 0], [30, 0]], 0.6)
    for limit, scale, speed in (
        (0.2, 1, 0.2),
        (None, 1, 0.6),
        (None, 0, 0),
        (0.4, 0.5, 0.2),
        (0, 1, 0),
        (5, 1, 0.6),
    ):
        controller.set_speed_limit(limit)
        controller.set_speed_scale(scale)
        change = field.run(3)
        assert field.speeds(field.run(2)).mean() == pytest.approx(speed, rel=0.1, abs=1e-3)
        assert field.outcomes == ["active"] and travel(change[:, 2]) < 0.5
    for bad in (-1, np.nan, np.inf, "slow"):
        for setter in (controller.set_speed_limit, controller.set_speed_scale):
            with pytest.raises(SoftMpcError, match="a finite number from 0"):
                setter(bad)
    assert (controller.speed_limit, controller.speed_scale) == (5, 1)


@pytest.mark.slow
def test_a_bound_that_is_lowered_on_the_way_is_followed_as_well_as_from_the_start():
    turn, slow = np.linspace(0, 2 * pi, 300), {"constraints.inputs.v": [0, 0.3]}
    eight, strays = np.column_stack([2 * np.sin(turn), np.sin(2 * turn)]), []
    for first in (slow, {}):
        field = base(first, x=[0, 0, pi / 4])
        field.controller.set_path(eight, 0.8)
        field.run(2)
        successor = Controller(load_problem("differential_drive", BASE | slow))
        successor.take_over(field.controller)
        field.controller = successor
        strays.append(distances(field.run(20)[:, :2], eight).max())
    assert strays[0] < 0.03 and strays[1] < 0.06  # The plant has to shed 0.5 m/s in a bend.


def planned(points, heading):
    """As NavFn gives it: 5 cm apart, and with no orientation but the last."""
    legs = zip(points, points[1:], strict=False)
    rows = np.vstack(
        [np.linspace(a, b, round(20 * np.hypot(*np.subtract(a, b))), False) for a, b in legs]
    )
    return [*np.column_stack([rows, np.zeros(len(rows))]), [*points[-1], heading]]


def test_only_the_last_orientation_counts_and_else_a_warning_names_the_key():
    route = planned([[0, 0], [0, 1.5], [-1.5, 1.5]], -pi / 2)
    field = base(HEADING | {"tracking.orientations": "last"}, x=[0, 0, pi / 2])
    field.controller.set_path(route)
    states = field.run(20, "arrived")
    assert field.outcomes == ["active", "arrived"] and not field.controller.goal.warning
    assert travel(states[:, 2]) < pi + 1.2 and field.x[2] == pytest.approx(3 * pi / 2, abs=0.1)
    controller = base(HEADING).controller
    controller.set_path(route)
    assert "set tracking.orientations to last" in controller.goal.warning
    controller.set_path(planned([[0, 0], [2, 0]], 1))
    assert not controller.goal.warning


@pytest.mark.parametrize("heading", [-3, pi])
def test_a_base_that_cannot_reverse_turns_round_though_only_the_last_orientation_counts(heading):
    short = {"tracking.orientations": "last", "horizon": 20}  # It sees no further than the turn.
    field = base(HEADING | short, x=[0, 0, heading])
    field.controller.set_path(planned([[0, 0], [2, 0]], 0))
    states = field.run(15, "arrived")
    assert field.outcomes[-1] == "arrived" and np.cos(states[45, 2]) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("start", [[0, 0, pi], [0, 0, -2], [-2, 1, 2.5]], ids=str)
def test_a_base_that_may_reverse_turns_round_if_it_prefers_forwards(start):
    field = base(HEADING | REVERSES | {"tracking.orientations": "forwards"}, x=start)
    field.controller.set_path(planned([[0, 0], [3, 0]], 0))
    states = field.run(20, "arrived")
    moves = np.diff(states[:, :2], axis=0)
    ahead = moves[:, 0] * np.cos(states[1:, 2]) + moves[:, 1] * np.sin(states[1:, 2])
    assert field.outcomes == ["active", "arrived"] and -ahead[ahead < 0].sum() < 0.1


def test_a_velocity_adds_no_length_though_the_model_has_a_spring():
    problem = load_problem("mass_spring_damper", {"tracking.outputs": ["position", "velocity"]})
    assert Path(problem, [[0, 0], [1, 4], [2, 0]], 1).length == pytest.approx(2)


def test_a_race_line_is_read_with_its_speeds_and_stored_with_them(tmp_path):
    (tmp_path / "line.csv").write_text(RACE_LINE)
    changes = {"tracking.path": str(tmp_path / "line.csv"), "tracking.speed": "vx_mps"}
    problem = load_problem("differential_drive", changes)
    assert problem.tracking.path.tolist() == [[0, 0], [2, 0], [3, 0]]
    assert (
        load_problem("differential_drive", changes | {"tracking.speed": "vx"}).tracking.speed == 0.6
    )
    with pytest.raises(SoftMpcError, match="no column has the title 'speed'"):
        load_problem("differential_drive", changes | {"tracking.speed": "speed"})
    (tmp_path / "line.csv").unlink()
    field = Field(Controller(load_problem(problem.to_dict())), [0, 0, 0])
    states = field.run(7)
    x, speeds = states[1:, 0], field.speeds(states)
    assert speeds[(x > 1.1) & (x < 1.4)].mean() == pytest.approx(0.6, rel=0.1)
    assert speeds[x > 2].mean() == pytest.approx(0.2, rel=0.1)


def test_a_unit_at_the_end_of_a_title_is_checked(tmp_path):
    (tmp_path / "move.csv").write_text("t_ms,q_rad\n0,0\n1000,1\n")
    with pytest.raises(SoftMpcError, match="the time is in ms"):
        load_problem(RAIL, {"tracking.trajectory": str(tmp_path / "move.csv")})


@pytest.mark.parametrize(
    ("speed", "words"),
    [
        ([1, 1], "3 rows, and speeds of the shape"),
        ([1, 0, 1], "0 in row 1"),
        ([1, 1, np.nan], "nan in row 2"),
    ],
)
def test_a_bad_speed_is_named(speed, words):
    with pytest.raises(SoftMpcError, match=words):
        controller_for(RAIL).set_path([0, 1, 2], speed)
