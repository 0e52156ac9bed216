"""Whatever has happened, inputs stay safe, control comes back, and a reset forgets it all."""

from functools import cache

import numpy as np
import pytest

from benchmarks.gallery.catalogue import load
from softmpc_ros import Controller, load_problem

# A cart on a stiffening spring. Its model has no value left of p = -3, and its output none right
# of p = 4. No bound keeps a free plan from either place.
CART = {
    "sample_time": 0.1,
    "horizon": 10,
    "model": {
        "states": ["p", "v"],
        "inputs": ["u"],
        "equations": {"p": "v", "v": "u - v - log(1 + p/3)"},
        "outputs": {"room": "sqrt(4 - p)"},
    },
    "constraints": {"states": {"v": [-2, 2]}, "inputs": {"u": [-2, 2]}},
    "cost": {"Q": [1, 0.1], "R": 0.1},
    "tracking": {"outputs": ["p"], "target": [1]},
}
REGULATED = {"tracking": None, "simulation.x0": [1, 0]}
CARTS = {
    "rest": {"formulation.end": "rest"},
    "free": {"formulation.end": "free"},
    "terminal_set": {"formulation.end": "terminal_set", "constraints.states.p": [-2, 2]}
    | REGULATED,
    "motion": {"formulation.end": "motion", "model.equations.v": "u - log(1 + v/3)"},
    "paper": {"formulation.end": "paper"},
    "implicit": {"formulation.type": "implicit"},
    "robust": {"formulation": {"type": "robust", "radius": 0.01}},
    "nominal": {"formulation": {"type": "nominal", "end": "auto"}},
    "soft_p": {"formulation.type": "soft_p"},
    "rates and offset": {"constraints.input_rates": {"u": 5}, "tracking.offset_free": True},
    "a path for an output": {"tracking": {"outputs": ["room"], "target": [1.8], "speed": 0.2}},
    "no compiler": {"formulation.end": "free", "solver.compile": False},
}
OTHERS = {
    "soft_t": lambda: load_problem("mass_spring_damper", {"formulation.type": "soft_t"}),
    "soft_g": lambda: load_problem("mass_spring_damper", {"formulation.type": "soft_g"}),
    "cooled_tank": lambda: load("cooled_tank"),
    "furuta": lambda: load("furuta"),
    "room": lambda: load("room"),
}
EVENTS = ("wild reading", "one wild entry", "outage", "cut solves", "target jump")


def problem_of(name):
    return OTHERS[name]() if name in OTHERS else load_problem(CART, CARTS[name])


@cache
def veteran(name):
    return Controller(problem_of(name))


@cache
def first_steps_of_a_new_one(name):
    return first_steps(Controller(problem_of(name)))


class History:
    """Events from a seed. Every step's input is checked."""

    def __init__(self, controller, seed):
        self.controller, self.problem = controller, controller.problem
        self.random = np.random.default_rng(seed)
        self.x, self.u = self.problem.simulation.x0, controller.safe_input
        controller.note_applied(self.u)
        self.end_trouble()

    def step(self, error=0.0, solve=True):
        problem, before, start = self.problem, self.u, self.problem.simulation.x0
        step = self.controller.step(self.x + error * problem.state_scale, solve=solve)
        self.u = step.u
        assert np.isfinite(step.u).all() and not problem.actuator_set.violations(step.u, 0.0)
        assert np.isfinite(step.states).all() and np.isfinite(step.inputs).all()
        if problem.input_step is not None:
            assert (np.abs(step.u - before) <= problem.input_step).all()
        # End stops keep the true plant where every formulation has a plan.
        room = 0.2 * problem.state_scale
        self.x = np.clip(problem.model.step(self.x, step.u), start - room, start + room)
        return step

    def go_on(self, steps, solve=True):
        return [self.step(solve=solve) for _ in range(steps)]

    def happen(self):
        controller, random, nx = self.controller, self.random, self.problem.model.nx
        event, size = random.choice(EVENTS), random.choice([3, 10, 100, 1e6, 1e300])
        if event == "wild reading":
            self.step(size * random.uniform(-1, 1, nx))
        elif event == "one wild entry":
            self.step(size * random.choice([-1, 1]) * np.eye(nx)[random.integers(nx)])
        elif event == "outage":
            self.go_on(random.integers(1, 40), solve=False)
        elif event == "cut solves":
            controller.work_limit = random.integers(1, 4)
        elif event == "target jump" and (tracking := self.problem.tracking) is not None:
            scale = self.problem.quantity_scale[list(tracking.indices)]
            target = tracking.target + min(size, 1e6) * scale * random.uniform(-1, 1, len(scale))
            if tracking.speed is None:
                controller.set_target(target)
            else:
                controller.set_path([tracking.target, target])
        self.go_on(random.integers(0, 3))

    def end_trouble(self):
        self.controller.work_limit = None
        if self.problem.tracking is not None:
            self.controller.set_target(self.problem.tracking.target)


def first_steps(controller):
    """With noise, an outage and cut solves, so that all that could be remembered has a say."""
    history, steps = History(controller, 0), []
    for solve, work in [(True, None)] * 2 + [(False, None)] * 3 + [(True, 1)] * 3 + [(True, None)]:
        controller.work_limit = work
        steps.append(history.step(0.01 * history.random.normal(size=len(history.x)), solve))
    return np.array([[*step.u, *step.states.ravel(), step.iterations] for step in steps])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [*CARTS, *OTHERS])
@pytest.mark.thinned
def test_after_any_history(name, seed):
    controller = veteran(name)
    controller.reset()
    history = History(controller, [seed, len(name)])
    for _ in range(3):
        for _ in range(5):
            history.happen()
        history.end_trouble()
        assert [step.status for step in history.go_on(12)[9:]] == ["optimal"] * 3
    for _ in range(5):
        history.happen()
    controller.reset()
    np.testing.assert_array_equal(first_steps(controller), first_steps_of_a_new_one(name))
