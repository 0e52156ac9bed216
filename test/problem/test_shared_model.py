"""A model is derived once, whichever program, filter or changed problem needs it."""

import gc
import pickle
import weakref

import casadi as ca
import numpy as np
import pytest

from softmpc_ros import Controller, load_problem
from softmpc_ros.runtime.tuning import Change
from softmpc_ros.solvers.native import tape

PENDULUM = {
    "sample_time": 0.05,
    "horizon": 10,
    "model": {
        "states": ["angle", "rate"],
        "inputs": ["torque"],
        "parameters": {"gravity": 3.21},
        "signals": {"wind": 0},
        "equations": {"angle": "rate", "rate": "torque + wind - gravity*sin(angle) - rate"},
        "outputs": {"height": "1 - cos(angle)"},
    },
    "constraints": {"inputs": {"torque": [-5, 5]}, "outputs": {"height": [None, 0.5]}},
    "cost": {"Q": 1, "R": 0.1},
    "tracking": {"outputs": ["angle"], "target": [0.3]},
}


def test_later_programs_derive_and_translate_nothing(monkeypatch):
    calls = []
    for owner, name in ((ca, "cse"), (tape, "_translate")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=real, n=name: calls.append(n) or f(*a))
    first = Controller(load_problem(PENDULUM))
    # Values, adjoint, and Jacobian with curvature; and the sampler's step and outputs.
    assert calls.count("_translate") == 5
    calls.clear()
    first.set_trajectory([0, 1], [[0], [0.2]])
    changed = Change(first.problem, {"cost.R": 0.2, "constraints.inputs.torque": [-4, 4]})
    longer = Controller(load_problem(PENDULUM, {"horizon": 17}))
    for controller in (first, changed.controller, longer):
        assert controller.step([0.1, 0]).status == "optimal"
    assert calls == []


@pytest.mark.parametrize(
    "change",
    [
        {"sample_time": 0.05 + 1e-15},
        {"model.parameters.gravity": 3.21 + 1e-15},
        {"model.substeps": 2},
        {"model.signals.wind": 1},
        {"model.outputs.height": "1 - cos(2*angle)"},
        {"model.angles": ["angle"]},
        {"model.domain": {"angle": [-1, 1]}},
        {"model.equations.rate": "torque"},
    ],
)
def test_only_an_equal_model_is_shared(change):
    problem, other = load_problem(PENDULUM), load_problem(PENDULUM, change)
    assert load_problem(problem, {"cost.Q": 2}).model is problem.model
    assert load_problem(PENDULUM, change).model is other.model is not problem.model


def test_a_python_function_that_has_changed_gives_a_new_model():
    gain = [1.0]
    model = {"states": ["x"], "inputs": ["u"], "python": lambda x, u: gain[0] * ca.sin(u) - x}
    source = {"sample_time": 0.1, "horizon": 5, "model": model, "cost": {"Q": 1, "R": 1}}
    before = load_problem(source)
    gain[0] = 2.0
    after = load_problem(before)
    assert after.model.step([0], [1]) == pytest.approx(2 * before.model.step([0], [1]))


def test_a_model_can_be_pickled_and_is_freed_with_its_tapes():
    controller = Controller(load_problem(PENDULUM, {"model.parameters.gravity": 1.23}))
    model = controller.problem.model
    copy = pickle.loads(pickle.dumps(model))
    assert np.array_equal(copy.step([1, 2], [3]), model.step([1, 2], [3]))
    kept = [weakref.ref(model), weakref.ref(model.derivatives(True, [3]).second_order)]
    assert kept[1]() in tape._TRANSLATIONS
    controller.close()
    del controller, model
    gc.collect()
    assert [reference() for reference in kept] == [None, None]
