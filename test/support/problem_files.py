"""A small problem file, and ways to vary it."""

from softmpc_ros.problem import loads_problem

SPRING = """\
version: 1
sample_time: 0.05
horizon: 9
model:
  states: [position, velocity]
  inputs: [force]
  time: continuous
  A: [[0, 1], [-1, -0.1]]
  B: [[0], [1]]
constraints:
  states:
    position: [-1, 1]
    velocity: [-1, 1]
  inputs: {force: [-2, 2]}
cost:
  Q: [1, 0.1]
  R: 0.2
formulation:
  type: relaxed
  lambda: 1000.0
simulation: {x0: [0.832, 1], steps: 20}
"""


def spring(overrides=None):
    return loads_problem(SPRING, overrides)


def spring_with(position="velocity", velocity="force - position", **model):
    """The spring with equations in place of its matrices."""
    model = {
        "A": None,
        "B": None,
        "equations": {"position": position, "velocity": velocity},
    } | model
    return spring({f"model.{key}": value for key, value in model.items()})
