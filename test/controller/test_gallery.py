"""The gallery's problems in closed loop, each against the value that is right for it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.gallery.__main__ import main
from benchmarks.gallery.catalogue import FOLDER, KICKS, NAMES, load
from benchmarks.gallery.loops import Loop, ordinary, ours
from benchmarks.gallery.tables import TABLES, Contest
from softmpc_ros import Controller
from softmpc_ros.errors import StateError

QUATERNION = {"model.quaternions": [["qw", "qx", "qy", "qz"]]}


def run(name, changes=None):
    loop = ours(Controller(load(name, changes)))
    assert loop.share_optimal() == 1
    return loop


@pytest.mark.parametrize("name", NAMES)
def test_a_calm_loop_needs_no_backup_and_raises_no_alarm(name):
    controller = Controller(load(name))
    loop = ours(controller)
    assert loop.share_optimal() >= 0.98 and controller.design.warnings == ()
    assert loop.worst_violation() < 1e-3
    assert not any(step.stalled for step in loop.steps[-10:])
    assert not any(step.clipped for step in loop.steps) or name == "masses"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_calm_loop_is_level_with_ordinary_mpc(name):
    assert Contest(name).calm().misses == []


def test_the_tables_show_misses_and_the_rivals_loops_are_kept(tmp_path, capsys, monkeypatch):
    def rows(*more):
        main(["cruise", "--rivals", str(tmp_path), *more])
        lines = capsys.readouterr().out.splitlines()
        return [line.split("|")[2:-1] for line in lines if line.startswith("| `cruise`")]

    first = calm, noisy, _ = rows()
    assert float(calm[1]) == float(noisy[0]) == 1 and calm[-1].strip() == noisy[-1].strip() == ""
    monkeypatch.delattr("benchmarks.gallery.loops.Ordinary")
    assert rows() == first
    (slow,) = rows("--table", "calm", "--set", "cost.R=1e3", "--plots", str(tmp_path))
    assert "cost" in slow[-1] and (tmp_path / "cruise-calm.png").exists()


def test_the_page_has_every_problem_in_every_table():
    page = (FOLDER.parents[2] / "docs" / "gallery.md").read_text()
    for table in TABLES.values():
        rows = page.partition(f"{table.head()}\n")[2].partition("\n\n")[0].splitlines()
        assert [row.split("`")[1] for row in rows] == NAMES


def test_a_battery_earns_what_it_does_under_ordinary_mpc():
    def earned(loop):
        power, bill = loop.quantities()[:, 1:].T
        return -np.sum((bill - power) / 100 * power + 0.005 * power**2)

    controller = Controller(load("battery"))
    theirs = earned(ordinary(controller.problem, controller.design, False))
    assert theirs > 7 and earned(ours(controller)) > theirs / 1.05


def test_a_cart_at_its_wall_is_close_to_ordinary_mpc_calm_and_kicked():
    problem = load("cart_at_wall", {"simulation.steps": 70})
    controller, kick = Controller(problem), replace(KICKS["cart_at_wall"], step=35)
    result = controller.design
    own, rival = ours(controller, kick), ordinary(problem, result, True, kick)
    assert own.summed_violation() <= 1.5 * rival.summed_violation()
    own, rival = (Loop(problem, loop.states[:35], loop.inputs[:34]) for loop in (own, rival))
    assert own.cost(result) <= 1.15 * rival.cost(result) and own.worst_violation() < 1e-3


def test_a_slider_on_a_long_rail_rides_its_speed_limit_and_arrives():
    states = run("rail").states
    assert np.abs(states[:, 1]).max() == pytest.approx(1, abs=1e-3)
    assert states[-1] == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_wheeled_robot_stays_in_its_room_and_arrives(seed):
    start = np.random.default_rng(seed).uniform(-1, 1, 3) * [1.95, 1.95, np.pi]
    loop = ours(Controller(load("room", {"simulation.x0": start.tolist()})))
    assert loop.worst_violation() < 1e-3
    assert loop.states[-1] == pytest.approx([1.5, 1.5, 0], abs=0.02)


def test_a_wheeled_robot_takes_the_cheaper_way_to_a_later_goal_too():
    changes = {"tracking": {"outputs": ["x", "y", "theta"], "target": [-1.8, 1.2, 2.5]}}
    controller = Controller(load("room", changes))
    x = controller.problem.simulation.x0
    controller.step(x)
    controller.set_target([1.5, 1.5, 0])
    for _ in range(12):
        x = controller.problem.model.step(x, controller.step(x).u)
    assert x[0] > -0.6 and x[2] > 3  # It backs straight there. Turning first gets to -1.15.


@pytest.mark.parametrize("target", [100, 1000, -1e7])
def test_a_speed_limit_holds_at_any_distance(target):
    speeds = run("far_target", {"tracking.target": [target]}).states[:, 1]
    assert np.abs(speeds).max() == pytest.approx(1, abs=1e-3)


def test_a_plan_is_long_enough_for_the_top_speed_or_the_cap_is_named():
    changes = {"constraints.states.speed": [-10, 10], "tracking.target": [200]}
    changes["simulation.steps"] = 300
    assert 9.9 < run("far_target", changes).states[:, 1].max() < 10.01
    short = Controller(load("far_target", changes | {"formulation.end": "rest"}))
    (warning,) = short.design.warnings
    assert "holds speed to about 1.25" in warning and "formulation.tail to about 176" in warning
    assert ours(short).states[:, 1].max() == pytest.approx(1.25, abs=0.06)


def test_a_speed_is_a_target():
    assert run("cruise").states[-1, 1] == pytest.approx(1, abs=1e-4)


def test_a_robot_outside_its_corridor_comes_in_and_ends_on_the_wall():
    loop = run("corridor")
    assert loop.excess()[20:].max() < 1e-3
    assert loop.states[-1, :2] == pytest.approx([3, 0.5], abs=0.01)


def test_a_car_manoeuvres_sideways():
    assert run("car").states[-1] == pytest.approx([0, 0.5, 0], abs=0.01)


def test_a_room_is_heated_though_its_wall_is_far_from_rest():
    assert run("heat_pump").states[-1, 0] == pytest.approx(20.9, abs=0.05)
    resting = Controller(load("heat_pump", {"formulation.end": "paper"}))
    assert "bring Te to rest" in resting.design.warnings[0]
    assert "formulation.end" in resting.design.warnings[0]
    assert ours(resting).steps[-1].stalled


@pytest.mark.parametrize("changes", [{}, {"formulation.lambda": 1e7}, {"constraints.states": {}}])
@pytest.mark.parametrize("heading", [0, 1.5, 3, -2])
@pytest.mark.thinned
def test_feedback_holds_a_base_better_than_none_at_any_heading(heading, changes):
    def drift(more):
        controller, rng = Controller(load("omni", changes | more)), np.random.default_rng(0)
        controller.set_target([1, 0.5, heading])
        x, worst = np.array([1, 0.5, heading, 0, 0]), 0.0
        for k in range(120):
            step = controller.step(x + 0.003 * rng.normal(size=5), solve=k < 40)
            x = controller.problem.model.step(x, step.u)
            worst = max(worst, np.hypot(x[0] - 1, x[1] - 0.5)) if k >= 40 else 0.0
        return worst

    assert drift({}) < min(drift({"formulation.feedback": False}), 0.005)


def test_a_reactor_with_no_operating_point_has_the_scales_of_its_bounds():
    loop = run("reactor", {"simulation.steps": 300})  # Its cooling is very dear to change.
    assert loop.problem.input_scale == pytest.approx([47.5, 4250])
    assert loop.problem.state_scale == pytest.approx([0.95, 0.95, 45, 45])
    assert loop.states[-1, 1] == pytest.approx(0.6, abs=0.01)


def test_a_reactors_operating_point_is_found_from_its_inputs():
    problem = load("reactor", {"operating_point": {"inputs": [15, -1500]}})
    assert problem.x_op == pytest.approx([0.8464, 0.6934, 139.22, 137.49], rel=1e-4)


def test_a_reactor_with_cheap_changes_arrives_and_does_not_chatter():
    loop = run("reactor", {"cost.S": [1e-5, 2.5e-10]})
    assert loop.states[-1, 1] == pytest.approx(0.6, abs=1e-3)
    assert (np.abs(np.diff(loop.inputs[-30:], axis=0)) < 1e-3 * loop.problem.input_scale).all()


def test_bounds_that_are_never_met_change_nothing():
    wide = run("parking")
    near = run("parking", {"constraints.states.X": [-5, 5], "constraints.states.Y": [-5, 5]})
    assert (wide.problem.state_scale[:2] < 10).all()
    assert wide.states[-1, :3] == pytest.approx([3, 2, 0], abs=0.02)
    np.testing.assert_allclose(wide.states[:40], near.states[:40], atol=0.02)


def test_a_small_weight_makes_no_angle_wide():
    assert (run("drone_euler").problem.state_scale[6:] < np.pi).all()


@pytest.mark.parametrize("changes", [{}, QUATERNION])
def test_a_drone_with_a_quaternion_is_no_wheeled_robot_and_hovers(changes):
    controller = Controller(load("drone_quaternion", changes))
    loop = ours(controller)
    assert not controller.design.end.wheeled and loop.share_optimal() == 1
    assert loop.states[-1] == pytest.approx([0] * 6 + [1, 0, 0, 0], abs=0.02)


def test_a_quaternion_may_have_either_sign_and_any_length():
    problem = load("drone_quaternion", QUATERNION)
    plain, flipped, x = Controller(problem), Controller(problem), problem.simulation.x0
    for k in range(20):
        u = plain.step(x).u
        assert flipped.step(x * np.repeat([1, (-1.01) ** (k + 1)], [6, 4])).u == pytest.approx(
            u, abs=1e-6
        )
        x = problem.model.step(x, u)
    with pytest.raises(StateError, match=r"quaternion \(qw, qx, qy, qz\) is no rotation"):
        plain.step(np.zeros(10))


@pytest.mark.parametrize("side", [1, -1])
def test_a_rotary_pendulum_swings_up_at_the_first_attempt(side):
    states = run("furuta", {"simulation.x0": [0, side * np.pi, 0, 0]}).states
    assert np.abs(states[16:, 1]).max() < 0.15 and np.abs(states[:, 0]).max() < 2.2


def test_a_pole_is_swung_up_with_no_backup():
    assert run("swing_up").states[-1] == pytest.approx([0] * 4, abs=0.01)


def test_a_pole_is_swung_up_on_a_short_rail_too():
    loop = ours(Controller(load("swing_up", {"constraints.states": {"p": [-1.5, 1.5]}})))
    assert loop.worst_violation() < 1e-3 and loop.states[-1] == pytest.approx([0] * 4, abs=0.01)
