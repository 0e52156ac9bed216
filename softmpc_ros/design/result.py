"""What the offline design hands to the formulations. Everything is in the problem's own units."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from softmpc_ros.problem import Polytope
from softmpc_ros.problem.arrays import Mask, Matrix, Vector

PlantClass = Literal["stable", "marginal", "unstable"]
EndKind = Literal["terminal_set", "rest", "motion", "free"]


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


@dataclass(frozen=True)
class Cap:
    """A speed that stays below its bound, because every plan must stop."""

    name: str
    value: float
    bound: float
    stages: int | None
    """About how many stages would reach the bound."""

    @property
    def matters(self) -> bool:
        """Whether the bound is meant, and does not stand for none."""
        return abs(self.bound) < 50 * abs(self.value)


class Candidate(NamedTuple):
    """One way to end a plan. `End` and `Objective` explain the fields."""

    kind: EndKind
    stages: int
    weighted: int
    direct: bool


class Tried(NamedTuple):
    candidate: Candidate
    ratio: float
    """Its closed loop's cost over the best candidate's, in the worst of the tasks that it ran."""


class Choice(NamedTuple):
    """The candidate that a design takes, and all that it tried. With no trial, that is none."""

    candidate: Candidate
    tried: tuple[Tried, ...] = ()


@dataclass(frozen=True, eq=False)
class End:
    """Where a plan ends, and after how many stages: the horizon and the tail."""

    kind: EndKind
    stages: int
    reason: str
    drifting: Mask
    """The states that may go on changing there."""
    gain: Matrix | None = None
    """The LQR that continues a free plan, on the last state and input less their steady values."""
    caps: tuple[Cap, ...] = ()
    wheeled: bool = False
    """Whether the plant is nonholonomic, which makes rest a stationary point of a plan's cost."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The cost of a plan. Weights are on states, inputs and outputs (`Model.quantities`).

    A stage is measured from the plan's own steady state, as in the paper. If `direct`, the
    quantities that have a target are measured from that instead, as in ordinary MPC.
    """

    indices: tuple[int, ...]
    """The quantities that have a target; none with a terminal set."""
    stage: Matrix
    weighted: int
    """The stages that have this weight. Later ones only lead to the end."""
    steady: Matrix | None = None
    """The weight on the distance from the steady state to the target."""
    direct: bool = False
    moving: bool = False
    """Whether each weighted stage has a target of its own."""
    last: Matrix | None = None
    """If `direct`, the weight on the state after the weighted stages."""
    spare_inputs: Matrix | None = None
    """The weight on steady inputs that would otherwise be arbitrary."""
    pull: Vector | None = None
    """A target that is further than this is replaced by a nearer one on the way to it."""


@dataclass(frozen=True, eq=False)
class Following:
    """The weights with which kappa follows the plan, where no constant gain is certified."""

    states: Matrix
    inputs: Matrix


@dataclass(frozen=True, eq=False)
class Steering:
    """The weights of the second problem, which steers the true state onto the plan."""

    inputs: Matrix
    """On the distance from the constant gain's input, or from the plan's."""
    violation: float
    """On a squared violation, in scales."""
    last: Matrix
    """On the last state's distance from the plan. Without it, a pole would be left to fall."""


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
    """For regulation. Plans end in it if `end.kind` is terminal_set."""
    x_rest: Vector
    u_rest: Vector
    """A steady state in the plan's sets: the operating point, or the closest to the target."""
    stabiliser: Matrix | None
    """A gain that stabilises the linearisation at rest, unless that is stable already."""
    warnings: tuple[str, ...]
    evidence: Evidence = Evidence()
    _: KW_ONLY
    soft_output_weight: Vector
    """As ``soft_weight``, for ``problem.output_set.rows()``."""
    end: End
    objective: Objective
    drifting: Mask
    """The states that go on changing, from ``x_rest``, while the plant holds its target."""
    as_in_paper: bool
    """Whether the plan ends as the paper's does, with no tail and no bound on the target's pull."""
    following: Following | None = None
    steering: Steering | None = None
    starts_at_plant: bool = False
    """Whether a first plan rests where the plant is, and not at ``x_rest``."""
    restarts: bool = False
    """Whether a plan that may be a poor local optimum is tried from other guesses."""
    exact_bounds: bool = False
    """Whether a state that passes its bound by a hair counts as a violation."""
    backups: bool = True
    """Whether other back ends are built, to be asked when the chosen one fails."""
    choice: Choice | None = None
    """How the end for set points was chosen."""
