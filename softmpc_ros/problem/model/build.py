"""From the dynamics as a file writes them to a `Model`."""

from __future__ import annotations

import graphlib
import importlib
import inspect
import runpy
from collections.abc import Callable
from dataclasses import replace
from functools import cache, reduce
from typing import Any
from weakref import WeakValueDictionary

import casadi as ca
import numpy as np

from softmpc_ros.problem.arrays import Matrix, Vector
from softmpc_ros.problem.expressions import evaluate, names_in
from softmpc_ros.problem.mistakes import Invalid, shown
from softmpc_ros.problem.model.discrete import LinearModel, Model, NonlinearModel
from softmpc_ros.problem.model.family import Family
from softmpc_ros.problem.model.integration import Integrator, is_affine
from softmpc_ros.problem.model.signature import Signature
from softmpc_ros.problem.model.spec import DynamicsSpec
from softmpc_ros.problem.polytope import Polytope
from softmpc_ros.problem.shapes import index_of, matrix, under

MAX_TEXT = 200_000
MAX_OPERATIONS = 500_000

_IN_USE: WeakValueDictionary[tuple[bytes, bool], Model] = WeakValueDictionary()


def build_model(
    spec: DynamicsSpec,
    outputs: dict[str, str],
    signature: Signature,
    operating_point: tuple[Vector, Vector],
    limits: Polytope | None = None,
) -> Model:
    """The discrete map. With `limits`, nonlinear dynamics see only states inside them.

    While an equal model is in use, it is that one, with all that has been derived from it.
    """
    model = _new_model(spec, outputs, signature, operating_point, limits)
    return _IN_USE.setdefault((model.fingerprint(), limits is None), model)


def _new_model(
    spec: DynamicsSpec,
    outputs: dict[str, str],
    signature: Signature,
    operating_point: tuple[Vector, Vector],
    limits: Polytope | None,
) -> Model:
    _check_form(spec)
    x, u, s = signature.symbols()
    variables = ca.vertcat(x, u, s)
    named = _named(spec, outputs, signature, variables, {})
    table = None
    if spec.A is not None:
        table = _matrices(spec, signature, *operating_point)
    else:
        if spec.python is None:
            rhs = _from_equations(spec.equations or {}, signature.states, named)
        else:
            with under("python"):
                rhs = _from_python(spec.python, x, u, s)
        dynamics = _checked(rhs, [x, u, s], 4 * spec.substeps if signature.continuous else 1)
        if is_affine(rhs, variables):
            slopes = ca.evalf(ca.jacobian(rhs, variables)).full()
            table = np.hstack([slopes, dynamics(0, 0, ca.DM(signature.signal_values)).full()])

    # The text is read once more, with symbols for the parameters that are numbers.
    family, texts = None, spec.parameters if spec.equations is not None or outputs else {}
    if numbers := [name for name, text in texts.items() if not names_in(text) & named.keys()]:
        values = tuple(float(named[name]) for name in numbers)
        signature = replace(signature, parameters=tuple(numbers), parameter_values=values)
        p = ca.SX.sym("p", len(numbers))
        given = dict(zip(numbers, ca.vertsplit(p), strict=True))
        general = _named(spec, outputs, signature, variables, given)
        if spec.equations is not None:
            rhs = _from_equations(spec.equations, signature.states, general)
        elif table is not None:
            rhs = ca.mtimes(table, ca.vertcat(x, u, s - ca.DM(signature.signal_values), 1))
        f = ca.Function("dynamics", [x, u, s, p], [ca.densify(rhs)])
        h = _outputs(signature, general, [x, u, s, p])
        family = Family(signature, f if table is not None else _inside(f, limits), h, spec.substeps)

    h = _outputs(signature, named, [x, u, s])
    if table is None:
        integrator = Integrator(_inside(dynamics, limits), signature.duration, spec.substeps)
        return NonlinearModel(signature, h, integrator, family)
    model = LinearModel(signature, h, table, family)
    if not all(np.isfinite(part).all() for part in (model.A, model.B, model.E, model.c)):
        raise Invalid("the state overflows within one sample; check the model and sample_time")
    return model


def _checked(rhs: ca.SX, symbols: list[ca.SX], evaluations: int) -> ca.Function:
    """The dynamics as a function, of which a step takes so many `evaluations`."""
    dynamics = ca.Function("dynamics", symbols, [ca.densify(rhs)], {"allow_free": True})
    if dynamics.has_free():
        raise Invalid(f"the result depends on {dynamics.get_free()}, not on x and u only", "python")
    if (operations := dynamics.n_instructions() * evaluations) > MAX_OPERATIONS:
        raise Invalid(
            f"a step takes {operations} operations and the limit is {MAX_OPERATIONS}; "
            "simplify the model or lower substeps"
        )
    return dynamics


def _inside(dynamics: ca.Function, limits: Polytope | None) -> ca.Function:
    if limits is None:
        return dynamics
    x, *held = dynamics.sx_in()
    inside = ca.fmin(ca.fmax(x, limits.lower), limits.upper)
    return ca.Function("dynamics", [x, *held], [dynamics(inside, *held)])


def _outputs(signature: Signature, named: dict[str, Any], symbols: list[ca.SX]) -> ca.Function:
    y = ca.vertcat(ca.SX(0, 1), *(named[name] for name in signature.outputs))
    return ca.Function("outputs", symbols, [ca.densify(y)])


def _check_form(spec: DynamicsSpec) -> None:
    forms = [key for key in ("A", "equations", "python") if getattr(spec, key) is not None]
    if (spec.A is None) != (spec.B is None):
        raise Invalid("a linear model needs both A and B", "B" if spec.A is None else "A")
    if len(forms) != 1:
        found = f", not {' and '.join(forms)}" if forms else ""
        raise Invalid(f"give the dynamics one way: A and B, equations, or python{found}")
    if spec.A is None and (spec.deviations or spec.E is not None):
        key = "deviations" if spec.deviations else "E"
        raise Invalid("applies to A and B only; write the dynamics in full", key)


def _matrices(spec: DynamicsSpec, signature: Signature, x_op: Vector, u_op: Vector) -> Matrix:
    """`[A B E c]`, in which E acts on the signals' distance from their first values."""
    nx, nu, ns = len(signature.states), len(signature.inputs), len(signature.signals)
    A, B = matrix(spec.A, nx, nx, "A"), matrix(spec.B, nx, nu, "B")
    if spec.E is not None and not ns:
        raise Invalid("multiplies the signals, and there are none; add model.signals", "E")
    E = np.zeros((nx, ns)) if spec.E is None else matrix(spec.E, nx, ns, "E")
    if spec.deviations:
        c = (0.0 if signature.continuous else x_op) - A @ x_op - B @ u_op
    else:
        c = E @ np.array(signature.signal_values)
    return np.column_stack([A, B, E, c])


def _named(
    spec: DynamicsSpec,
    outputs: dict[str, str],
    signature: Signature,
    variables: ca.SX,
    given: dict[str, ca.SX],
) -> dict[str, Any]:
    """What each name stands for in an expression: variables, parameters and outputs.

    The parameters that are `given` stand for that, in place of their text.
    """
    names = signature.states + signature.inputs + signature.signals
    symbols = dict(zip(names, ca.vertsplit(variables), strict=True))
    if spec.equations is None and not outputs:
        return symbols
    texts = [*(spec.equations or {}).values(), *spec.parameters.values(), *outputs.values()]
    if sum(map(len, texts)) > MAX_TEXT:
        key = "outputs" if spec.equations is None else "equations"
        raise Invalid(f"with the parameters, over the limit of {MAX_TEXT} characters", key)

    written = {name: ("parameters", text) for name, text in spec.parameters.items()}
    for name, text in outputs.items():
        if name in written and text.strip() != name:  # `power: power` shows a parameter.
            raise Invalid("a parameter has this name too; rename one", "outputs", name)
        written.setdefault(name, ("outputs", text))
    needs = {}
    for name, (key, text) in written.items():
        with under(key, name):
            if name in symbols:
                kind = "signal" if name in signature.signals else "state or input"
                raise Invalid(f"a {kind} has this name too; rename one")
            needs[name] = sorted(names_in(text) & written.keys())
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        key = written[cycle[0]][0]
        raise Invalid(f"defined by itself: {shown(cycle)}", key, cycle[0]) from None
    symbols.update(dict.fromkeys(order))
    for name in order:
        key, text = written[name]
        with under(key, name):
            symbols[name] = given[name] if name in given else evaluate(text, symbols)
    return symbols


def _from_equations(
    equations: dict[str, str], states: tuple[str, ...], named: dict[str, Any]
) -> ca.SX:
    for name in equations:
        index_of(name, states, "equations", name)
    if missing := [name for name in states if name not in equations]:
        raise Invalid(f"no equation for {', '.join(missing)}", "equations")
    rows = []
    for name in states:
        with under("equations", name):
            rows.append(evaluate(equations[name], named))
    return ca.vertcat(*rows)


@cache
def _import(reference: str) -> Callable[..., Any]:
    """Cached, so that a problem changed while running keeps the code that it started with."""
    module, _, name = reference.rpartition(":")
    if module.endswith(".py"):
        return runpy.run_path(module)[name]
    root: Any = importlib.import_module(module)
    return reduce(getattr, name.split("."), root)


def _takes_signals(function: Callable[..., Any]) -> bool:
    """Whether it needs a third argument. An optional one is the function's own affair."""
    if isinstance(function, ca.Function):
        return bool(function.n_in() == 3)
    try:
        inspect.signature(function).bind("x", "u")
    except TypeError:
        return True
    return False


def _from_python(reference: Any, x: ca.SX, u: ca.SX, s: ca.SX) -> ca.SX:
    try:
        function = reference if callable(reference) else _import(reference)
    except Exception as error:
        raise Invalid(
            f"cannot load {reference!r} ({type(error).__name__}: {error}); "
            "put its module on PYTHONPATH, or write file.py:function"
        ) from error
    try:
        arguments = (x, u, s) if s.numel() and _takes_signals(function) else (x, u)
        result = function(*map(ca.SX, arguments))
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
    rows = ca.Function("f", [x, u, s], [rhs], {"allow_free": True})
    constants = (i for i in range(rows.n_instructions()) if rows.instruction_id(i) == ca.OP_CONST)
    if any(np.isnan(rows.instruction_constant(i)) for i in constants):
        raise Invalid("f(x, u) gives NaN on symbols; use casadi.sin and the like, not math.sin")
    return rhs
