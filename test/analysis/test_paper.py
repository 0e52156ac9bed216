"""The paper's results, and the authors' stored runs."""

import numpy as np
import pytest

from softmpc_ros import Controller
from softmpc_ros.analysis import paper
from softmpc_ros.analysis.compare import summarise

AUTHORS_NAMES = {
    "nominal": "nominal",
    "proposed": "relaxed",
    "softP": "soft_p",
    "softT": "soft_t",
    "softG": "soft_g",
}
LINEAR_FILES = {
    "1.00": AUTHORS_NAMES,
    "1.52": ("proposed", "softT", "softG"),
    "4.00": ("proposed", "softG"),
}


def stored(shared_data, name):
    return np.genfromtxt(shared_data / "authors" / f"{name}.csv", delimiter=",", skip_header=1)[
        :, 1:
    ]


def steps_at(problem, states):
    controller = Controller(problem)
    return [controller.step(x) for x in states]


def test_table_1():
    expected = {
        1.0: [100, 100, 100, 116.21],
        1.52: [100, None, 102.36, 109.00],
        4.0: [100, None, None, 96.72],
    }
    for c, runs in paper.linear_runs().items():
        ours = paper.relative_costs(runs)
        assert ours == pytest.approx(paper.PRINTED_COSTS[c], abs=0.05)
        assert list(ours.values()) == pytest.approx(expected[c], abs=0.006)


@pytest.fixture(scope="module")
def feasible():
    return paper.solve_each("nominal", paper.grid_points())[0]


def test_the_grid_has_the_printed_number_of_feasible_points(feasible):
    assert feasible.sum() == 9863


def test_the_grid_is_the_authors_at_every_point(shared_data, feasible):
    grid = stored(shared_data, "linear_feasible_grid")
    np.testing.assert_allclose(paper.grid_points(), grid[:, 1:3], atol=1e-12)
    np.testing.assert_array_equal(feasible, grid[:, 3] == 1)


@pytest.mark.parametrize(
    ("c", "scheme"), [(c, scheme) for c, schemes in LINEAR_FILES.items() for scheme in schemes]
)
def test_the_authors_linear_runs(shared_data, c, scheme):
    run = stored(shared_data, f"linear_c{c}_{scheme}")
    steps = steps_at(paper.example("mass_spring_damper", AUTHORS_NAMES[scheme]), run[:, :2])
    assert {step.status for step in steps} == {"optimal"}
    np.testing.assert_allclose([step.u[0] for step in steps], run[:, 2], atol=3e-5, rtol=0)


@pytest.mark.parametrize(
    ("name", "formulation", "tolerance", "late", "last"),
    [
        ("nominal", "nominal", 2e-5, 0, "infeasible"),
        ("soft", "soft_p", 3e-4, 0, "infeasible"),
        ("proposed", "relaxed", 8e-3, 0, "optimal"),
        ("proposed_robust", "robust", 1e-2, 1, "optimal"),
    ],
)
def test_the_authors_tank_inputs(shared_data, name, formulation, tolerance, late, last):
    """The authors applied the robust inputs one step late."""
    run = stored(shared_data, f"tank_{name}")
    steps = steps_at(paper.example("four_tank", formulation), run[:, :4])
    assert [step.status for step in steps] == ["optimal"] * (len(run) - 1) + [last]
    inputs = run[late:-1, 4:]
    ours = [step.u for step in steps[: len(inputs)]]
    np.testing.assert_allclose(ours, inputs, atol=tolerance, rtol=0)


def test_the_tanks_under_the_authors_disturbances(shared_data):
    runs = paper.tank_runs(shared_data / "authors" / "tank_disturbance.csv")
    ends = {name: (run.infeasible_at, len(run)) for name, run in runs.items()}
    finished = dict.fromkeys(("relaxed", "implicit", "robust"), (None, 700))
    assert ends == {"nominal": (52, 53), "soft_p": (315, 316), **finished}
    levels = stored(shared_data, "tank_proposed")[:700, :4]
    # What the authors' solver tolerance leaves between their loop and a converged one.
    assert round(np.abs(runs["relaxed"].x - levels).max(), 4) <= 1.3e-3
    errors = paper.relative_errors(runs)
    assert [round(errors[name], 2) for name in ("soft_p", "relaxed")] == [99.79, 99.81]
    violation = summarise(runs["robust"], paper.example("four_tank"))["violation"]
    assert violation == pytest.approx(0.168, abs=5e-4)
