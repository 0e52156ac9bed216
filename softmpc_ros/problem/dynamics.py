"""From the dynamics as a file writes them to a `Model`."""

from __future__ import annotations

import graphlib
import importlib
import runpy
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Vector
from softmpc_ros.problem.base_spec import Invalid, shown
from softmpc_ros.problem.expressions import evaluate, names_in
from softmpc_ros.problem.model import LinearModel, Model, NonlinearModel, Signature
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.shapes import index_of, matrix, under
from softmpc_ros.problem.spec import DynamicsSpec

MAX_TEXT = 200_000
MAX_OPERATIONS = 500_000

_ARITHMETIC = {
    getattr(ca, f"OP_{name}")
    for name in ("CONST", "INPUT", "OUTPUT", "ADD", "SUB", "MUL", "DIV", "NEG", "TWICE")
}


def build_model(
    spec: DynamicsSpec,
    signature: Signature,
    operating_point: tuple[Vector, Vector],
    limits: Polytope | None = None,
) -> Model:
    """The discrete map. With `limits`, nonlinear dynamics see only states inside them."""
    forms = [key for key in ("A", "equations", "python") if getattr(spec, key) is not None]
    if (spec.A is None) != (spec.B is None):
        raise Invalid("a linear model needs both A and B", "B" if spec.A is None else "A")
    if len(forms) != 1:
        found = f", not {' and '.join(forms)}" if forms else ""
        raise Invalid(f"give the dynamics one way: A and B, equations, or python{found}")
    if spec.A is not None:
        return _from_matrices(spec, signature, *operating_point)
    if spec.deviations:
        raise Invalid("applies to A and B only; write the dynamics in full", "deviations")

    x, u = ca.SX.sym("x", len(signature.states)), ca.SX.sym("u", len(signature.inputs))
    if spec.python is None:
        rhs = _from_equations(spec, signature, x, u)
    else:
        with under("python"):
            rhs = _from_python(spec.python, x, u)
    dynamics = ca.Function("dynamics", [x, u], [ca.densify(rhs)], {"allow_free": True})
    if dynamics.has_free():
        raise Invalid(f"the result depends on {dynamics.get_free()}, not on x and u only", "python")
    operations = dynamics.n_instructions() * (4 * spec.substeps if signature.continuous else 1)
    if operations > MAX_OPERATIONS:
        raise Invalid(
            f"a step takes {operations} operations and the limit is {MAX_OPERATIONS}; "
            "simplify the model or lower substeps"
        )
    if affine := _as_affine(dynamics):
        return _linear(signature, *affine)
    if limits is not None:
        inside = ca.fmin(ca.fmax(x, limits.lower), limits.upper)
        dynamics = ca.Function("dynamics", [x, u], [dynamics(inside, u)])
    return NonlinearModel(signature, dynamics, spec.substeps)


def _linear(signature: Signature, A: Any, B: Any, c: Any) -> Model:
    model = LinearModel(signature, A, B, c)
    if not all(np.isfinite(part).all() for part in (model.A, model.B, model.c)):
        raise Invalid("the state overflows within one sample; check the model and sample_time")
    return model


def _from_matrices(spec: DynamicsSpec, signature: Signature, x_op: Vector, u_op: Vector) -> Model:
    nx, nu = len(signature.states), len(signature.inputs)
    A, B, c = matrix(spec.A, nx, nx, "A"), matrix(spec.B, nx, nu, "B"), np.zeros(nx)
    if spec.deviations:
        c = (c if signature.continuous else x_op) - A @ x_op - B @ u_op
    return _linear(signature, A, B, c)


def _as_affine(dynamics: ca.Function) -> tuple[Any, Any, Any] | None:
    """A, B and c, if the dynamics are affine. A constant Jacobian alone would let `sign` pass."""
    if any(dynamics.instruction_id(i) not in _ARITHMETIC for i in range(dynamics.n_instructions())):
        return None
    x, u = dynamics.sx_in()
    rhs, both = dynamics(x, u), ca.vertcat(x, u)
    jacobian = ca.jacobian(rhs, both)
    if ca.depends_on(jacobian, both):
        return None
    table = ca.evalf(jacobian).full()
    return table[:, : x.numel()], table[:, x.numel() :], dynamics(0, 0).full().ravel()


def _from_equations(spec: DynamicsSpec, signature: Signature, x: ca.SX, u: ca.SX) -> ca.SX:
    equations, parameters = spec.equations or {}, spec.parameters
    if sum(map(len, [*equations.values(), *parameters.values()])) > MAX_TEXT:
        raise Invalid(f"with the parameters, over the limit of {MAX_TEXT} characters", "equations")
    for name in equations:
        index_of(name, signature.states, "equations", name)
    if missing := [name for name in signature.states if name not in equations]:
        raise Invalid(f"no equation for {', '.join(missing)}", "equations")

    variables = ca.vertsplit(ca.vertcat(x, u))
    symbols = dict(zip(signature.states + signature.inputs, variables, strict=True))
    needs = {}
    for name, text in parameters.items():
        with under("parameters", name):
            if name in symbols:
                raise Invalid("a state or input has this name too; rename one")
            needs[name] = sorted(names_in(text) & parameters.keys())
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise Invalid(f"defined by itself: {shown(cycle)}", "parameters", cycle[0]) from None
    symbols.update(dict.fromkeys(order))
    for name in order:
        with under("parameters", name):
            symbols[name] = evaluate(parameters[name], symbols)
    rows = []
    for name in signature.states:
        with under("equations", name):
            rows.append(evaluate(equations[name], symbols))
    return ca.vertcat(*rows)


@cache
def _import(reference: str) -> Callable[..., Any]:
    """Cached, so that a problem changed while running keeps the code that it started with."""
    module, _, name = reference.rpartition(":")
    if module.endswith(".py"):
        return runpy.run_path(module)[name]
    root: Any = importlib.import_module(module)
    return reduce(getattr, name.split("."), root)


def _from_python(reference: Any, x: ca.SX, u: ca.SX) -> ca.SX:
    try:
        function = reference if callable(reference) else _import(reference)
    except Exception as error:
        raise Invalid(
            f"cannot load {reference!r} ({type(error).__name__}: {error}); "
            "put its module on PYTHONPATH, or write file.py:function"
        ) from error
    try:
        result = function(ca.SX(x), ca.SX(u))
        if isinstance(result, list | tuple | np.ndarray):
            result = ca.vertcat(*result)
        rhs = ca.vec(ca.SX(result))
    except Exception as error:
        raise Invalid(
            f"f(x, u) failed on CasADi symbols ({type(error).__name__}: {error}); "
            "use casadi's functions, and casadi.if_else in place of if"
        ) from error
    if rhs.numel() != x.numel():
        raise Invalid(f"f(x, u) returned {rhs.numel()} values for {x.numel()} states")
    rows = ca.Function("f", [x, u], [rhs], {"allow_free": True})
    constants = (i for i in range(rows.n_instructions()) if rows.instruction_id(i) == ca.OP_CONST)
    if any(np.isnan(rows.instruction_constant(i)) for i in constants):
        raise Invalid("f(x, u) gives NaN on symbols; use casadi.sin and the like, not math.sin")
    return rhs
