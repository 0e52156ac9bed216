"""Turns a CasADi function into the instructions that `tape.c` runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from softmpc_ros.formulations.program import Indices
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.native.library import enum, struct

_MOST_LANES, _LEAST_LANES = 32, 12
_CACHE = 4096
"""How many numbers fit in a processor's first cache."""


class _Term(NamedTuple):
    """`factor a b`, for the results `a` and `b` of two instructions. Result 0 is the number 1."""

    factor: float
    a: int = 0
    b: int = 0


class _Code:
    """Instructions, numbered from 1. A product waits as a `_Term` until a sum can include it."""

    def __init__(self) -> None:
        self.lines: list[tuple[int, tuple[int, ...], dict[str, Any]]] = []
        self._numbers = {getattr(ca, n, n): i for i, n in enumerate(enum("Operation"))}
        self._stored: dict[_Term, int] = {}

    def emit(self, operation: Any, *operands: int, **fields: Any) -> _Term:
        if operation not in self._numbers:
            raise CompilerError(f"the compiled code lacks CasADi's operation {operation}")
        self.lines.append((self._numbers[operation], operands, fields))
        return _Term(1.0, len(self.lines))

    def apply(self, operation: int, x: _Term, y: _Term) -> _Term:
        """`y` is `x` for an operation with one operand."""
        if operation in (ca.OP_ADD, ca.OP_SUB):
            sign = 1 if operation == ca.OP_ADD else -1
            return self.emit("PRODUCTS", x.a, x.b, y.a, y.b, p=x.factor, q=sign * y.factor)
        if operation in (ca.OP_MUL, ca.OP_SQ):
            parts = [part for part in (x.a, x.b, y.a, y.b) if part]
            if len(parts) > 2:
                parts = [self._store(x._replace(factor=1.0)), self._store(y._replace(factor=1.0))]
            return _Term(x.factor * y.factor, *parts)
        if factor := {ca.OP_NEG: -1, ca.OP_TWICE: 2, ca.OP_ASSIGN: 1}.get(operation):
            return x._replace(factor=factor * x.factor)
        if operation == ca.OP_INV:
            operation, x = ca.OP_DIV, _Term(1.0)
        if operation == ca.OP_DIV and y.factor:
            above, below = (self._store(term._replace(factor=1.0)) for term in (x, y))
            quotient = self.emit(operation, above, below).a if below else above
            return _Term(x.factor / y.factor, quotient)
        return self.emit(operation, self._store(x), self._store(y))

    def _store(self, term: _Term) -> int:
        if term.factor == 1 and not term.b:
            return term.a
        if term not in self._stored:
            self._stored[term] = self.emit("PRODUCTS", term.a, term.b, p=term.factor).a
        return self._stored[term]

    def registers(self) -> list[int]:
        """A place for each result, which is used again once nothing needs the result."""
        last = {part: n for n, (_, parts, _) in enumerate(self.lines, 1) for part in parts}
        places, vacant, count = [0], [], 1
        for number, (_, parts, _) in enumerate(self.lines, 1):
            vacant += [places[part] for part in set(parts) if part and last[part] == number]
            if number in last and not vacant:
                vacant, count = [count], count + 1
            places.append(vacant.pop() if number in last else 0)
        return places


def tape(function: ca.Function, inputs: Sequence[Indices], outputs: Sequence[Indices]) -> Any:
    """Evaluates the SX `function` at many points.

    At point j, nonzero k of argument i is read from place `inputs[i][j, k]` of input array i, and
    nonzero k of result i is added to place `outputs[i][j, k]` of output array i.
    """
    count, tables = len(inputs[0]), [*inputs, *outputs]
    columns = np.cumsum([0] + [table.shape[1] for table in tables]).tolist()
    code, terms = _Code(), {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        to, of = function.instruction_output(k), function.instruction_input(k)
        if operation == ca.OP_INPUT:
            terms[to[0]] = code.emit(operation, c=of[0], d=(columns[of[0]] + of[1]) * count)
        elif operation == ca.OP_OUTPUT:
            term, column = terms[of[0]], columns[len(inputs) + to[0]] + to[1]
            code.emit(operation, term.a, term.b, p=term.factor, c=to[0], d=column * count)
        elif operation == ca.OP_CONST:
            terms[to[0]] = _Term(function.instruction_constant(k))
        else:
            terms[to[0]] = code.apply(operation, terms[of[0]], terms[of[-1]])

    places = code.registers()
    registers = max(places) + 1
    passes = -(-count // min(max(_CACHE // registers // 4 * 4, _LEAST_LANES), _MOST_LANES))
    lanes = 4 * -(-count // (4 * passes))
    instructions = []
    for place, (operation, parts, fields) in zip(places[1:], code.lines, strict=True):
        fields |= {name: places[part] * lanes for name, part in zip("abcd", parts, strict=False)}
        instructions.append(dict(fields, operation=operation, result=place * lanes))
    return struct(
        "Tape",
        length=len(instructions),
        count=count,
        lanes=lanes,
        code=instructions,
        places=np.hstack(tables).T,
        work=np.ones(registers * lanes),
    )
