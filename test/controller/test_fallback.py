"""A back end that fails, lies or is late costs optimality and nothing else."""

import numpy as np
import pytest

from softmpc_ros import Controller, Status, load_problem
from softmpc_ros.simulation import Plant, closed_loop
from support.faulty import Stalling

pytestmark = pytest.mark.usefixtures("faulty_back_ends")


def faulty(name, changes=None, **options):
    solver = {"name": "faulty", "options": options}
    return Controller(
        load_problem(name, {"solver": solver, "simulation.disturbance": None, **(changes or {})})
    )


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise", "a fault in the back end"),
        ("nan", "not finite"),
        ("lie", "misses the constraints"),
        ("dear", "the shifted plan"),
        ("fail", "infeasible"),
        ("shape", "raised ValueError"),
    ],
)
@pytest.mark.parametrize("name", ["mass_spring_damper", "four_tank"])
def test_each_fault_gives_the_shifted_plan_and_its_reason(name, fault, reason):
    sound = Controller(load_problem(name))
    x = sound.problem.simulation.x0
    before, controller = sound.step(x), faulty(name, fault=fault)
    controller.take_over(sound)
    step = controller.step(sound.problem.model.step(x, before.u))
    assert step.status is Status.FALLBACK and reason in step.reason
    np.testing.assert_array_equal(step.inputs[:-1], before.inputs[1:])
    np.testing.assert_array_equal(step.x_bar, before.states[1])


@pytest.mark.parametrize("faults", [{"rate": 1.0, "fault": "lie"}, {"rate": 0.5}], ids=str)
@pytest.mark.parametrize(
    ("name", "kind", "steps"),
    [
        ("mass_spring_damper", "relaxed", 3000),
        ("mass_spring_damper", "robust", 3000),
        ("four_tank", "relaxed", 400),
        ("four_tank", "implicit", 400),
        ("pendulum", "relaxed", 400),
    ],
)
@pytest.mark.thinned
def test_the_loop_settles_and_v_slack_never_rises(name, kind, steps, faults):
    changes = {"formulation.type": kind}
    if name == "pendulum":
        changes["constraints.actuators"] = {"torque": [None, None]}
    controller = faulty(name, changes, **faults)
    run = list(closed_loop(controller, steps=steps))
    assert sum(step.status is Status.FALLBACK for step in run) > 0.7 * faults["rate"] * steps
    costs = np.array([step.v_slack for step in run])
    assert (np.diff(costs) <= 1e-9 * costs[:-1] + 1e-12).all()
    tracking = controller.problem.tracking
    error = (
        run[-1].x - controller.design.x_rest
        if tracking is None
        else tracking.C @ run[-1].x - tracking.target
    )
    assert np.abs(error).max() < (0.05 if kind == "robust" else 2e-3)


@pytest.mark.parametrize(
    ("name", "kind", "feasible", "infeasible"),
    [
        ("mass_spring_damper", "nominal", [0.5, 0.5], [0.99, 0.99]),
        ("mass_spring_damper", "nominal", [0.5, 0.5], [1.01, 0]),
        ("four_tank", "soft_p", [0.45] * 4, [4, 4, 4, 4]),
    ],
)
def test_a_baseline_tells_no_solution_from_a_failed_solver(name, kind, feasible, infeasible):
    controller = faulty(name, {"formulation.type": kind}, fault="fail")
    assert controller.step(feasible).status is Status.FALLBACK
    step = controller.step(infeasible)
    assert step.status is Status.INFEASIBLE and np.isfinite(step.u).all()


def test_a_stalled_back_end_misses_the_deadline_and_its_work_is_used_later():
    problem = load_problem("four_tank", {"solver": {"name": "stalling", "deadline": 0.001}})
    controller, plant = Controller(problem), Plant(problem)

    def advance():
        step = controller.step(plant.x)
        plant.step(step.u)
        assert step.deadline_missed and step.status is Status.FALLBACK and "deadline" in step.reason
        return step

    for _ in range(3):
        assert advance().u == pytest.approx(controller.design.u_rest)
    Stalling.gate.release()
    controller.deadline = 0.5  # time to finish the first solve, and to begin the next
    assert advance().u == pytest.approx([3.6, 4])
    controller.deadline = 0.001
    advance(), advance()
    assert Stalling.calls == 2
    Stalling.gate.release(2)
    controller.deadline = None
    assert controller.step(plant.x).status is Status.OPTIMAL


WEAK = {"horizon": 70, "constraints.inputs.force": [-0.2, 0.2]}


@pytest.mark.parametrize(
    ("name", "changes", "x"),
    [
        ("four_tank", {}, [1.2, 1.0, 0.5, 1.25]),
        ("mass_spring_damper", WEAK, [5, 5]),
    ],
)
def test_a_run_of_missed_deadlines_reaches_the_optimum(name, changes, x):
    optimum = Controller(load_problem(name, changes)).step(x)
    hurried = Controller(load_problem(name, {**changes, "solver.deadline": 1e-9}))
    steps = [hurried.step(x) for _ in range(20)]
    assert steps[0].deadline_missed and steps[0].status is Status.FALLBACK
    first = next(step for step in steps if step.status is Status.OPTIMAL)
    np.testing.assert_allclose(first.inputs, optimum.inputs, atol=1e-5)


@pytest.mark.parametrize(("back_end", "horizon"), [("sqp", 40), ("piqp", 10), ("ipopt", 10)])
def test_a_solve_that_cannot_be_interrupted_goes_on_between_steps(back_end, horizon):
    problem = load_problem("four_tank", {"solver.name": back_end, "horizon": horizon})
    x = [1.2, 1.0, 0.5, 1.25]
    hurried = Controller(load_problem(problem, {"solver.deadline": 1e-9}))
    while (step := hurried.step(x)).status is not Status.OPTIMAL:
        assert step.deadline_missed
    hurried.close()
    np.testing.assert_allclose(step.u, Controller(problem).step(x).u, atol=1e-5)


def test_the_shortest_deadline_still_controls_the_tanks():
    def summed_error(deadline):
        controller = Controller(load_problem("four_tank", {"solver.deadline": deadline}))
        steps = list(closed_loop(controller))
        assert all(step.bound_kept for step in steps)
        assert deadline is None or sum(step.deadline_missed for step in steps) > 350
        return sum(np.sum((step.x[:2] - 1.36) ** 2) for step in steps)

    assert summed_error(1e-9) == pytest.approx(summed_error(None), rel=0.05)
