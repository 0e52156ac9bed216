"""Goals end: the plant arrives and stands, stops when told, or says that it is blocked."""

from dataclasses import FrozenInstanceError
from math import pi

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from softmpc_ros import Controller, SoftMpcError, load_problem
from softmpc_ros.simulation import samples
from support.field import BASE, HEADING, RAIL, Field, base, controller_for, travel

SEEDS = pytest.mark.parametrize("seed", range(3))
CAR = load("car").to_dict()
# For each: its changes, a start, a goal, the noise, the lag, and the seconds to get up to speed.
BALANCING = {
    "cart_pole": ({"tracking.tolerance": 0.05}, [-0.6, 0, 0, 0], [0.6], 0.003, 0.01, 0.6),
    "arm": ({"tracking.path": None}, [1.363, -1.236, 0, 0], [0.7, 0.3], 0.002, 0.01, 0.12),
    "quadrotor": (
        {"tracking.trajectory": None},
        [0, 0, 1, 0, 0, 0, 1, 0, 0, 0],
        [4, 2, 2],
        0.005,
        0.025,
        0.9,
    ),
}


def balancing(name, mistakes=None):
    changes, start, goal, noise, lag, _ = BALANCING[name]
    controller = controller_for(name, changes)
    controller.set_target(goal)
    plant = load_problem(name, mistakes).model if mistakes else None
    return Field(
        controller, start, noise, lag, u=controller.design.u_rest, plant=plant, predicts=True
    )


def tracked(field, states):
    values, indices = field.problem.model.quantity_values, list(field.problem.tracking.indices)
    return np.array([values(x, field.acting)[indices] for x in states])


@SEEDS
@pytest.mark.thinned
@pytest.mark.parametrize("goal", ["path", "ahead", "aside"])
def test_a_base_arrives_at_the_first_try_and_stands_for_a_minute(goal, seed):
    field, end = base(seed=seed), [1, 1] if goal == "aside" else [2, 0]
    if goal == "path":
        field.controller.set_path([[0, 0], end])
    else:
        field.controller.set_target(end)
    way = field.run(9, "arrived")
    assert field.outcomes == ["active", "arrived"] and field.speeds(way)[-1] < 0.06
    assert travel(way[:, 2]) < (2.5 if goal == "aside" else 0.6)
    rest = field.run(60)
    assert field.outcomes == ["arrived"] and not any(step.stalled for step in field.steps)
    assert travel(rest[:, 2]) < 0.05 and np.abs(rest[:, :2] - end).max() < 0.05


def test_a_base_sets_off_again_only_if_it_is_really_moved_or_sent_elsewhere():
    field, random = base(), np.random.default_rng(0)
    controller = field.controller
    controller.set_target([0.01, 0])
    field.run(2)
    controller.step(field.x + [5, 0, 0])  # One wild reading.
    field.x[1] += 0.06
    for _ in range(20):  # As a localiser corrects a goal's frame.
        controller.set_target(0.005 * random.normal(size=2))
        assert travel(field.run(0.3)) < 0.01 and field.outcomes == ["arrived"]
    field.x[0] -= 0.4
    field.run(9)
    assert field.outcomes[-2:] == ["active", "arrived"] and np.abs(field.x[:2]).max() < 0.06
    ahead = field.x[:2] + 0.09 * np.array([np.cos(field.x[2]), np.sin(field.x[2])])
    controller.set_target(ahead)
    field.run(5)
    assert field.outcomes == ["active", "arrived"] and np.abs(field.x[:2] - ahead).max() < 0.05


@pytest.mark.slow
def test_a_path_that_is_sent_again_leaves_the_base_standing_and_a_loop_is_driven():
    field = base()
    for _ in range(16):
        field.controller.set_path([[0, 0], [1, 0]])
        states = field.run(0.7)
    assert field.outcomes[-1] == "arrived" and travel(states) < 0.01
    turn = np.linspace(0, 2 * pi, 50)
    field.controller.set_path(field.x[:2] + 0.6 * np.column_stack([np.sin(turn), 1 - np.cos(turn)]))
    assert field.run(15, "arrived")[:, 1].max() > 1.1 and field.outcomes == ["active", "arrived"]


@SEEDS
@pytest.mark.thinned
@pytest.mark.parametrize("reverses", [False, True])
@pytest.mark.parametrize("goal", ["set point", "sparse path", "planner's path"])
def test_a_final_heading_takes_little_more_than_the_turn_that_it_needs(goal, reverses, seed):
    field = base(HEADING | ({"constraints.inputs.v": [-0.5, 0.8]} if reverses else {}), seed=seed)
    end = [2, 0, pi / 2]
    if goal == "set point":
        field.controller.set_target(end)
    else:
        along = [0, 2] if goal == "sparse path" else np.arange(0, 2, 0.05)
        field.controller.set_path([*([x, 0, 0] for x in along), end])
    states = np.vstack([field.run(14, "arrived"), field.run(5)])
    assert field.outcomes == ["arrived"] and travel(states[:, 2]) < 2.5
    assert (np.abs(field.x - end) < [0.06, 0.06, 0.1]).all()


@pytest.mark.slow
def test_a_heading_with_no_tolerance_holds_up_no_arrival_and_is_still_reached():
    field = base(HEADING | {"tracking.tolerance": {"x": 0.05, "y": 0.05}})
    field.controller.set_target([1, 0, 2])
    assert field.run(8, "arrived")[-1, 2] < 1.5 and field.run(9)[-1, 2] == pytest.approx(2, abs=0.1)
    assert travel(field.run(20)[:, 2]) < 0.05 and field.outcomes == ["arrived"]


@pytest.mark.slow
def test_a_car_parks_and_stands():
    controller = controller_for(CAR, {"tracking.tolerance": [0.1, 0.1, 0.1]})
    controller.set_target([0, 0.5, 0])
    field = Field(controller, [0, 0, 0], lag=0.07)
    field.run(20, "arrived")
    assert travel(field.run(10)) < 0.05 and field.outcomes == ["arrived"]
    assert np.abs(field.x - [0, 0.5, 0]).max() < 0.11


def test_a_plant_that_stands_by_itself_stops_chasing_noise_and_one_that_drifts_is_held():
    efforts = {}
    for tolerance in (None, 0.05):
        controller = controller_for(RAIL, {"tracking.tolerance": tolerance})
        controller.set_target([1])
        field = Field(controller, [0], noise=0.005, lag=0.05)
        field.run(5)
        field.run(10)
        efforts[tolerance] = np.std([step.u for step in field.steps])
    assert efforts[0.05] < 0.01 * efforts[None] and field.outcomes == ["arrived"]
    field.plant = load_problem(RAIL, {"model.equations.q": "v + 0.03"}).model
    states = field.run(20)
    assert field.outcomes == ["arrived"] and np.abs(states - 1).max() < 0.05
    assert np.ptp(states[100:]) < 0.02


def test_without_a_tolerance_it_converges_exactly_and_says_so():
    controller = controller_for(RAIL, {"tracking.tolerance": None})
    controller.set_target([1])
    field = Field(controller, [0], noise=0, lag=0.05)
    states = field.run(8)
    assert abs(field.x[0] - 1) < 1e-6 and field.outcomes[0] == "active"
    said = np.array([step.goal == "arrived" for step in field.steps])
    assert said[-1] and np.abs(states[:-1][said] - 1).max() < 2e-3


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("name", "mistakes"),
    [("cart_pole", None), ("arm", None), ("quadrotor", {"model.parameters.mass": 1.23})],
)
def test_an_unstable_plant_arrives_and_goes_on_balancing(name, mistakes):
    field, goal = balancing(name, mistakes), BALANCING[name][2]
    field.run(6, "arrived")
    states = field.run(200 * field.problem.sample_time)
    assert field.outcomes == ["arrived"]
    assert (np.abs(tracked(field, states) - goal) < field.problem.tracking.tolerance).all()


@SEEDS
@pytest.mark.thinned
@pytest.mark.parametrize("tolerance", [0.05, None])
@pytest.mark.parametrize("speed", [0.5, 0.8])
def test_a_base_brakes_within_its_limits_and_stays_with_no_pirouette(speed, tolerance, seed):
    field = base({} if tolerance else {"tracking.tolerance": None}, seed=seed)
    field.controller.set_path([[0, 0], [9, 0]], speed)
    field.run(3)
    before = field.steps[-1].u
    field.controller.stop()
    states = field.run(3, "stopped")
    commands = np.array([before, *(step.u for step in field.steps)])
    assert field.outcomes == ["active", "stopped"] and field.speeds(states)[-1] < 0.02
    assert (np.abs(np.diff(commands, axis=0)) <= [0.1, 0.4]).all()
    assert states[-1, 0] - states[0, 0] < speed**2 / 2 + 0.3 * speed and travel(states[:, 2]) < 0.3
    field.x[1] += 1  # It is carried off, and must not drive back.
    assert travel(field.run(10)) < 0.01 and field.outcomes == ["stopped"]


@pytest.mark.thinned
@pytest.mark.parametrize("name", BALANCING)
def test_an_unstable_plant_stops_and_does_not_come_back(name):
    field = balancing(name)
    tolerance = field.problem.tracking.tolerance
    field.run(BALANCING[name][-1])
    field.controller.stop()
    way = tracked(field, field.run(4, "stopped"))
    assert field.outcomes == ["active", "stopped"]
    along = (way - way[0]) @ (way[-1] - way[0]) / np.linalg.norm(way[-1] - way[0])
    assert along[-1] > 2 * tolerance.max() and along.max() < along[-1] + 2 * tolerance.max()
    rest = tracked(field, field.run(100 * field.problem.sample_time))
    assert field.outcomes == ["stopped"] and (np.abs(rest - way[-1]) < tolerance).all()


@pytest.mark.thinned
@pytest.mark.parametrize("outputs", [["x"], ["x", "v"], ["v"]], ids=str)
def test_a_stop_brings_speeds_to_zero_though_it_takes_several_horizons(outputs):
    barge = {
        "sample_time": 0.1,
        "horizon": 10,
        "model": {"states": ["x", "v"], "inputs": ["a"], "equations": {"x": "v", "v": "a"}},
        "constraints": {"inputs": {"a": [-1, 1]}},
        "cost": {"Q": dict.fromkeys(outputs, 10), "R": 0.1},
        "tracking": {"outputs": outputs},
    }
    field = Field(controller_for(barge), [0, 3], noise=0.005, lag=0.05, predicts=True)
    field.controller.stop()
    states = np.vstack([field.run(8, "stopped"), field.run(3)])
    assert field.outcomes == ["stopped"] and abs(field.x[1]) < 0.05
    assert field.x[0] == pytest.approx(states[:, 0].max(), abs=0.1) and field.x[0] < 5.5


@pytest.mark.slow
def test_a_filter_of_forces_cannot_brake_and_does_not_claim_to_have_stopped():
    cart = {
        "sample_time": 0.1,
        "horizon": 5,
        "model": {"states": ["x", "v"], "inputs": ["a"], "equations": {"x": "v", "v": "a"}},
        "constraints": {"states": {"x": [-9, 9], "v": [-1, 1]}, "inputs": {"a": [-2, 2]}},
        "cost": {"outputs": {"a": 1}, "R": 1e-4},
        "tracking": {"outputs": ["a"]},
    }
    field = Field(controller_for(cart), [0, 0.5], noise=0.001, lag=0.05)
    field.controller.stop()
    assert field.run(5)[-1, 1] == pytest.approx(0.5, abs=0.02) and field.outcomes == ["active"]


@pytest.mark.slow
def test_a_stop_outlasts_a_new_controller_and_begins_anew_after_a_reset():
    field = Field(controller_for(RAIL), [0], noise=0.002, lag=0.05)
    field.controller.set_path([0, 5], 0.5)
    field.run(1)
    field.controller.stop()
    field.run(0.2)
    goal, successor = field.controller.goal, Controller(load_problem(RAIL, {"cost.R": 0.2}))
    successor.take_over(field.controller)
    field.controller = successor
    field.run(3)
    assert successor.goal == goal and field.outcomes[-1] == "stopped" and field.x[0] < 0.7
    field.x[0] = -1
    successor.reset()
    assert np.ptp(field.run(3)) < 0.02 and field.outcomes == ["active", "stopped"]


@pytest.mark.slow
@SEEDS
@pytest.mark.parametrize("cause", ["wall", "wall across a path", "wheels slip"])
def test_a_base_that_will_not_arrive_says_so_and_goes_on_when_it_can(cause, seed):
    field = base(
        {"model.outputs.clearance": "obstacle_x - x", "constraints.inputs.v": [-0.5, 0.8]},
        seed=seed,
    )
    controller, free = field.controller, field.plant
    if cause == "wheels slip":
        field.plant = load_problem(
            "differential_drive", {"model.equations": {"x": "0*v", "y": 0, "yaw": 0}}
        ).model
    else:
        controller.set_signal("obstacle_x", 1)
    if cause == "wall":
        controller.set_target([1.5, 0])
    else:
        controller.set_path([[0, 0], [1.5, 0]])
    field.run(25, "blocked")
    assert field.outcomes == ["active", "blocked"] and controller.progress.outcome == "blocked"
    controller.set_signal("obstacle_x", 100)
    field.plant = free
    field.run(15, "arrived")
    assert field.outcomes[-2:] == ["active", "arrived"]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.04, 0])
def test_a_base_that_is_slowed_or_paused_is_not_blocked(scale):
    field = base()
    field.controller.set_path([[0, 0], [9, 0]])
    field.controller.set_speed_scale(scale)
    field.run(17)
    assert field.outcomes == ["active"]


@pytest.mark.slow
def test_a_pause_holds_a_plant_that_drifts_and_turns_no_base_round():
    drifting = load_problem(RAIL, {"model.equations.q": "v + 0.1"}).model
    rail, robot = Field(controller_for(RAIL), [0], 0.002, 0.05, plant=drifting), base()
    rail.controller.set_path([0, 9], 0.5)
    robot.controller.set_trajectory([0, 20], [[0, 0], [10, 0]])
    for field in (rail, robot):
        field.run(3)
        field.controller.set_speed_scale(0)
        braking = field.run(2)
        assert np.ptp(field.run(8)[:, 0]) < 0.01 and field.outcomes == ["active"]
    assert travel(braking[:, 2]) < 0.3


def test_a_stream_of_targets_that_runs_ahead_is_not_blocked():
    field = Field(controller_for(RAIL), [0], 0.002, 0.05)
    for k in range(200):
        field.controller.set_target([0.2 + 0.024 * k])
        field.run(0.05)
        assert field.outcomes == ["active"]


@pytest.mark.slow
@pytest.mark.parametrize("yaw", [2.0, 2.3, 2.9, -2.5])
@pytest.mark.parametrize("goal", ["path", "set point"])
def test_a_base_that_faces_away_turns_at_once_and_is_not_blocked_meanwhile(goal, yaw):
    field = base({"horizon": 20}, x=[0, 0, yaw])
    if goal == "path":
        field.controller.set_path([[0, 0], [9, 0]])
    else:
        field.controller.set_target([0.8, 0])
    assert field.run(4.5)[-1, 0] > 0.3 and "blocked" not in field.outcomes


def test_a_plant_that_gets_no_nearer_is_blocked_though_it_never_rests():
    controller = controller_for(RAIL)
    controller.set_target([1])
    outcomes = [controller.step([0.3 * np.sin(k / 5)]).goal for k in range(200)]
    assert (outcomes[90], outcomes[-1]) == ("active", "blocked")
    assert controller.step([0.9]).goal == "active"


def test_a_plant_that_cycles_in_step_with_the_window_is_not_stalled():
    day = [(0, 0.1), (6, 0.1), (8, 0.3), (12, 0.15), (16, 0.15), (18, 0.4), (21, 0.4)]
    prices = [[24 * k + hour, price] for k in range(5) for hour, price in day]
    battery = {
        "sample_time": 1,
        "horizon": 24,
        "model": {
            "states": ["E"],
            "inputs": ["P"],
            "signals": {"price": 0.2},
            "equations": {"E": "P"},
            "outputs": {"bill": "P + 100*price"},
        },
        "constraints": {"states": {"E": [1, 10]}, "inputs": {"P": [-3, 3]}},
        "cost": {"outputs": {"bill": 0.005}, "R": 1e-6},
        "tracking": {"outputs": ["bill"], "target": 0},
        "simulation": {"x0": [1], "steps": 96, "signals": {"price": prices}},
    }
    steps = [sample.step for sample in samples(Controller(load_problem(battery)))]
    assert np.ptp([step.x[0] for step in steps]) > 8 and not any(step.stalled for step in steps)


@pytest.mark.slow
@SEEDS
@pytest.mark.parametrize("orientations", ["all", "last", "forwards"])
def test_after_any_orders_and_readings_a_base_arrives_and_a_reset_forgets_them(orientations, seed):
    changes, random = HEADING | {"tracking.orientations": orientations}, np.random.default_rng(seed)

    def first_inputs():
        field = base(changes)
        field.controller.set_path([[0, 0.3, 0], [1, 0.3, 1]])
        field.run(1.5)
        return [step.u for step in field.steps]

    def rows():
        return field.x + random.choice([0, 0.1, 2]) * random.normal(size=(random.integers(1, 5), 3))

    before, field = first_inputs(), base(changes)
    controller = field.controller
    orders = (
        controller.stop,
        controller.hold,
        controller.reset,
        lambda: controller.set_target(rows()[0]),
        lambda: controller.set_path(points := rows(), random.uniform(0.1, 1, len(points))),
        lambda: controller.set_trajectory(range(len(points := rows())), points, 0 * points),
        lambda: controller.set_speed_scale(random.choice([0, 1e-9, 0.5, 3])),
        lambda: controller.set_speed_limit(random.choice([None, 0, 0.1])),
        lambda: controller.step(field.x + random.choice([3, 1e6, 1e300]) * random.normal(size=3)),
    )
    for _ in range(60):
        random.choice(orders)()
        field.run(0.1 * random.integers(1, 4))
        assert np.isfinite([*field.x, *controller.progress.wanted, *controller.target]).all()
    controller.set_target(field.x + [0.5 * np.cos(field.x[2]), 0.5 * np.sin(field.x[2]), 0])
    field.run(20, "arrived")
    assert field.outcomes[-1] == "arrived"
    np.testing.assert_array_equal(first_inputs(), before)


def test_each_goal_has_an_id_and_a_refused_one_changes_nothing():
    controller, goals = controller_for(RAIL), []
    for order in (
        lambda: controller.set_target([1]),
        lambda: controller.set_path([0, 2], 1),
        lambda: controller.set_trajectory([0, 2], [0, 1]),
        controller.stop,
        controller.hold,
    ):
        order()
        assert controller.progress.error is None
        step, goal = controller.step([0]), controller.goal
        with pytest.raises(SoftMpcError, match="NaN"):
            controller.set_path([0, np.nan], 1)
        progress = controller.progress
        assert controller.goal is goal and (progress.goal, progress.outcome) == (goal.id, step.goal)
        goals.append(goal)
    assert [goal.kind for goal in goals] == ["set_point", "path", "trajectory", "stop", "hold"]
    assert (np.diff([goal.id for goal in goals]) > 0).all()
    with pytest.raises(FrozenInstanceError):
        goals[0].id = 0
    with pytest.raises(SoftMpcError, match="Add a `tracking` section"):
        controller_for("mass_spring_damper").stop()


def test_progress_has_the_length_left_the_clock_and_the_short_way_round():
    field = base(HEADING)
    controller = field.controller
    controller.set_path([[0, 0, 0], [3, 0, 0], [3, 0, 2]])
    field.run(2)
    assert controller.progress.remaining == pytest.approx(3 - field.x[0], abs=0.1)
    assert controller.progress.velocity == pytest.approx([0.5, 0, 0])
    controller.set_trajectory([0, 4], [[0, 0, 3], [2, 0, 3]])
    controller.set_speed_scale(0.5)
    for _ in range(11):
        controller.step([0, 0, -3])
    progress = controller.progress
    assert (progress.time, progress.duration) == pytest.approx((0.5, 4))
    assert progress.velocity == pytest.approx([0.25, 0, 0])
    assert progress.error == pytest.approx([0.25, 0, 6 - 2 * pi])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tracking.tolerance": {"z": 1}}, "tracking.tolerance.z: unknown name"),
        ({"tracking.tolerance": [0.1, 0]}, "each above 0"),
        ({"tracking.tolerance": [0.1]}, "expected 2 entries"),
        ({"tracking.orientations": "forwards"}, "one heading of model.angles"),
        ({"tracking.speed": [1, 2]}, "a list needs tracking.path"),
        ({"tracking.speed": -1}, "greater than 0"),
    ],
)
def test_a_bad_key_is_named(changes, words):
    with pytest.raises(SoftMpcError, match=words):
        load_problem("differential_drive", BASE | changes)
