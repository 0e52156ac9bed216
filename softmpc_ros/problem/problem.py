"""A problem with its values as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.document import dump_yaml, plain
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.ros_spec import RosSpec
from softmpc_ros.problem.spec import DisturbanceSpec, ProblemSpec, SolverSpec


@dataclass(frozen=True, eq=False)
class Tracking:
    """The `outputs` follow a target, a trajectory or a path.

    `indices` are their places among `Model.quantities`. Those that are states equal `C x`; the
    other rows of `C` are zero. With `hold`, the first state replaces `target`.
    """

    outputs: tuple[str, ...]
    C: Matrix
    target: Vector
    weight: Matrix
    offset_free: bool
    offset_gain: float
    indices: tuple[int, ...] = ()
    hold: bool = False
    weight_given: bool = False
    trajectory: tuple[Vector, Matrix] | None = None
    """Times in seconds, and a row of the outputs for each."""
    path: Matrix | None = None
    speed: float | None = None
    speeds: Vector | None = None
    """One for each row of `path`. `speed` is then the highest."""
    tolerance: Vector | None = None
    """For each output; infinite for one that does not count."""
    orientations: str = "all"
    stop_on_empty: bool = False


@dataclass(frozen=True, eq=False)
class Estimator:
    """The `estimator` section. `indices` are the sensors' places among `Model.quantities`."""

    measured: tuple[str, ...]
    indices: tuple[int, ...]
    noise: Vector
    process_noise: Vector | None
    """By state, per sample. None, or NaN for a state, is left to the design."""


@dataclass(frozen=True, eq=False)
class Formulation:
    """The `formulation` section. None is left to the design."""

    type: str
    lam: float | None
    P: Matrix | None
    K: Matrix | None
    feedback: Literal["auto"] | bool
    M: int | None
    W: Matrix | None
    radius: float | None
    disturbance_bound: float | Vector | None
    soft_weight: float | None
    end: str | None = None
    tail: Literal["auto"] | int | None = None

    @property
    def trades_as_in_paper(self) -> bool:
        """Whether the file has chosen the paper's trade-off, as by giving lambda and no end."""
        return self.end == "paper" or (self.lam is not None and self.end is None)


@dataclass(frozen=True, eq=False)
class Simulation:
    """The scenario. `plant` is the true model, whose states cannot pass `limits`."""

    x0: Vector
    steps: int
    disturbance: DisturbanceSpec
    disturbance_size: Vector
    plant: Model
    limits: Polytope
    signals: Mapping[str, tuple[Vector, Vector]] = field(default_factory=dict)
    """Times and values of the signals that the scenario sets. A constant has one of each."""
    forecast: bool = True
    delay: float = 0.0
    """Seconds until an input acts."""
    compensated: float = 0.0
    """Seconds over which a simulated controller predicts: `ros.delay.actuator`, if the scenario
    states its delay. One that does not stands for a robot whose delay is compensated exactly."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that a problem file says, checked. `load_problem` makes one."""

    name: str
    spec: ProblemSpec = field(repr=False)
    model: Model
    sample_time: float
    horizon: int
    x_op: Vector
    u_op: Vector
    state_set: Polytope
    input_set: Polytope
    actuator_set: Polytope
    input_step: Vector | None
    Q: Matrix
    R: Matrix
    S: Matrix | None
    tracking: Tracking | None
    formulation: Formulation
    solver: SolverSpec
    state_scale: Vector
    input_scale: Vector
    simulation: Simulation
    ros: RosSpec
    output_set: Polytope
    output_weight: Matrix
    """`cost.outputs`, over all of `Model.quantities`."""
    terminal_weight: Matrix | None
    output_scale: Vector
    signal_scale: Vector
    estimator: Estimator | None
    _written: dict[str, Any] = field(repr=False)

    @property
    def quantity_scale(self) -> Vector:
        """The scales of `Model.quantities`: states, inputs and outputs."""
        return np.concatenate([self.state_scale, self.input_scale, self.output_scale])

    @property
    def quantity_bounds(self) -> tuple[Vector, Vector]:
        """The lower and the upper bounds of `Model.quantities`."""
        sets = self.state_set, self.input_set, self.output_set
        return np.concatenate([s.lower for s in sets]), np.concatenate([s.upper for s in sets])

    def to_dict(self) -> dict[str, Any]:
        """The problem as written, with overrides and tables included, for `load_problem`."""
        return dict(plain(self._written))

    def to_yaml(self) -> str:
        """The same as text, for `loads_problem`."""
        return dump_yaml(self.to_dict())
