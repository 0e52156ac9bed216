"""What trajectories, paths and forecasts give as the rows ahead, with no solver in the loop."""

import tracemalloc
from math import pi

import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.controller.references import MAX_ROWS, Forecasts, Path, Trajectory
from softmpc_ros.errors import SoftMpcError, StateError

BASE = {
    "sample_time": 0.1,
    "horizon": 20,
    "model": {
        "states": ["x", "y", "yaw", "v"],
        "inputs": ["a", "w"],
        "equations": {"x": "v*cos(yaw)", "y": "v*sin(yaw)", "yaw": "w", "v": "a"},
        "angles": ["yaw"],
        "signals": {"wind": 1, "load": 2},
    },
    "cost": {"Q": 1, "R": 1},
    "tracking": {"outputs": ["x", "y"]},
}
TURN = np.linspace(0, 2 * pi, 200)
EIGHT = np.column_stack([2 * np.sin(TURN), np.sin(2 * TURN)])
SQUARE = [[0, 0], [2, 0], [2, 0], [2, 2], [0, 2], [0, 0]]


def tracking(*outputs, **changes):
    return load_problem(BASE, {"tracking.outputs": list(outputs or "xy"), **changes})


def body():
    states = ["qw", "qx", "qy", "qz"]
    model = {"states": states, "inputs": ["r"], "A": np.zeros((4, 4)), "B": [0, 0, 0, 1]}
    return tracking(*states, model={**model, "quaternions": [states]})


def follow(path, start, ticks=2000):
    """The rows that a plant passes which always gets to the next row."""
    passed = [np.array(start, dtype=float)]
    while not path.ended and len(passed) <= ticks:
        passed.append(path.preview(passed[-1], None, 21)[1])
    return np.array(passed)


def test_a_trajectory_is_interpolated_and_holds_at_both_ends():
    trajectory = Trajectory(tracking("x"), [0.1, 0.3], [1, 3])
    assert trajectory.preview(np.zeros(1), None, 5).ravel() == pytest.approx([1, 1, 2, 3, 3])
    assert trajectory.preview(np.zeros(1), None, 3).ravel() == pytest.approx([1, 2, 3])
    assert not trajectory.ended and trajectory.goal.tolist() == [3]
    trajectory.seek(7)
    assert trajectory.ended and trajectory.preview(np.zeros(1), None, 2).ravel().tolist() == [3, 3]


def test_an_angle_takes_the_short_way_on_the_plants_turn_unless_its_bounds_forbid():
    rows = Trajectory(tracking("yaw"), [0, 0.2], [3, -3]).preview(np.array([3 + 4 * pi]), None, 3)
    assert rows.ravel() == pytest.approx(np.array([3, pi, 2 * pi - 3]) + 4 * pi)
    joint = tracking("yaw", constraints={"states": {"yaw": [-3.1, 3.1]}})
    rows = Trajectory(joint, [0, 0.2], [3, -3]).preview(np.array([-3.0]), None, 3)
    assert rows.ravel() == pytest.approx([3, 0, -3])


def test_quaternions_keep_unit_length_and_the_plants_sign():
    given = [[2, 0, 0, 0], [-(0.5**0.5), 0, 0, -(0.5**0.5)]]
    rows = Trajectory(body(), [0, 0.2], given).preview(np.array([-1.0, 0, 0, 0]), None, 3)
    halves = np.array([0, pi / 8, pi / 4])
    assert rows[:, [0, 3]] == pytest.approx(-np.column_stack([np.cos(halves), np.sin(halves)]))


@pytest.mark.parametrize(
    "points",
    [EIGHT, SQUARE, [[0, 0], [2, 0], [0, 0]], np.repeat(EIGHT, 3, axis=0), [*SQUARE, *SQUARE]],
    ids=["crossing", "sparse", "back", "repeated", "two laps"],
)
def test_a_path_is_followed_in_order_at_its_speed(points):
    passed = follow(Path(tracking(), points, 0.5), points[0])
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    along = 0.05 * np.arange(len(passed))
    expected = np.column_stack([np.interp(along, knots, column) for column in np.transpose(points)])
    assert passed == pytest.approx(expected, abs=0.02) and along[-1] >= knots[-1] - 0.02


def test_speed_is_that_of_the_positions_and_a_turn_on_the_spot_takes_time():
    points = [[0, 0, 0, 0], [1, 0, 0, 5], [1, 0, pi / 2, 5], [1, 1, pi / 2 + 0.3, 0]]
    passed = follow(Path(tracking("x", "y", "yaw", "v"), points, 0.5), points[0])
    moves = np.linalg.norm(np.diff(passed[:, :2], axis=0), axis=1)
    assert moves[:20] == pytest.approx(0.05, abs=1e-3) and moves[25:44] == pytest.approx(0.05, 0.02)
    assert moves[20:25] == pytest.approx(0, abs=1e-3) and passed[-1] == pytest.approx(points[-1])


def test_a_path_of_angles_alone_has_its_speed_in_radians():
    passed = follow(Path(tracking("yaw"), [3, -3], 0.5), [3])
    assert np.diff(passed[:5, 0]) == pytest.approx(0.05)
    assert passed[-1] == pytest.approx([2 * pi - 3])


def test_a_path_waits_for_a_plant_that_is_held_up():
    path = Path(tracking(), SQUARE, 0.5)
    there = follow(path, [0, 0], 10)[-1]
    for _ in range(500):
        rows = path.preview(there, None, 21)
    assert rows[0] == pytest.approx(there, abs=0.25) and not path.ended


@pytest.mark.parametrize(
    ("start", "progress"),
    [
        ([0, 0], 0),
        ([0, 0.3], 0),
        ([1, 0.2], 1),
        ([2.1, 1.5], 3.5),
        ([-5, -5], 0),
        ([0.1, 0.2], 0.1),
        ([1, 1], 0),
    ],
)
def test_a_path_is_joined_where_it_first_comes_near(start, progress):
    path = Path(tracking(), SQUARE, 0.5)
    path.join(np.array(start, dtype=float))
    assert path.progress == pytest.approx(progress)


def test_a_path_that_is_sent_again_goes_on_from_the_same_lap():
    problem, laps = tracking(), [*SQUARE, *SQUARE]
    path = Path(problem, laps, 0.5)
    there = follow(path, [0, 0], 180)[-1]
    for points, progress in ((laps, 9), (laps[1:], 7)):
        again = Path(problem, points, 0.5, replaces=path)
        again.join(there)
        assert again.progress == pytest.approx(progress, abs=0.1)


@pytest.mark.parametrize(("points", "progress"), [(SQUARE, 0), (SQUARE[:-1], 6)])
def test_a_path_that_is_sent_again_after_its_end_begins_anew_only_if_it_is_a_loop(points, progress):
    path = Path(tracking(), points, 0.5)
    there = follow(path, [0, 0])[-1]
    again = Path(tracking(), points, 0.5, replaces=path)
    again.join(there)
    assert again.progress == pytest.approx(progress, abs=0.1)


def test_a_moved_path_keeps_its_progress():
    path = Path(tracking(), [[0, 0], [4, 0]], 0.5)
    follow(path, [0, 0], 20)
    path.move(np.eye(2), [1, 0])
    path.move([[0, -1], [1, 0]], [5, 0])
    assert path.preview(np.array([5, 2.0]), None, 2) == pytest.approx(np.array([[5, 2], [5, 2.05]]))
    assert path.goal == pytest.approx([5, 5])


def test_a_single_point_is_a_path():
    path = Path(tracking(), [[1, 2], [1, 2]], 0.5)
    assert path.preview(np.zeros(2), None, 2).tolist() == [[1, 2], [1, 2]] and path.ended


def test_a_tick_makes_no_array_as_long_as_the_reference():
    problem, along = tracking(), np.linspace(0, 100, 200_000)
    rows, planned = np.column_stack([along, along]), np.outer(np.arange(21) / 30, np.ones(6))
    path, trajectory = Path(problem, rows, 0.5), Trajectory(problem, along, rows)
    path.join(rows[0])
    tracemalloc.start()
    for reference in (path, trajectory):
        reference.preview(rows[0], planned, 21)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(along) / 4


def test_a_forecast_counts_from_the_next_preview_and_a_value_ends_it():
    forecasts = Forecasts(tracking())
    assert forecasts.preview(2).tolist() == [[1, 2], [1, 2]]
    forecasts.set("load", [0, 4], [0, 0.2])
    assert forecasts.preview(4)[:, 1] == pytest.approx([0, 2, 4, 4])
    assert forecasts.values == pytest.approx([1, 2])
    forecasts.set("load", 7)
    assert forecasts.preview(2).tolist() == [[1, 7], [1, 7]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("lode", 1), "Unknown signal 'lode'. Did you mean 'load'"),
        (("load", np.nan), "load is NaN"),
        (("load", "heavy"), "must be numbers"),
        (("load", [1, 2]), "Give their times too"),
        (("load", [1, 2], [1, 0]), "out of order"),
        (("load", [1, 2], [0]), "1 times for 2 rows"),
        (("load", [], []), "is empty"),
    ],
)
def test_a_bad_signal_is_named_and_changes_nothing(arguments, words):
    forecasts = Forecasts(tracking())
    with pytest.raises(StateError, match=words):
        forecasts.set(*arguments)
    assert forecasts.preview(3).tolist() == [[1, 2]] * 3


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda p: Path(p, [], 1), "The path is empty"),
        (lambda p: Path(p, [[0, 0], [1, np.nan]], 1), "y is NaN in row 1"),
        (lambda p: Path(p, [[0, 0], [1]], 1), "rows of one length"),
        (lambda p: Path(p, [[0, 0, 0]], 1), r"rows of 2 values \(x, y\)"),
        (lambda p: Path(p, np.zeros((MAX_ROWS + 1, 2)), 1), "the limit is 1000000"),
        *((lambda p, v=v: Path(p, SQUARE, v), "speed") for v in (0, -1, np.nan, np.inf, None)),
        (lambda p: Trajectory(p, [0, 2, 1], np.zeros((3, 2))), "1 in row 2 follows 2"),
        (lambda p: Trajectory(p, [0, 0], np.zeros((2, 2))), "out of order"),
        (lambda p: Trajectory(p, [0, np.inf], np.zeros((2, 2))), "time is inf"),
        (lambda p: Trajectory(body(), [0], [0, 0, 0, 0]), "quaternion is zero"),
        (lambda p: Path(load_problem("pendulum"), SQUARE, 1), "Add a `tracking` section"),
    ],
)
def test_a_bad_reference_is_named(make, words):
    with pytest.raises(SoftMpcError, match=words):
        make(tracking())
