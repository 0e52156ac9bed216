"""A problem with its values as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.document import dump_yaml, plain
from softmpc_ros.problem.model import Model
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.ros_spec import RosSpec
from softmpc_ros.problem.spec import DisturbanceSpec, ProblemSpec, SolverSpec


@dataclass(frozen=True, eq=False)
class Tracking:
    """The outputs `y = C x` follow a target."""

    outputs: tuple[str, ...]
    C: Matrix
    target: Vector
    weight: Matrix
    offset_free: bool
    offset_gain: float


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


@dataclass(frozen=True, eq=False)
class Simulation:
    """The scenario. `plant` is the true model, whose states cannot pass `limits`."""

    x0: Vector
    steps: int
    disturbance: DisturbanceSpec
    disturbance_size: Vector
    plant: Model
    limits: Polytope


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
    _written: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The problem as written, overrides included, for `load_problem`."""
        return dict(plain(self._written))

    def to_yaml(self) -> str:
        """The problem as written, overrides included, for `loads_problem`."""
        return dump_yaml(self.to_dict())
