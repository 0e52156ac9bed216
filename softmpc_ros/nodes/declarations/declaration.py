"""One parameter of a node, or one argument of a launch file."""

from dataclasses import dataclass
from typing import Any

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem import parse_value
from softmpc_ros.problem.base_spec import to_number
from softmpc_ros.problem.mistakes import Invalid, shown


@dataclass(frozen=True)
class Declaration:
    """A parameter. Its kind is that of its default, and numbers lie in ``[least, most]``."""

    name: str
    default: bool | int | float | str
    description: str
    least: float = 0
    most: float = float("inf")
    read_only: bool = True

    @property
    def default_text(self) -> str:
        return str(self.default).lower() if isinstance(self.default, bool) else str(self.default)

    def read(self, value: Any) -> Any:
        """The value as the default's kind, however it was typed: 2, 2.0 and "2e0" are alike."""
        kind = type(self.default)
        if kind is str:
            return str(value)
        if kind is bool:
            value = parse_value(value) if isinstance(value, str) else value
            if not isinstance(value, bool):
                raise ProblemError(f"{self.name}: expected true or false, got {shown(value)}")
            return value
        try:
            number = to_number(value)
        except Invalid as error:
            raise ProblemError(f"{self.name}: {error.message}") from None
        if not self.least <= number <= self.most or kind(number) != number:
            raise ProblemError(
                f"{self.name}: expected {'a whole' if kind is int else 'a'} number "
                f"from {self.least:g} to {self.most:g}, got {shown(value)}"
            )
        return kind(number)


def by_name(*declarations: Declaration) -> dict[str, Declaration]:
    return {declaration.name: declaration for declaration in declarations}
