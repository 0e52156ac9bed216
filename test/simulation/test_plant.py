"""The simulated plant."""

import numpy as np
import pytest

from softmpc_ros.errors import ProblemError, StateError
from softmpc_ros.problem import load_problem
from softmpc_ros.simulation import Disturbances, Plant
from support.problem_files import spring, spring_with


def test_the_tanks_follow_the_authors_run(shared_data):
    problem = load_problem("four_tank")
    run = np.genfromtxt(shared_data / "authors/tank_proposed.csv", delimiter=",", skip_header=1)
    plant = Plant(problem)
    disturbances = Disturbances(problem, shared_data / "authors/tank_disturbance.csv")
    levels = [plant.step(u, disturbances.at(k)) for k, u in enumerate(run[:-1, 5:])]
    np.testing.assert_allclose(levels, run[1:, 1:5], atol=1e-9)


def test_tanks_drain_to_empty_and_fill_again():
    plant = Plant(load_problem("four_tank"))
    levels = np.array([plant.step([0, 0]) for _ in range(100)])
    assert (levels >= 0).all() and levels[-1].max() < 1e-3
    assert plant.step([0, 0], [-1e6] * 4).tolist() == [0] * 4
    assert (plant.step([3, 3]) > 0.01).all()


def test_the_plant_may_differ_from_the_model():
    leak = {"simulation.plant.equations.h1": "-0.01", "simulation.plant.parameters.c3": 0}
    problem = load_problem("four_tank", leak)
    x, predicted = Plant(problem).step([0, 0]), problem.model.step(problem.simulation.x0, [0, 0])
    np.testing.assert_allclose(x, [0.35, predicted[1], 0.45, predicted[3]])
    with pytest.raises(ProblemError, match="plant.parameters.aera.*Did you mean 'area'"):
        load_problem("four_tank", {"simulation.plant.parameters.aera": 1})


def test_the_plant_may_be_written_in_another_form():
    equations = {"position": "velocity^2", "velocity": "0"}
    plant = Plant(spring({"simulation.plant": {"equations": equations}}))
    np.testing.assert_allclose(plant.step([0]), [0.882, 1])


def test_a_refused_step_changes_nothing():
    plant = Plant(spring_with(velocity="force - position*sqrt(position + 1)"))
    plant.reset([-2, 0])
    for u, message in (([0], "simulation.limits"), ([np.nan], "finite"), ([0, 0], "1 finite")):
        with pytest.raises(StateError, match=message):
            plant.step(u)
        assert plant.x.tolist() == [-2, 0]
