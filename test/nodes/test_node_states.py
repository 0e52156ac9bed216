"""What the controller node makes of good, bad and oddly stamped states."""

import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import faulty
from support.bench import PATIENT, SPRING, Bench

# isort: split

from softmpc_ros import Controller, load_problem
from softmpc_ros.msg import Prediction, State, Target
from softmpc_ros.nodes.control.health import ERROR, OK, WARN

X = [0.5, -0.2]
TANKS = [0.6, 0.6, 0.5, 0.5]


@pytest.fixture(scope="module")
def spring(module_ros):
    bench = Bench(module_ros, "/spring")
    bench.node = module_ros.controller(SPRING, PATIENT, namespace="/spring")
    bench.summaries = module_ros.diagnostics("/spring/controller")
    return bench.connect(X)


def summary_with(bench, text):
    def found():
        return next((s for s in bench.summaries if text in s["message"]), None)

    return bench.ros.wait(found, f"{text!r} in the diagnostics")


def test_status_and_plan_are_those_of_the_library(spring):
    plans = spring.ros.listen(Prediction, "/spring/controller/prediction")
    feed = spring.feed([1.2, 0.3])
    spring.ros.wait(lambda: plans and plans[-1].states[0] > 0.9, "a plan")
    feed.cancel()
    status, step = spring.tick([1.2, 0.3]), Controller(load_problem(SPRING)).step([1.2, 0.3])
    assert status.status == "optimal" and status.solve_time > 0
    assert list(status.violations) == ["position <= 1"]
    assert [*status.u, status.slack, status.v_slack] == pytest.approx(
        [*step.u, step.slack, step.v_slack]
    )
    assert list(plans[-1].state_names) == ["position", "velocity"]
    assert np.reshape(plans[-1].states, (-1, 2)) == pytest.approx(step.states, abs=1e-7)
    assert np.reshape(plans[-1].inputs, (-1, 1)) == pytest.approx(step.inputs, abs=1e-7)


def test_a_reliable_publisher_is_heard_too(spring):
    publisher = spring.ros.publisher(State, "/spring/state")
    timer = spring.ros.repeat(0.02, lambda: publisher.publish(State(x=[0.125, 0.0])))
    spring.ros.wait(lambda: spring.statuses[-1].x[0] == 0.125, "a tick")
    timer.cancel()


@pytest.mark.parametrize("size", [1e12, -1e300])
@pytest.mark.thinned
def test_a_huge_state_gets_a_bounded_input_and_leaves_no_trace(spring, size):
    before = spring.tick(X)
    assert abs(spring.tick([size, size]).u[0]) <= 2
    after = spring.tick(X)
    assert after.status == "optimal" and after.u[0] == pytest.approx(before.u[0], abs=1e-8)


def test_bad_states_are_refused_and_counted(spring):
    before, spring.summaries[:] = spring.tick(X), []
    for number, x in enumerate(([math.nan, 0], [0, math.inf], [0.1], [0, 0, 0], []), start=1):
        spring.send(x)
        # One at a time: of two waiting states the node takes only the newer.
        spring.ros.wait(
            lambda n=number: spring.summaries and int(spring.summaries[-1]["refused_states"]) == n
        )
    assert "expected 2 (position, velocity)" in spring.summaries[-1]["message"]
    assert spring.summaries[-1]["level"] == WARN
    after = spring.tick(X)
    assert after.sequence == before.sequence + 1
    assert after.u[0] == pytest.approx(before.u[0], abs=1e-8)


def test_zero_and_repeated_stamps_tick_and_a_late_one_is_dropped(spring):
    stamp = spring.send(X)
    spring.ros.wait(lambda: spring.statuses[-1].measured_stamps[0] == stamp)
    for position, repeated in ((0.1, stamp), (0.2, stamp)):
        spring.send([position, 0], repeated)
        spring.ros.wait(lambda p=position: spring.statuses[-1].x[0] == p, "a tick")
    spring.send([0.3, 0], stamp - 1)
    summary_with(spring, "states out of order: 1")
    assert spring.statuses[-1].x[0] == 0.2
    spring.send([0.4, 0], 0)
    spring.ros.wait(lambda: spring.statuses[-1].x[0] == 0.4, "a tick")


def test_stamps_that_begin_again_are_followed(spring):
    spring.send(X, time.time_ns())
    spring.ros.wait(lambda: spring.statuses[-1].measured_stamps[0] > 10**18)
    spring.feed([0.7, 0]).cancel()
    summary_with(spring, "time jumped back")
    assert spring.tick(X).status == "optimal"


@pytest.mark.slow
def test_rest_is_silent_and_healthy(spring):
    spring.tick([0, 0])
    spring.summaries.clear()
    spring.ros.wait(lambda: spring.summaries and spring.summaries[-1]["level"] == OK)
    log = spring.node.log
    assert {spring.tick([0, 0]).status for _ in range(1000)} == {"optimal"}
    assert spring.node.log == log


def test_a_target_is_taken_and_an_overfull_tank_is_named(ros):
    bench = Bench(ros)
    ros.controller("four_tank", PATIENT)
    bench.summaries = ros.diagnostics()
    filling = bench.connect(TANKS).tick(TANKS)
    targets = ros.publisher(Target, "target")
    feed = bench.feed(TANKS)
    targets.publish(Target(y=[0.4, 0.4]))
    ros.wait(lambda: list(bench.statuses[-1].target) == [0.4, 0.4], "the target")
    assert sum(bench.statuses[-1].u) < sum(filling.u) - 1
    targets.publish(Target(y=[math.nan, 0.4]))
    summary_with(bench, "targets refused: 1")
    feed.cancel()

    status = bench.tick([0.6, 1.5, 0.5, 0.1])
    assert list(status.target) == [0.4, 0.4]
    assert sorted(status.violations) == ["h2 <= 1.36", "h4 >= 0.2"]
    assert summary_with(bench, "h2 <= 1.36")["level"] == WARN


def test_a_failing_back_end_gives_the_shifted_plan_and_its_reason(ros, tmp_path):
    folders = [faulty.install(tmp_path), Path(faulty.__file__).parents[1], *sys.path]
    bench = Bench(ros)
    solver = {"solver.name": "faulty", "solver.options.fault": "raise"}
    ros.controller(SPRING, PATIENT | solver, env={"PYTHONPATH": os.pathsep.join(map(str, folders))})
    bench.summaries = ros.diagnostics()
    status = bench.connect(X).tick(X)
    assert status.status == "fallback" and abs(status.u[0]) <= 2
    assert "a fault in the back end" in summary_with(bench, "fallback")["last_fallback"]


def test_an_infeasible_baseline_is_an_error(ros):
    bench = Bench(ros)
    ros.controller(SPRING, PATIENT | {"formulation.type": "nominal"})
    bench.summaries = ros.diagnostics()
    status = bench.connect(X).tick([5, 5])
    assert status.status == "infeasible" and abs(status.u[0]) <= 2
    assert summary_with(bench, "infeasible")["level"] == ERROR


def test_a_clipped_input_suspends_the_guarantee(ros):
    bench = Bench(ros)
    ros.controller("levitation", PATIENT)
    bench.summaries = ros.diagnostics()
    problem = load_problem("levitation")
    assert bench.connect(problem.x_op).tick(problem.x_op + 50 * problem.state_scale).clipped
    summary_with(bench, "the guarantee is suspended")


def test_a_wrong_metric_is_reported_by_the_design_and_by_the_ticks(ros):
    bench = Bench(ros)
    node = ros.controller(SPRING, PATIENT | {"formulation.P": [1, 1e-3]})
    bench.summaries = ros.diagnostics()
    problem, x = load_problem(SPRING), np.array([0.0, 30.0])
    bench.connect(x)
    for _ in range(5):
        status = bench.tick(x)
        x = problem.model.step(x, np.array(status.u))
    assert not status.bound_kept
    warning = summary_with(bench, "V_slack broke its bound")["design_warnings"]
    assert warning and warning[:40] in node.log
