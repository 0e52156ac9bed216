"""The design follows the units, repeats exactly and keeps quiet."""

import dataclasses

import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.design import design
from softmpc_ros.problem import bundled_problems
from support.plants import nonlinear

ACCELERATIONS = {
    "stable": "-{p} - 0.5*{v}",
    "marginal": "-{v}",
    "unstable": "0.5*{p}",
    "nonlinear stable": "-{p} - 0.2*{p}^3 - {v}",
    "nonlinear unstable": "sin({p})",
}


def in_units(kind, formulation, tracking, position, velocity, force, cost):
    """The same plant, with each quantity multiplied by its factor."""
    acceleration = ACCELERATIONS[kind].format(p=f"(x0/{position})", v=f"(x1/{velocity})")
    return nonlinear(
        {"x0": f"{position}*x1/{velocity}", "x1": f"{velocity}*({acceleration} + u0/{force})"},
        states=[(-position, 2 * position), (None, velocity)],
        inputs=2 * force,
        cost={"Q": [cost / position**2, 0.3 * cost / velocity**2], "R": 0.1 * cost / force**2},
        tracking={"outputs": ["x0"], "target": [position / 2], "weight": 100 * cost / position**2}
        if tracking
        else None,
        formulation__type=formulation,
    )


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("formulation", ["relaxed", "implicit", "robust", "soft_p"])
@pytest.mark.parametrize("kind", ACCELERATIONS)
@pytest.mark.thinned
def test_units_do_not_change_the_controller(kind, formulation, tracking):
    plain = Controller(in_units(kind, formulation, tracking, 1, 1, 1, 1))
    other = Controller(in_units(kind, formulation, tracking, 1e5, 1e-3, 1e-4, 1e7))
    for x in np.array([[0.2, -0.1], [-1.02, 0.7], [0.3, 0.4], [2.5, 1.5]]):
        expected, step = plain.step(x), other.step(x * [1e5, 1e-3])
        assert step.status == expected.status
        if step.status == "optimal":
            assert step.u / 1e-4 == pytest.approx(expected.u, abs=1e-4)
            assert step.v_slack / 1e7 == pytest.approx(expected.v_slack, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("name", bundled_problems())
@pytest.mark.parametrize("kind", ["relaxed", "implicit", "robust", "nominal", "soft_p"])
@pytest.mark.thinned
def test_a_design_repeats_bit_for_bit_and_prints_nothing(name, kind, capfd, recwarn, monkeypatch):
    monkeypatch.setattr("softmpc_ros.design.pipeline.kept", lambda name, make: make())
    shares = []
    first = design(
        load_problem(name, {"formulation.type": kind}), lambda _, done: shares.append(done)
    )
    second = design(load_problem(name, {"formulation.type": kind}))
    np.testing.assert_equal(dataclasses.asdict(first), dataclasses.asdict(second))
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
    assert tuple(capfd.readouterr()) == ("", "") and not recwarn
