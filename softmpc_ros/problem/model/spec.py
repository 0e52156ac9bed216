"""The keys that describe a model: the controller's, and the simulated plant's."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from softmpc_ros.problem.base_spec import Integer, Name, Number, Spec, to_number
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.shapes import MatrixSpec, SetSpec

MAX_STATES = 200
MAX_INPUTS = 100
MAX_SIGNALS = 200
MAX_OUTPUTS = 200
MAX_SUBSTEPS = 100


def _expression(value: Any) -> str:
    if value is None:
        raise Invalid("has no value; inside {...}, put an expression with a comma in quotes")
    return value if isinstance(value, str) else repr(to_number(value))


def _function(value: Any) -> Any:
    if not callable(value) and not (isinstance(value, str) and ":" in value):
        raise Invalid(f"expected module:function or file.py:function, got {shown(value)}")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _nested(value: Any) -> Any:
    return [value] if isinstance(value, list) and value and isinstance(value[0], str) else value


Expression = Annotated[
    str,
    BeforeValidator(_expression),
    WithJsonSchema({"title": "expression", "type": ["string", "number"]}),
]
Function = Annotated[Any, PlainValidator(_function), WithJsonSchema({"type": "string"})]
Names = Annotated[list[Name], BeforeValidator(_listed)]


class DynamicsSpec(Spec):
    """One of: A and B, equations, or a Python function."""

    time: Literal["continuous", "discrete"] = Field(
        "continuous", description="Whether the dynamics give dx/dt or the next state."
    )
    A: MatrixSpec = Field(None, description="State matrix of a linear model.")
    B: MatrixSpec = Field(None, description="Input matrix of a linear model.")
    E: MatrixSpec = Field(None, description="Matrix of the signals, beside A and B. Default: 0.")
    deviations: bool = Field(
        False, description="A and B act on deviations from the operating point."
    )
    equations: dict[str, Expression] | None = Field(
        None, description="The right-hand side for each state, by its name."
    )
    parameters: dict[str, Expression] = Field(
        default_factory=dict,
        max_length=5000,
        description="Named numbers or expressions, for the equations and for one another.",
    )
    python: Function = Field(
        None,
        description="`module:function` or `file.py:function`: f(x, u), or f(x, u, s) with "
        "signals, on CasADi symbols.",
    )
    substeps: Integer = Field(
        1,
        ge=1,
        le=MAX_SUBSTEPS,
        description="RK4 steps in a sample of a continuous nonlinear model.",
    )


class ModelSpec(DynamicsSpec):
    """The model that the controller predicts with."""

    states: Names = Field(min_length=1, max_length=MAX_STATES, description="Names of the states.")
    inputs: Names = Field(min_length=1, max_length=MAX_INPUTS, description="Names of the inputs.")
    domain: SetSpec = Field(
        None, description="Bounds on the states where a nonlinear model holds and P is checked."
    )
    angles: Names = Field(default_factory=list, description="States and outputs that wrap at +-pi.")
    quaternions: Annotated[list[list[Name]], BeforeValidator(_nested)] = Field(
        default_factory=list,
        description="Groups of four states or four outputs, w first, that are an orientation.",
    )
    signals: dict[str, Number] = Field(
        default_factory=dict,
        max_length=MAX_SIGNALS,
        description="Values that change while the controller runs, with their first values.",
    )
    outputs: dict[str, Expression] = Field(
        default_factory=dict,
        max_length=MAX_OUTPUTS,
        description="Named expressions of states, inputs, parameters, signals and one another.",
    )
