"""What every section of the problem file shares: strict keys, lenient spelling of values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from softmpc_ros.problem.expressions import evaluate
from softmpc_ros.problem.mistakes import MAX_NAME_LENGTH, Invalid, shown, suggestion

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _number_in(text: str) -> float:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(text):
        raise Invalid(
            f"'{text}' is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    try:
        return float(text.lower().replace(".inf", "inf"))
    except ValueError:
        try:
            return float(evaluate(text, {}))
        except Invalid:
            raise Invalid(f"expected a number, got {shown(text)}") from None


def to_bound(value: Any) -> float:
    """A number or an infinity, also from text such as `1e3`, `0,05`, `-inf` or `pi/2`."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise Invalid(f"expected a number, got {shown(value)}")
    try:
        number = _number_in(value) if isinstance(value, str) else float(value)
    except OverflowError:
        raise Invalid("the number is too large") from None
    if math.isnan(number):
        raise Invalid("expected a number, got NaN")
    return number


def to_number(value: Any) -> float:
    """A finite number, in any spelling that `to_bound` takes."""
    number = to_bound(value)
    if math.isinf(number):
        raise Invalid(f"expected a finite number, got {number}")
    return number


def _to_integer(value: Any) -> int:
    number = to_number(value)
    if not number.is_integer():
        raise Invalid(f"expected a whole number, got {number:g}")
    return value if isinstance(value, int) else int(number)


def _to_name(value: Any) -> str:
    if not isinstance(value, str):
        raise Invalid(f"expected a name, got {shown(value)}; put it in quotes if it is one")
    if not (value.strip() and value.isprintable() and len(value) <= MAX_NAME_LENGTH):
        raise Invalid(f"a name has 1 to {MAX_NAME_LENGTH} printable characters: {shown(value)}")
    return value


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(to_number)]
Integer = Annotated[int, BeforeValidator(_to_integer)]
Name = Annotated[str, BeforeValidator(_to_name)]


def choices(annotation: Any) -> Iterator[Any]:
    """The literal values that a type allows."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_origin(annotation) not in (list, dict, tuple):
        for argument in get_args(annotation):
            yield from choices(argument)


def _choose(key: str, value: Any, annotation: Any) -> Any:
    words = [choice for choice in choices(annotation) if isinstance(choice, str)]
    if not words or not isinstance(value, str):
        return value
    word = re.sub(r"[-\s]", "_", value.strip().lower())
    if word in words:
        return word
    if bool in get_args(annotation):
        if word in ("true", "yes", "on", "false", "no", "off"):
            return word in ("true", "yes", "on")
        words += ["true", "false"]
    raise Invalid(f"unknown choice {shown(value)}. {suggestion(value, words)}", key)


class Spec(BaseModel):
    """A section. Unknown keys are refused, null means absent, and choices take any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        if not isinstance(data, dict):
            raise Invalid(f"expected keys ({', '.join(fields)}), got {shown(data)}")
        for key in data:
            if str(key).isdigit() and data[key] is None:
                raise Invalid("a comma separates keys here; write decimals with a point", key)
            if key not in fields:
                raise Invalid(f"unknown key. {suggestion(str(key), fields)}", key)
        return {
            key: _choose(key, value, fields[key].annotation)
            for key, value in data.items()
            if value is not None
        }
