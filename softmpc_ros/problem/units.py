"""Tells units from names in the titles of a table. Nothing is ever converted."""

from __future__ import annotations

import re

_SYMBOL = (
    r"[nuµμmcdhkMG]?(?:m|g|s|A|K|mol|rad|Hz|Nm?|Pa|J|Wh?|V|Ah|[lL]|bar|[Oo]hm|Ω)"
    r"|(?i:(?:milli|centi|kilo)?(?:sec(?:ond)?|met(?:er|re)|gram|newton|volt|amp(?:ere)?|watt"
    r"|lit(?:er|re)|rad(?:ian)?|deg(?:ree)?|min(?:ute)?|hour|day|step|sample|count|unit)s?"
    r"|rpm|percent|kelvin|celsius|none|ft|in|lbf?|psi|mph|kph|ppm|pu)"
    r"|(?:°|deg ?)[CF]?|[CFhdt%1]"
)
_FACTOR = rf"(?:{_SYMBOL})(?:\^?-?\d|⁻?[¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[/*·.-] ?| | per )\(?{_FACTOR}\)?){{0,5}}")
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_SUFFIX = re.compile(r"(.*?\S)(?: +(?:\[[^\[]*\]|\([^(]*\))|[\[(]([^\d\[(][^\[(]*)[\])])")
_NO_UNIT = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "#", "1")
_LONGEST = 200


def is_unit(cell: str) -> bool:
    """Whether a cell reads like `m/s^2` or `[m]`."""
    if len(cell) > _LONGEST or cell in (*_NO_UNIT, "N/A"):
        return False
    return bool(_BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell))


def are_units(cells: list[str]) -> bool:
    """Whether a row is mostly units, and holds no value."""
    said = [cell for cell in cells if cell not in _NO_UNIT]
    if any(re.fullmatch(r"[-+\d.,eE]+", cell) for cell in said):
        return False
    return 2 * sum(map(is_unit, said)) > len(said) or not (said or "1" in cells)


def without_unit(title: str) -> str:
    """`speed` for `speed [m/s]` and `speed(m/s)`, but `x[0]` for `x[0]`."""
    found = _SUFFIX.fullmatch(title) if len(title) <= _LONGEST else None
    return found[1] if found and (found[2] is None or is_unit(found[2])) else title
