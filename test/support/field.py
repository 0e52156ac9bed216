"""A closed loop as a robot has it: noise, a sample of delay, lagging actuators and a deadline."""

import numpy as np

from softmpc_ros import Controller, load_problem

WORK_LIMIT = 40  # It stands for the deadline.
BASE = {"tracking.path": None}
HEADING = {
    "tracking.outputs": ["x", "y", "yaw"],
    "tracking.tolerance": [0.05, 0.05, 0.1],
    "cost.Q": [10, 10, 1],
}
RAIL = {
    "sample_time": 0.05,
    "horizon": 20,
    "model": {"states": ["q"], "inputs": ["v"], "equations": {"q": "v"}},
    "constraints": {"inputs": {"v": [-2, 2]}},
    "cost": {"Q": 10, "R": 0.1},
    "tracking": {"outputs": ["q"], "tolerance": 0.05},
}
_BUILT = {}


def controller_for(source, changes=None):
    """One that acts as a new one does. Each problem is built once."""
    key = repr((source, changes))
    controller = _BUILT[key] = _BUILT.get(key) or Controller(load_problem(source, changes))
    controller.work_limit = WORK_LIMIT
    controller.set_speed_scale(1)
    controller.set_speed_limit(None)
    if controller.problem.tracking is not None:
        controller.hold()
    for name, value in zip(
        controller.problem.model.signals, controller.problem.model.signal_values, strict=True
    ):
        controller.set_signal(name, value)
    controller.reset()
    return controller


class Field:
    """`noise` is a deviation for each state, and `lag` the actuators' time constant in seconds.

    With `predicts`, the controller gets the state after the delay, as `ros.delay` gives it.
    """

    def __init__(
        self,
        controller,
        x,
        noise=0.01,
        lag=0.15,
        seed=0,
        u=None,
        delay=1,
        plant=None,
        predicts=False,
    ):
        self.controller, self.problem = controller, controller.problem
        self.plant = plant or self.problem.model
        self.noise, self.random = np.asarray(noise), np.random.default_rng(seed)
        self.x = np.array(x, dtype=float)
        self.acting = np.array(controller.safe_input if u is None else u, dtype=float)
        self.sent = [self.acting] * delay
        self.kept = np.exp(-self.problem.sample_time / 4 / lag) if lag else 0.0
        self.steps, self.predicts = [], predicts
        controller.note_applied(self.acting)

    def measure(self):
        x = self.x + self.noise * self.random.normal(size=len(self.x))
        for u in self.sent if self.predicts else ():
            x = self.problem.model.step(x, u, self.controller.signals)
        return x

    def apply(self, u):
        self.sent.append(u)
        u, signals = self.sent.pop(0), self.controller.signals
        for _ in range(4):
            self.acting = u + self.kept * (self.acting - u)
            self.x = self.plant.advance(self.x, self.acting, self.problem.sample_time / 4, signals)

    def run(self, seconds, until=None):
        """The true states, from the present one on. `steps` are those of this call."""
        states, self.steps = [self.x], []
        for _ in range(round(seconds / self.problem.sample_time)):
            self.steps.append(self.controller.step(self.measure()))
            self.apply(self.steps[-1].u)
            states.append(self.x)
            if self.steps[-1].goal == until:
                break
        return np.array(states)

    @property
    def outcomes(self):
        """Those of the last run, each once for as long as it lasted."""
        said = [step.goal for step in self.steps]
        return [str(now) for before, now in zip([None, *said], said, strict=False) if now != before]

    def speeds(self, states):
        """In the plane."""
        return np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1) / self.problem.sample_time


def base(changes=None, x=(0, 0, 0), seed=0):
    """The bundled robot, with 1 cm of noise and 0.15 s of wheel lag."""
    return Field(controller_for("differential_drive", BASE | (changes or {})), x, seed=seed)


def travel(values):
    """The sum of all changes, to and fro."""
    return float(np.abs(np.diff(values, axis=0)).sum())
