"""Turns a CasADi function into the instructions that `tape.c` runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from softmpc_ros.formulations.program import Indices
from softmpc_ros.solvers.native.compiler import CompilerError
from softmpc_ros.solvers.native.library import dtype, enum, struct

_MOST_LANES, _LEAST_LANES = 32, 12
_CACHE = 4096
"""How many numbers fit in a processor's first cache."""


_Term = tuple[float, int, int]
"""`factor a b`, for the results `a` and `b` of two instructions. Result 0 is the number 1."""

_FACTORS = {ca.OP_NEG: -1, ca.OP_TWICE: 2, ca.OP_ASSIGN: 1}


class _Code:
    """Instructions, numbered from 1. A product waits as a `_Term` until a sum can include it."""

    def __init__(self) -> None:
        self.lines: list[tuple[int, int, int, int, int, float, float]] = []
        """Each has the operation, the operands a, b, c, d, and the factors p, q."""
        self._numbers = {getattr(ca, n, n): i for i, n in enumerate(enum("Operation"))}
        self._stored: dict[_Term, int] = {}

    def emit(
        self, op: Any, a: int = 0, b: int = 0, c: int = 0, d: int = 0, p: float = 0, q: float = 0
    ) -> int:
        if op not in self._numbers:
            raise CompilerError(f"the compiled code lacks CasADi's operation {op}")
        self.lines.append((self._numbers[op], a, b, c, d, p, q))
        return len(self.lines)

    def apply(self, operation: int, x: _Term, y: _Term) -> _Term:
        """`y` is `x` for an operation with one operand."""
        (p, a, b), (q, c, d) = x, y
        if operation in (ca.OP_ADD, ca.OP_SUB):
            return 1.0, self.emit("PRODUCTS", a, b, c, d, p, q if operation == ca.OP_ADD else -q), 0
        if operation in (ca.OP_MUL, ca.OP_SQ):
            parts = [part for part in (a, b, c, d) if part] + [0, 0]
            if len(parts) > 4:
                parts = [self._store(1.0, a, b), self._store(1.0, c, d)]
            return p * q, parts[0], parts[1]
        if factor := _FACTORS.get(operation):
            return factor * p, a, b
        if operation == ca.OP_INV:
            operation, p, a, b = ca.OP_DIV, 1.0, 0, 0
        if operation == ca.OP_DIV and q:
            above, below = self._store(1.0, a, b), self._store(1.0, c, d)
            return p / q, self.emit(operation, above, below) if below else above, 0
        return 1.0, self.emit(operation, self._store(p, a, b), self._store(q, c, d)), 0

    def _store(self, factor: float, a: int, b: int) -> int:
        if factor == 1 and not b:
            return a
        if (factor, a, b) not in self._stored:
            self._stored[factor, a, b] = self.emit("PRODUCTS", a, b, p=factor)
        return self._stored[factor, a, b]

    def registers(self) -> list[int]:
        """A place for each result, which is used again once nothing needs the result."""
        operands = [line[1:5] for line in self.lines]
        last = {part: n for n, parts in enumerate(operands, 1) for part in parts}
        places, vacant, count = [0], [], 1
        for number, parts in enumerate(operands, 1):
            vacant += [places[part] for part in set(parts) if part and last[part] == number]
            if number in last and not vacant:
                vacant, count = [count], count + 1
            places.append(vacant.pop() if number in last else 0)
        return places


class _Translation(NamedTuple):
    """A function's instructions for any number of points."""

    code: NDArray[Any]
    """Of the struct `Instruction`, with the registers' numbers for operands and results."""
    registers: int
    transfers: Indices
    """A row for each read or write: its instruction, its array, and its column of the tables."""


_TRANSLATIONS: WeakKeyDictionary[ca.Function, _Translation] = WeakKeyDictionary()


def _translate(function: ca.Function) -> _Translation:
    widths = [*map(function.nnz_in, range(function.n_in()))]
    widths += map(function.nnz_out, range(function.n_out()))
    columns = np.cumsum([0, *widths]).tolist()
    code, transfers = _Code(), []
    terms: dict[int, _Term] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        to, of = function.instruction_output(k), function.instruction_input(k)
        if operation == ca.OP_INPUT:
            transfers.append((len(code.lines), of[0], columns[of[0]] + of[1]))
            terms[to[0]] = 1.0, code.emit(operation), 0
        elif operation == ca.OP_OUTPUT:
            transfers.append((len(code.lines), to[0], columns[function.n_in() + to[0]] + to[1]))
            factor, a, b = terms[of[0]]
            code.emit(operation, a, b, p=factor)
        elif operation == ca.OP_CONST:
            terms[to[0]] = function.instruction_constant(k), 0, 0
        else:
            terms[to[0]] = code.apply(operation, terms[of[0]], terms[of[-1]])

    places, lines = np.array(code.registers()), np.array(code.lines).reshape(-1, 7).T
    made = np.zeros(len(code.lines), dtype("Instruction"))
    made["operation"], made["result"], made["p"], made["q"] = lines[0], places[1:], *lines[5:]
    for name, operands in zip("abcd", lines[1:5].astype(int), strict=True):
        made[name] = places[operands]
    return _Translation(made, int(places.max()) + 1, np.array(transfers, np.intp).reshape(-1, 3))


def tape(function: ca.Function, inputs: Sequence[Indices], outputs: Sequence[Indices]) -> Any:
    """Evaluates the SX `function` at many points. Each tape has code and memory of its own.

    At point j, nonzero k of argument i is read from place `inputs[i][j, k]` of input array i, and
    nonzero k of result i is added to place `outputs[i][j, k]` of output array i.
    """
    if function not in _TRANSLATIONS:
        _TRANSLATIONS[function] = _translate(function)
    code, registers, transfers = _TRANSLATIONS[function]
    count = len(inputs[0])
    passes = -(-count // min(max(_CACHE // registers // 4 * 4, _LEAST_LANES), _MOST_LANES))
    lanes = 4 * -(-count // (4 * passes))
    code = code.copy()
    for name in ("result", *"abcd"):
        code[name] *= lanes
    at, array, column = transfers.T
    code["c"][at], code["d"][at] = array, column * count
    return struct(
        "Tape",
        length=len(code),
        count=count,
        lanes=lanes,
        code=code,
        places=np.hstack([*inputs, *outputs]).T,
        work=np.ones(registers * lanes),
    )
