"""The layout of message types, as far as field paths need it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from softmpc_ros.errors import ProblemError
from softmpc_ros.problem.topic_spec import full_type_name

_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool", "wstring": "string"}
_SEQUENCE = re.compile(r"sequence<(.+?)(?:, *(\d+))?>")
_ARRAY = re.compile(r"(.+)\[(\d+)\]")


@dataclass(frozen=True)
class Field:
    """A field's type: a primitive as a .msg file spells it, or ``package/msg/Type``."""

    type: str
    array: bool = False
    capacity: int | None = None  # of a fixed or bounded array
    fixed: bool = field(default=False, compare=False)  # it has exactly that many entries
    wide: bool = field(default=False, compare=False)  # the string is a wstring

    @property
    def is_message(self) -> bool:
        return "/" in self.type


class MessageTypes(Protocol):
    """Where layouts come from: generated classes in a node, stored definitions in a bag."""

    def fields(self, type_name: str) -> Mapping[str, Field]:
        """The fields of a type, in order. Raises a SoftMpcError if the type is unknown."""
        ...


class MessageClasses:
    """Layouts and new messages from the classes that rosidl generates."""

    def __init__(self, get_message: Callable[[str], Any]) -> None:
        self._get_message = get_message

    def fields(self, type_name: str) -> Mapping[str, Field]:
        described = self._class(type_name).get_fields_and_field_types()
        return {name: _parse_field(text) for name, text in described.items()}

    def new(self, type_name: str) -> Any:
        return self._class(type_name)()

    def _class(self, type_name: str) -> Any:
        try:
            return self._get_message(type_name)
        except (ImportError, AttributeError, ValueError) as error:
            raise ProblemError(
                f"The message type {type_name} cannot be loaded ({error}). "
                f"Check its spelling. {how_to_install(type_name.partition('/')[0])}"
            ) from error


def how_to_install(package: str) -> str:
    return (
        f"Install {package}, as with `apt install ros-$ROS_DISTRO-{package.replace('_', '-')}`, "
        "or source the workspace that holds it."
    )


def _parse_field(text: str) -> Field:
    """Read rosidl's notation: ``double``, ``double[9]``, ``sequence<std_msgs/Header, 3>``."""
    array = _SEQUENCE.fullmatch(text) or _ARRAY.fullmatch(text)
    element = (array[1] if array else text).partition("<")[0]
    name = full_type_name(element) if "/" in element else _IDL_NAMES.get(element, element)
    capacity = int(array[2]) if array and array[2] else None
    return Field(name, array is not None, capacity, text.endswith("]"), element == "wstring")
