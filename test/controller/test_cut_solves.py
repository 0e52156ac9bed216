"""A solve that is cut slows the controller's progress, never stops it, and is marked."""

import numpy as np
import pytest

from benchmarks import least_work
from benchmarks.gallery.catalogue import KICKS, load
from benchmarks.gallery.loops import ours
from softmpc_ros import Controller, SoftMpcError, load_problem
from softmpc_ros.simulation import closed_loop
from support.faulty import Stalling

DEARER = {"differential_drive": 10}
"""Where the cost ratio is over 2; docs/benchmarks.md says why."""

UNMET = {"corridor", "hot_reactor"}
"""These arrive, but at more than twice the cost; docs/benchmarks.md has the figures."""


@pytest.mark.parametrize("name", least_work.NAMES)
@pytest.mark.thinned
def test_with_noise_and_the_least_work_the_plant_arrives(name):
    problem, costs = least_work.load(name), np.zeros(2)
    for seed in (1, 2, 3) if name == "car" else (1,):  # Its manoeuvre differs with each.
        free, least = (least_work.run(problem, limit, seed) for limit in (None, 1))
        assert least.left <= free.left + 0.05 * min(max(least.start, 1), 5)
        costs += free.cost, least.cost
    met = costs[1] < DEARER.get(name, 2) * costs[0]
    if name in UNMET and not met:
        pytest.xfail(f"it costs {costs[1] / costs[0]:.1f} times as much")
    assert met


@pytest.mark.parametrize("name", ["ship", "seven_joints"])
def test_rate_limits_and_noise_do_not_starve_a_solve_at_a_deadline_of_zero(name):
    problem = least_work.load(name)
    hurried = least_work.run(load_problem(problem, {"solver.deadline": 1e-12}), None)
    assert hurried.cut > 0.9 and hurried.left < 0.02
    assert hurried.cost < 2 * least_work.run(problem, None).cost


@pytest.mark.parametrize(("back_end", "work_limit"), [("piqp", 1), ("ipopt", 4)])
def test_a_back_end_that_takes_many_steps_for_a_solve_still_turns_the_ship(back_end, work_limit):
    problem = load_problem(least_work.load("ship"), {"solver.name": back_end})
    outcome = least_work.run(problem, work_limit)
    assert outcome.cut > 0.9 and outcome.left < 0.02


@pytest.mark.parametrize(("work_limit", "delay"), [(None, 0), (32, 0), (32, 1), (4, 1), (1, 0)])
def test_the_cart_pole_settles_after_the_tutorials_push(work_limit, delay):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    pytest.importorskip("rclpy", reason="ROS is not installed")
    from benchmarks.push import push

    outcome = push(Controller(load_problem("cart_pole", {"solver.work_limit": work_limit})), delay)
    assert outcome.settled < 6 and outcome.backups == 0
    if work_limit == 32:  # About what the default deadline allows.
        assert outcome.late <= 3


@pytest.mark.parametrize("name", ["cart_at_wall", "corridor", "omni", "rail", "room"])
@pytest.mark.thinned
def test_a_kicked_plant_comes_back_inside_with_the_least_work(name):
    loop = ours(Controller(load(name, {"solver.work_limit": 1})), KICKS[name])
    excess = loop.excess().max(axis=1)
    assert excess[KICKS[name].step :].max() > 0.05 and excess[-1] < 1e-3


@pytest.mark.parametrize("name", ["four_tank", "cart_pole", "differential_drive"])
def test_one_unit_of_work_is_a_deadline_that_has_passed(name):
    def run(changes):
        steps = closed_loop(Controller(load_problem(name, changes)), steps=80)
        return [(*step.u, step.deadline_missed) for step in steps]

    by_work = run({"solver.work_limit": 1})
    assert by_work == run({"solver.deadline": 1e-12}) and any(step[-1] for step in by_work)
    assert by_work == run({"solver.work_limit": 1, "solver.deadline": 100})


@pytest.mark.parametrize(("name", "kick"), [("car", None), ("room", None), ("rail", KICKS["rail"])])
def test_a_step_that_is_not_marked_is_that_of_an_unhurried_controller(name, kick):
    """Until the first mark. It must come from a restart or from steering at some limit."""
    free, besides_the_plan = ours(Controller(load(name)), kick).steps, False
    for limit in (2, 3, 4, 6, 8, 12, 16):
        steps = ours(Controller(load(name, {"solver.work_limit": limit})), kick).steps
        for step, other in zip(steps, free, strict=True):
            if step.deadline_missed:
                break
            np.testing.assert_allclose(step.u, other.u, atol=1e-3)
        besides_the_plan |= any(s.deadline_missed and s.status == "optimal" for s in steps)
    assert besides_the_plan


def test_a_reset_discards_the_answer_of_a_thread_that_is_still_at_work(
    faulty_back_ends, monkeypatch
):
    monkeypatch.setattr(Stalling, "calls", 0)
    problem = load_problem("four_tank", {"solver": {"name": "stalling", "deadline": 1e-9}})
    controller, x = Controller(problem), [0.5] * 4
    assert controller.step([1.2, 1.0, 0.5, 1.25]).deadline_missed
    controller.reset()
    assert controller.step(x).deadline_missed
    Stalling.gate.release(2)
    controller.deadline = None
    step, new = controller.step(x), Controller(load_problem("four_tank")).step(x)
    assert step.status == "optimal"
    np.testing.assert_allclose(step.inputs, new.inputs, atol=1e-6)


@pytest.mark.parametrize("units", [0, -1, 1.5, "2"])
def test_a_work_limit_is_a_whole_number(units):
    with pytest.raises(SoftMpcError, match="work limit"):
        Controller(load_problem("mass_spring_damper")).work_limit = units
