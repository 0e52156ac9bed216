"""The keys of the problem file, each declared once. The JSON Schema and the docs come from here."""

from __future__ import annotations

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from softmpc_ros.problem.base_spec import Integer, NonNegative, Positive, Spec
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.model.spec import DynamicsSpec, ModelSpec, Names
from softmpc_ros.problem.ros_spec import RosSpec
from softmpc_ros.problem.shapes import (
    LimitSpec,
    MatrixSpec,
    SeriesSpec,
    SetSpec,
    SignalSpec,
    SpeedSpec,
    TargetSpec,
    VectorSpec,
    WeightSpec,
)

MAX_HORIZON = 2000
MAX_PLAN_SIZE = 50_000
MAX_STEPS = 10_000_000

FormulationType = Literal["relaxed", "implicit", "robust", "nominal", "soft_p", "soft_t", "soft_g"]
FORMULATIONS: tuple[str, ...] = get_args(FormulationType)
End = Literal["auto", "terminal_set", "rest", "motion", "free", "paper"]
Profile = Literal["none", "ramp", "uniform", "gaussian", "heavy_tailed", "step", "impulse", "file"]


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _tail(value: Any) -> str | int:
    if _lower_case(value) == "auto":
        return "auto"
    if isinstance(value, str) and value.strip().isdecimal():
        value = float(value)
    if isinstance(value, bool) or value not in range(MAX_HORIZON + 1):
        raise Invalid(f"expected auto or a whole number up to {MAX_HORIZON}, got {shown(value)}")
    return int(value)


Tail = Annotated[
    Any,
    PlainValidator(_tail),
    WithJsonSchema({"anyOf": [{"const": "auto"}, {"type": "integer", "minimum": 0}]}),
]


class OperatingPointSpec(Spec):
    """A steady state."""

    states: VectorSpec = Field(None, description="Its states. Default: those that fit the inputs.")
    inputs: VectorSpec = Field(None, description="Its inputs. Default: those that fit the states.")


class ConstraintsSpec(Spec):
    """The sets that a plan keeps to."""

    states: SetSpec = Field(None, description="Kept by the plan. A disturbance may break them.")
    inputs: SetSpec = Field(None, description="Hard limits on the planned inputs.")
    outputs: SetSpec = Field(
        None, description="Bounds on `model.outputs`, kept as the states' are."
    )
    input_rates: LimitSpec = Field(
        None, description="Hard limit on each input's change per second."
    )
    actuators: SetSpec = Field(
        None, description="What the hardware can do, for the feedback to use. Default: `inputs`."
    )


class CostSpec(Spec):
    """The stage cost."""

    Q: WeightSpec = Field(
        None, description="Weight on the states, positive semidefinite. Required without `outputs`."
    )
    R: WeightSpec = Field(description="Weight on the inputs. R + S is positive definite.")
    S: WeightSpec = Field(None, description="Weight on input changes, u(k) - u(k-1).")
    outputs: WeightSpec = Field(
        None, description="Weight on outputs: by name, or in the order of `tracking.outputs`."
    )
    terminal: WeightSpec = Field(
        None, description="Weight on the last state of a plan that ends freely. Default: the LQR's."
    )


class TrackingSpec(Spec):
    """What follows a target, a trajectory or a path."""

    outputs: Names = Field(
        min_length=1, description="The states, inputs or outputs that follow the reference."
    )
    target: TargetSpec = Field(
        None,
        description="The first target; `hold` stays where the first state is. "
        "Default: the outputs at the operating point.",
    )
    trajectory: SeriesSpec = Field(
        None, description="Rows of a time in seconds and the tracked outputs. The last row holds."
    )
    path: SeriesSpec = Field(
        None, description="Rows of the tracked outputs, followed in order at `speed`."
    )
    speed: SpeedSpec = Field(
        None,
        description="Along a path, in the tracked outputs' units per second. "
        "Or one for each row of `path`: a list, or the title of a column in its file.",
    )
    orientations: Literal["all", "last", "forwards"] = Field(
        "all",
        description="Which orientations of a path count: `all`, or only the `last`. "
        "With `forwards`, the heading follows the path until then.",
    )
    tolerance: VectorSpec = Field(
        None,
        description="The plant has arrived within this of its goal, and stops chasing noise. "
        "Outputs that it leaves out do not count. Default: it converges exactly.",
    )
    stop_on_empty: bool = Field(
        False, description="An empty path or trajectory stops the plant, and is no error."
    )
    weight: WeightSpec = Field(
        1e4,
        description="Weight on the distance from the plan's steady state to the target. "
        "If left out it is designed, unless the end is `paper`.",
    )
    offset_free: bool = Field(False, description="Estimate a constant disturbance and cancel it.")
    offset_gain: Positive = Field(
        0.1, le=1, description="Share of each prediction error that enters the estimate."
    )


class FormulationSpec(Spec):
    """Which optimisation problem a tick solves. Keys that its type does not use are ignored."""

    type: FormulationType = Field("relaxed", description="The formulation, or a baseline.")
    end: End | None = Field(
        None,
        description="Where a plan ends. Default: `auto`; with `lambda`, `paper`.",
    )
    tail: Tail = Field(
        None,
        description="Stages past the horizon, in which a plan reaches its end. "
        "Default: `auto`, or 0 if the end is given.",
    )
    lam: Positive | None = Field(
        None, alias="lambda", description="Price of the gap from x to x_bar. Default: designed."
    )
    P: WeightSpec = Field(
        None, description="The gap is weighed as |x - x_bar|_P^2. Default: designed."
    )
    K: MatrixSpec = Field(
        None, description="Gain of the feedback u = u_bar + K (x - x_bar). Default: designed."
    )
    feedback: Literal["auto"] | bool = Field(
        "auto", description="Whether to use that feedback; `auto` decides from the plant."
    )
    M: Integer | None = Field(
        None, ge=1, le=10_000, description="`implicit`: steps in the penalty. Default: designed."
    )
    W: WeightSpec = Field(None, description="`implicit`: weight on each of those steps.")
    radius: NonNegative | None = Field(
        None, description="`robust`: the tube's radius, in P's norm."
    )
    disturbance_bound: VectorSpec = Field(
        None,
        description="`robust`: bound on |w|, or on each entry of w, that the tube must cover.",
    )
    soft_weight: Positive | None = Field(
        None, description="Soft baselines: weight on squared violations. Default: designed."
    )


class EstimatorSpec(Spec):
    """A Kalman filter, for a plant whose states are not all measured."""

    measured: Names = Field(min_length=1, description="The states or outputs that sensors report.")
    noise: VectorSpec = Field(
        None,
        description="Their standard deviations, also in simulations. Default: 0.1 % of each scale.",
    )
    process_noise: VectorSpec = Field(
        None,
        description="Standard deviation of each state's change in a sample that the model does "
        "not explain. Default: designed.",
    )


class SolverSpec(Spec):
    """The back end."""

    name: Annotated[str, BeforeValidator(_lower_case)] = Field(
        "auto", description="The back end, or `auto` to choose by the problem's kind and size."
    )
    deadline: Positive | None = Field(
        None, description="Seconds that a step may take. Default: none, except in the node."
    )
    work_limit: Integer | None = Field(
        None,
        ge=1,
        description="Units of work, about one iteration each, that a step may do. It takes the "
        "place of the deadline, so that a run with cut solves repeats exactly.",
    )
    compile: Literal["auto"] | bool = Field(
        "auto", description="Whether to generate and compile C; `auto` does if it can."
    )
    options: dict[str, Any] = Field(default_factory=dict, description="Options of the back end.")


class DisturbanceSpec(Spec):
    """What is added to the simulated state after each step."""

    profile: Profile = Field("none", description="The kind of disturbance.")
    size: VectorSpec = Field(
        None,
        description="Bound, standard deviation or value. Default: 5 % of each state's scale.",
    )
    seed: Integer = Field(0, ge=0, description="Seed of the random profiles.")
    start: Integer = Field(0, ge=0, description="The step at which it begins.")
    peak: Integer | None = Field(
        None, ge=0, description="`ramp`: the step of full size. Default: halfway to `end`."
    )
    end: Integer | None = Field(
        None, ge=0, description="The step from which it is zero again. Default: the run's end."
    )
    degrees: Positive = Field(
        2.0, ge=0.5, description="`heavy_tailed`: degrees of freedom of Student's t."
    )
    file: str | None = Field(None, description="`file`: a CSV file with a row for each step.")


class SimulationSpec(Spec):
    """The scenario of simulations and of the plant node."""

    x0: VectorSpec = Field(None, description="The first state. Default: the operating point.")
    steps: Integer = Field(200, ge=1, le=MAX_STEPS, description="Length of a run.")
    disturbance: DisturbanceSpec = Field(
        default_factory=lambda: DisturbanceSpec.model_validate({}),
        description="Added to the state after each step.",
    )
    signals: dict[str, SignalSpec] = Field(
        default_factory=dict,
        description="Each signal in the run: a number, rows of a time and a value, or a CSV file.",
    )
    forecast: bool = Field(
        True, description="Whether the controller knows these signals ahead, or only as they are."
    )
    plant: DynamicsSpec | None = Field(
        None, description="What differs in the simulated plant's dynamics."
    )
    limits: SetSpec = Field(
        None, description="Bounds that the simulated states cannot pass, such as an empty tank."
    )
    delay: NonNegative | None = Field(
        None,
        description="Seconds until an input acts. If given, `ros.delay` is compensated as well.",
    )


def _section(spec: type[Spec], description: str) -> Any:
    return Field(default_factory=lambda: spec.model_validate({}), description=description)


class ProblemSpec(Spec):
    """A problem file of softmpc_ros."""

    version: Integer = Field(1, ge=1, le=1, description="Version of this format.")
    name: str = Field("problem", description="Shown in summaries. Default: the file's name.")
    sample_time: Positive = Field(description="Seconds between two steps.")
    horizon: Integer = Field(ge=1, le=MAX_HORIZON, description="Number of inputs in a plan.")
    model: ModelSpec = Field(description="The model: A and B, equations, or a Python function.")
    operating_point: OperatingPointSpec | None = Field(
        None, description="The steady state to regulate to. Default: the origin."
    )
    constraints: ConstraintsSpec = _section(ConstraintsSpec, "Whatever is absent is unbounded.")
    cost: CostSpec = Field(description="The stage cost.")
    tracking: TrackingSpec | None = Field(
        None, description="Follow a target instead of regulating to the operating point."
    )
    formulation: FormulationSpec = _section(
        FormulationSpec, "What a tick solves. Keys that the type does not use are ignored."
    )
    estimator: EstimatorSpec | None = Field(
        None, description="Estimate the state from sensors. Default: every state is measured."
    )
    solver: SolverSpec = _section(SolverSpec, "The back end.")
    simulation: SimulationSpec = _section(SimulationSpec, "The scenario of simulated runs.")
    ros: RosSpec = _section(RosSpec, "How the node meets a robot's own messages.")
