"""Parameters stay symbols: other values need no derivation, and have exact derivatives."""

import casadi as ca
import numpy as np
import pytest

from softmpc_ros import load_problem
from softmpc_ros.errors import ProblemError

PARAMETERS = {"mass": 2.0, "drag": "0.6/2", "lag": "pi/8", "weight": "mass*9.81", "force": "u/mass"}
KINDS = {
    "nonlinear": {"equations": {"p": "v", "v": "force - drag*v^3 - weight*sin(p) + wind/lag"}},
    "linear": {"equations": {"p": "v", "v": "force - sqrt(drag)*v - weight*p + wind/lag - drag"}},
    "discrete": {"time": "discrete", "equations": {"p": "p + lag*v", "v": "drag*v + force + wind"}},
    "matrices": {"A": [[0, 1], [-1, -1]], "B": [[0], [1]], "E": [[0], [2]]},
    "python": {"python": lambda x, u: [x[1], u[0] - ca.sin(x[0])]},
}
POINT = [0.3, -0.7], [0.4], [1.5]


def model_of(kind, **values):
    model = {
        "states": ["p", "v"],
        "inputs": ["u"],
        "signals": {"wind": 0.5},
        "parameters": PARAMETERS | values,
        "outputs": {"energy": "mass*v^2/2 + weight*p", "lag": "lag"},
    }
    source = {"sample_time": 0.1, "horizon": 5, "cost": {"Q": 1, "R": 1}}
    return load_problem(source | {"model": model | KINDS[kind], "tracking": {"outputs": "p"}}).model


def everything(model):
    x, u, s = POINT
    return [
        *(f(*POINT) for f in (model.step, model.jacobian, model.output, model.output_jacobian)),
        model.parameter_jacobian(*POINT),
        model.output_parameter_jacobian(*POINT),
        model.advance(x, u, 0.13, s),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_other_values_give_the_model_that_a_file_with_them_gives(kind):
    model, loaded = model_of(kind), model_of(kind, mass=3.5, lag=0.2)
    assert model.parameters == ("mass", "drag", "lag")
    assert model.parameter_values == pytest.approx([2, 0.3, np.pi / 8])
    other = model.with_parameters({"mass": 3.5}).with_parameters({"lag": 0.2})
    assert other.linear == loaded.linear == (kind not in ("nonlinear", "python"))
    for found, expected in zip(everything(other), everything(loaded), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)
    for name in ("driven", "output_function"):
        found, expected = (getattr(each, name)(*POINT).full() for each in (other, loaded))
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_derivative_agrees_with_finite_differences(kind):
    model = model_of(kind)
    jacobian = np.vstack(
        [model.parameter_jacobian(*POINT), model.output_parameter_jacobian(*POINT)]
    )
    for column, name, value in zip(
        jacobian.T, model.parameters, model.parameter_values, strict=True
    ):
        sides = [model_of(kind, **{name: float(value + change)}) for change in (1e-6, -1e-6)]
        above, below = (np.append(side.step(*POINT), side.output(*POINT)) for side in sides)
        assert column == pytest.approx((above - below) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("kind", ["nonlinear", "linear"])
def test_other_values_derive_nothing(kind, monkeypatch):
    model = model_of(kind)
    before = everything(model.with_parameters({"mass": 1}))
    for name in ("Function", "jacobian"):
        monkeypatch.setattr(ca, name, None)
    assert not np.allclose(everything(model.with_parameters({"mass": 4}))[0], before[0])


def test_a_model_that_is_linear_for_one_value_is_not_for_the_others():
    equations = {"p": "v", "v": "u - drag*v^3"}
    source = {"states": ["p", "v"], "inputs": ["u"], "equations": equations}
    problem = {"sample_time": 0.01, "horizon": 5, "cost": {"Q": 1, "R": 1}}
    model = load_problem(problem | {"model": source | {"parameters": {"drag": 0}}}).model
    assert model.linear and not model.with_parameters({"drag": 1}).linear
    assert model.parameter_jacobian([0, 2], [0])[1] == pytest.approx([-0.08])


@pytest.mark.parametrize(
    "values, message",
    [
        ({"mas": 1}, "mass"),
        ({"weight": 1}, "no parameter that is a number"),
        ({"lag": np.nan}, "finite"),
    ],
)
def test_a_wrong_name_or_value_is_refused(values, message):
    with pytest.raises(ProblemError, match=message):
        model_of("linear").with_parameters(values)
