"""The names that a model declares, and which of them are angles and quaternions."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from softmpc_ros.problem import shapes
from softmpc_ros.problem.mistakes import MAX_NAME_LENGTH, Invalid, shown
from softmpc_ros.problem.model.space import Space
from softmpc_ros.problem.model.spec import ModelSpec
from softmpc_ros.problem.polytope import Polytope


@dataclass(frozen=True)
class Signature:
    """What a model has apart from its dynamics.

    `angles` and `quaternions` are places among the states, inputs and outputs.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    continuous: bool
    angles: tuple[int, ...] = ()
    domain: Polytope | None = None
    quaternions: tuple[tuple[int, ...], ...] = ()
    signals: tuple[str, ...] = ()
    signal_values: tuple[float, ...] = ()
    outputs: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    parameter_values: tuple[float, ...] = ()

    @property
    def duration(self) -> float | None:
        """The time over which the dynamics are integrated. None if they give the next state."""
        return self.sample_time if self.continuous else None

    @property
    def space(self) -> Space:
        """Of the states, inputs and outputs."""
        return Space(self.states + self.inputs + self.outputs, self.angles, self.quaternions)

    def symbols(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        """New symbols for the states x, the inputs u and the signals s."""
        return (
            ca.SX.sym("x", len(self.states)),
            ca.SX.sym("u", len(self.inputs)),
            ca.SX.sym("s", len(self.signals)),
        )


def resolve_signature(model: ModelSpec, sample_time: float) -> Signature:
    """Raises `Invalid` with the key below `model` that is at fault."""
    states = shapes.distinct(model.states, "states")
    inputs = shapes.distinct(model.inputs, "inputs", states)
    taken = {*states, *inputs}
    for key in ("signals", "outputs"):
        for name in getattr(model, key):
            if not name.isidentifier() or len(name) > MAX_NAME_LENGTH:
                message = "a name has letters, digits and _, and does not begin with a digit"
                raise Invalid(message, key, name)
            if name in taken:
                raise Invalid(f"the name {shown(name)} is used twice; rename one", key, name)
            taken.add(name)
    outputs = tuple(model.outputs)
    places = {name: i for i, name in enumerate(states + inputs + outputs) if name not in inputs}
    angles = {_place(name, places, "angles", i) for i, name in enumerate(model.angles)}
    return Signature(
        states=states,
        inputs=inputs,
        sample_time=sample_time,
        continuous=model.time == "continuous",
        angles=tuple(sorted(angles)),
        domain=None if model.domain is None else shapes.box(model.domain, states, "domain"),
        quaternions=_quaternions(model, places),
        signals=tuple(model.signals),
        signal_values=tuple(model.signals.values()),
        outputs=outputs,
    )


def _place(name: str, places: dict[str, int], *path: str | int) -> int:
    shapes.index_of(name, tuple(places), *path)
    return places[name]


def _quaternions(model: ModelSpec, places: dict[str, int]) -> tuple[tuple[int, ...], ...]:
    taken = set(model.angles)
    for number, group in enumerate(model.quaternions):
        with shapes.under("quaternions", number):
            if len(group) != 4:
                raise Invalid(
                    f"expected four states or outputs, as in [qw, qx, qy, qz], got {len(group)}"
                )
            if "".join(name[-1] for name in group).lower() == "xyzw":
                raise Invalid(f"w comes first here; write [{', '.join([group[3], *group[:3]])}]")
            for index, name in enumerate(group):
                _place(name, places, index)
                if name in taken:
                    raise Invalid(f"{shown(name)} is an angle or in a quaternion already", index)
                taken.add(name)
            if len({name in model.outputs for name in group}) > 1:
                raise Invalid("mixes states and outputs; make all four one or the other")
    return tuple(tuple(places[name] for name in group) for group in model.quaternions)
