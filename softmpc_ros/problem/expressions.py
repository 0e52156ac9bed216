"""The parser of equations. Text becomes a CasADi expression and is never evaluated as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi as ca

from softmpc_ros.problem.mistakes import Invalid, shown, suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 60

CONSTANTS = {"pi": math.pi}
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{
        name: (1, getattr(ca, name))
        for name in (
            *("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "sign"),
        )
    },
    "ln": (1, ca.log),
    "abs": (1, ca.fabs),
    "atan2": (2, ca.atan2),
    "hypot": (2, ca.hypot),
    "pow": (2, ca.power),
    "min": (2, ca.fmin),
    "max": (2, ca.fmax),
}

_TYPESET = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{SUPERSCRIPT TWO}": "^2",
        "\N{SUPERSCRIPT THREE}": "^3",
    }
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<mark>\*\*|\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def _tokens(text: str) -> list[_Token]:
    if len(text) > MAX_LENGTH:
        raise Invalid(
            f"the expression has {len(text)} characters and the limit is {MAX_LENGTH}; "
            "name its parts in model.parameters"
        )
    found = _TOKEN.finditer(text.translate(_TYPESET))
    tokens = [_Token(str(match.lastgroup), match.group(), match.start() + 1) for match in found]
    return [*tokens, _Token("end", "", len(text) + 1)]


def names_in(text: str) -> set[str]:
    """The symbols that an expression refers to."""
    tokens = _tokens(text)
    pairs = zip(tokens, tokens[1:], strict=False)
    return {token.text for token, after in pairs if token.kind == "name" and after.text != "("}


def evaluate(text: str, symbols: Mapping[str, Any]) -> ca.SX:
    """The expression that `text` writes in terms of `symbols`; `Invalid` if it is none."""
    return _Parser(text, symbols).parse()


class _Parser:
    def __init__(self, text: str, symbols: Mapping[str, Any]) -> None:
        self._text = text
        self._symbols = symbols
        self._pending = _tokens(text)[::-1]
        self._depth = 0

    def parse(self) -> ca.SX:
        value = self._sum()
        if self._pending[-1].kind != "end":
            raise self._unexpected("an operator (+ - * / ^)")
        return value

    def _take(self, *texts: str) -> str | None:
        return self._pending.pop().text if self._pending[-1].text in texts else None

    def _unexpected(self, expected: str) -> Invalid:
        token = self._pending[-1]
        found = "the end" if token.kind == "end" else shown(token.text)
        hint = "; write decimals with a point" if token.text == "," else ""
        return Invalid(
            f"expected {expected} but found {found} at character {token.column} "
            f"of {shown(self._text)}{hint}"
        )

    def _finite(self, value: ca.SX) -> ca.SX:
        if value.is_constant() and not math.isfinite(float(value)):
            raise Invalid(
                f"the part before character {self._pending[-1].column} of {shown(self._text)} "
                "is not a finite number; look for a division by zero or a negative root"
            )
        return value

    def _sum(self) -> ca.SX:
        value = self._product()
        while operator := self._take("+", "-"):
            term = self._product()
            value = self._finite(value + term if operator == "+" else value - term)
        return value

    def _product(self) -> ca.SX:
        value = self._signed()
        while operator := self._take("*", "/"):
            factor = self._signed()
            value = self._finite(value * factor if operator == "*" else value / factor)
        return value

    def _signed(self) -> ca.SX:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise Invalid(
                f"the expression is nested deeper than the limit of {MAX_DEPTH}; "
                "name its parts in model.parameters"
            )
        if sign := self._take("+", "-"):
            value = self._signed() if sign == "+" else -self._signed()
        else:
            value = self._finite(self._atom())
            if self._take("^", "**"):
                value = self._finite(value ** self._signed())
        self._depth -= 1
        return value

    def _atom(self) -> ca.SX:
        kind = self._pending[-1].kind
        if kind == "number":
            return ca.SX(float(self._pending.pop().text))
        if kind == "name":
            name = self._pending.pop().text
            return self._call(name) if self._take("(") else self._symbol(name)
        if not self._take("("):
            raise self._unexpected("a number, a name or '('")
        value = self._sum()
        self._close()
        return value

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("an operator or ')'")

    def _symbol(self, name: str) -> ca.SX:
        value = self._symbols.get(name, CONSTANTS.get(name))
        if value is None:
            known = [*self._symbols, *CONSTANTS]
            raise Invalid(f"unknown symbol {shown(name)}. {suggestion(name, known)}")
        return ca.SX(value)

    def _call(self, name: str) -> ca.SX:
        if name.lower() not in FUNCTIONS:
            if name in self._symbols:
                raise Invalid(f"{shown(name)} is not a function; write {name}*(...) to multiply")
            raise Invalid(f"unknown function {shown(name)}. {suggestion(name, FUNCTIONS)}")
        count, function = FUNCTIONS[name.lower()]
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._close()
        if len(arguments) != count:
            raise Invalid(f"{name} takes {count} argument(s), got {len(arguments)}")
        return function(*arguments)
