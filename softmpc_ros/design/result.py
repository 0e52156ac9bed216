"""What the offline design hands to the formulations. Everything is in the problem's own units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Matrix, Vector

PlantClass = Literal["stable", "marginal", "unstable"]


@dataclass(frozen=True, eq=False)
class Terminal:
    """Terminal cost, law and set for regulation (the paper's Assumption 2).

    They act on ``t = x_N - x_op``, or on ``t = [x_N - x_op; u_{N-1} - u_op]`` when the problem has
    rate limits or a cost on input changes.
    """

    cost: Matrix
    """The terminal cost is ``t' cost t``."""
    gain: Matrix
    """The terminal law is ``u = u_op + gain t``."""
    H: Matrix
    h: Vector
    """The terminal set lies in ``H t <= h``, which may have no rows."""
    ellipsoid: Matrix | None = None
    """For nonlinear models the terminal set is ``t' ellipsoid t <= 1``."""
    equality: bool = False
    """The terminal set is ``t = 0``, because no larger one was found."""
    support: Vector | None = None
    """For soft_t, the largest ``H_i (x - x_op)`` over the set, for each state constraint row."""
    maximal: bool = False
    """Whether the polytope is the maximal invariant set of the terminal law."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """How the contraction rate was established."""

    samples: int = 0
    """The number of points or trajectories checked; 0 for a linear model, where it is exact."""
    region: str = ""
    """The states from which the samples were drawn."""
    failure: str = ""
    """Where the contraction that the formulation needs fails; empty if it holds."""


@dataclass(frozen=True, eq=False)
class Design:
    """The ingredients that ``problem.formulation.type`` needs; the others are None."""

    plant_class: PlantClass
    """Of the model, or of its linearisation at rest."""
    P: Matrix | None
    """``V_delta = |x - z|_P^2``. For a linear model's implicit penalty, the whole sum."""
    K: Matrix | None
    """The feedback kappa is ``u = u_bar + K (x - x_bar)``; None means ``u = u_bar``."""
    lam: float
    """The weight of ``V_delta``."""
    soft_weight: Vector
    """The baselines' weight on the squared violation of each row of ``state_set.rows()``."""
    M: int | None
    W: Matrix | None
    """The implicit penalty is the sum of ``|x_k - z_k|_W^2`` over ``k < M``."""
    rho: float
    P_w: Matrix
    """``sqrt(V_delta+) <= rho sqrt(V_delta) + |w|_{P_w}``. Baselines have 1 and a zero matrix."""
    radius: float
    """The tube is ``sqrt(V_delta) <= radius``; 0 unless the formulation is robust."""
    state_set: Polytope
    input_set: Polytope
    """What the plan obeys: the problem's sets, less the tube."""
    terminal: Terminal | None
    """None with tracking, where the plan ends at an artificial steady state."""
    x_rest: Vector
    u_rest: Vector
    """A steady state in the plan's sets: the operating point, or the closest to the target."""
    stabiliser: Matrix | None
    """A gain that stabilises the linearisation at rest, unless that is stable already."""
    warnings: tuple[str, ...]
    evidence: Evidence = Evidence()
